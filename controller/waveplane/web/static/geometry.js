// The map in pixels: the nodes' places, the links' curves, and labels that do not collide.

import { clamp, textWidth } from "./dom.js";
import { extent } from "./layout.js";
import { shorten } from "./words.js";

const MARGIN = { x: 48, y: 30 };
const MAX_STRETCH = 1.7;
const LABEL_HEIGHT = 13;
/** Among more nodes than this, lines to labels would hide the links. Zooming in shows the rest. */
const MOST_LED = 100;

export function placeNodes(points, width, height, { zoom, x, y }) {
  const box = extent([...points.values()]);
  const across = Math.max(1, width - 2 * MARGIN.x) / (box.width || 1e-9);
  const down = Math.max(1, height - 2 * MARGIN.y) / (box.height || 1e-9);
  const scaleX = zoom * Math.min(across, down * MAX_STRETCH);
  const scaleY = zoom * Math.min(down, across * MAX_STRETCH);
  const place = (point) => ({
    x: width / 2 + x + (point.x - box.x - box.width / 2) * scaleX,
    y: height / 2 + y + (point.y - box.y - box.height / 2) * scaleY,
  });
  return new Map([...points].map(([name, point]) => [name, place(point)]));
}

/** By link id: its path `d` and its middle. Parallel links bow apart. */
export function placeLinks(links, places) {
  const bundles = Map.groupBy(links, (link) => JSON.stringify([link.a, link.b].sort()));
  const curves = new Map();
  for (const bundle of bundles.values()) {
    const [a, b] = [places.get(bundle[0].a), places.get(bundle[0].b)];
    const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
    const normal = { x: (a.y - b.y) / length, y: (b.x - a.x) / length };
    bundle.forEach((link, index) => {
      const bow = 11 * (index - (bundle.length - 1) / 2);
      const out = (by) => ({ x: (a.x + b.x) / 2 + by * normal.x, y: (a.y + b.y) / 2 + by * normal.y });
      const text = (point) => `${point.x.toFixed(1)} ${point.y.toFixed(1)}`;
      curves.set(link.id, { d: `M${text(a)}Q${text(out(2 * bow))} ${text(b)}`, ...out(bow) });
    });
  }
  return curves;
}

const overlap = (a, b) =>
  a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;

function crosses([a, b], box) {
  const bounds = { x: Math.min(a.x, b.x), y: Math.min(a.y, b.y), width: Math.abs(a.x - b.x), height: Math.abs(a.y - b.y) };
  if (!overlap(bounds, box)) return false;
  const [dx, dy] = [b.x - a.x, b.y - a.y];
  const offset = dx * (box.y + box.height / 2 - a.y) - dy * (box.x + box.width / 2 - a.x);
  return 2 * Math.abs(offset) < Math.abs(dx) * box.height + Math.abs(dy) * box.width;
}

/** Label as many nodes as there is room for, the `urgent` first, each where it hides fewest links. */
export function placeLabels(links, places, { width, height, radius, font }, urgent) {
  const lines = links.map((link) => [places.get(link.a), places.get(link.b)]);
  const degrees = Map.groupBy(links.flatMap((link) => [link.a, link.b]), (name) => name);
  const inside = (box) =>
    box.x >= 0 && box.y >= 0 && box.x + (box.width ?? 0) <= width && box.y + (box.height ?? 0) <= height;
  const pushedInside = (box) => ({
    ...box,
    x: clamp(box.x, 0, width - box.width),
    y: clamp(box.y, 0, height - box.height),
  });
  const visible = [...places].filter(([, place]) => inside(place));
  const size = { width: 2 * radius, height: 2 * radius };
  const taken = visible.map(([, { x, y }]) => ({ x: x - radius, y: y - radius, ...size }));
  const rank = ([name]) => (urgent.has(name) ? 1e6 : 0) + (degrees.get(name)?.length ?? 0);
  const labels = [];
  for (const [name, place] of visible.sort((a, b) => rank(b) - rank(a))) {
    const text = shorten(name, 22);
    const length = textWidth(text, font) + 4;
    const isFree = (box) => !taken.some((other) => overlap(box, other));
    const boxes = sides(place, length, radius + 3).filter(inside);
    let [free, led] = [boxes.filter(isFree), false];
    // Where there is no room beside a node, its label goes further off, with a line to it.
    for (let gap = 20; !free.length && gap < width && visible.length <= MOST_LED; gap += 5) {
      [free, led] = [sides(place, length, gap).map(pushedInside).filter(isFree), true];
    }
    for (const box of free) box.hides = lines.filter((line) => crosses(line, box)).length;
    const box = free.sort((a, b) => a.hides - b.hides)[0] ?? (urgent.has(name) && boxes[0]);
    if (!box) continue;
    taken.push(box);
    const near = [clamp(place.x, box.x, box.x + box.width), clamp(place.y, box.y, box.y + box.height)];
    const leader = led && free.length > 0 && `M${place.x} ${place.y}L${near.join(" ")}`;
    labels.push({ name, text, leader, x: box.x + box.width / 2, y: box.y + LABEL_HEIGHT - 3 });
  }
  return labels;
}

/** Above, below, right and left of a node, and then at its corners. */
function sides(place, width, gap) {
  return [6, 2, 0, 4, 7, 5, 1, 3].map((eighth) => {
    const [cos, sin] = [Math.cos((eighth * Math.PI) / 4), Math.sin((eighth * Math.PI) / 4)];
    return {
      x: place.x + cos * gap + ((Math.round(cos) - 1) * width) / 2,
      y: place.y + sin * gap + ((Math.round(sin) - 1) * LABEL_HEIGHT) / 2,
      width,
      height: LABEL_HEIGHT,
    };
  });
}
