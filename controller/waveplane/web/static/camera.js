// Zooming and panning the map, by wheel, drag and button.

import { byId, clamp } from "./dom.js";

const WHOLE = { zoom: 1, x: 0, y: 0 };
const DRAG_PIXELS = 4;

export class Camera {
  /** Replaced at each change, never altered. */
  view = WHOLE;

  constructor(element, onChange) {
    this.onChange = onChange;
    byId("zoom-in").onclick = () => this.zoom(1.5);
    byId("zoom-out").onclick = () => this.zoom(1 / 1.5);
    byId("zoom-fit").onclick = () => this.fit();
    element.addEventListener("wheel", (event) => {
      event.preventDefault();
      const box = element.getBoundingClientRect();
      const [x, y] = [event.x - box.x - box.width / 2, event.y - box.y - box.height / 2];
      this.zoom(Math.exp(-clamp(event.deltaY, -150, 150) / 400), x, y);
    });
    let grip = null;
    element.onpointerdown = (event) => (grip = { x: event.x, y: event.y });
    element.onpointermove = (event) => {
      if (!grip || !event.buttons) return;
      const [dx, dy] = [event.x - grip.x, event.y - grip.y];
      if (!element.hasPointerCapture(event.pointerId) && Math.hypot(dx, dy) < DRAG_PIXELS) return;
      // With the pointer captured, the click that ends a drag selects nothing.
      element.setPointerCapture(event.pointerId);
      grip = { x: event.x, y: event.y };
      this.pan(dx, dy);
    };
    element.onpointerup = () => (grip = null);
  }

  #show(view) {
    this.view = view;
    this.onChange();
  }

  fit() {
    this.#show(WHOLE);
  }

  pan(dx, dy) {
    this.#show({ ...this.view, x: this.view.x + dx, y: this.view.y + dy });
  }

  /** The point that stays still is given from the middle of the map. */
  zoom(factor, aboutX = 0, aboutY = 0) {
    const { zoom, x, y } = this.view;
    const by = clamp(zoom * factor, 1, 200) / zoom;
    if (zoom * factor <= 1) this.fit();
    else this.#show({ zoom: zoom * by, x: aboutX + (x - aboutX) * by, y: aboutY + (y - aboutY) * by });
  }
}
