// Links by wavelengths, or by slots. Only the part in view is painted, so its size does not matter.

import { byId, clamp, patch, remembered, textWidth } from "./dom.js";
import { describeLink, loadStep } from "./map.js";
import { isStandby, kindOf } from "./scene.js";
import { ends, plural, shorten, title } from "./words.js";

const HEAD = 18;
const COUNT = 26;
const STEPS = {
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
  PageUp: [-10, 0],
  PageDown: [10, 0],
  Home: [0, -Infinity],
  End: [0, Infinity],
};

export function mountGrid(scene) {
  const [grid, canvas] = [byId("grid"), byId("grid-canvas")];
  const font = `11px ${getComputedStyle(grid).fontFamily}`;
  const measure = remembered(({ links, columns: planned }, width, height) => {
    const columns = planned || links.reduce((most, link) => Math.max(most, link.wavelengths), 1);
    const widest = links.reduce((most, link) => Math.max(most, textWidth(link.id, font)), 0);
    const left = Math.ceil(Math.min(widest + 16, width * 0.3)) + COUNT;
    const cell = clamp((width - left - 8) / columns, 3, 36);
    const row = clamp(Math.floor((height - HEAD - 2) / (links.length || 1)), 13, 26);
    return { columns, left, cell, row, width, height, font };
  });
  const size = () => measure(scene.network, grid.clientWidth, grid.clientHeight);
  /** A row, from 0, and a wavelength. Wavelength 0 is the link's name. */
  let cursor = null;
  const point = (to) => {
    if (to?.row === cursor?.row && to?.column === cursor?.column) return;
    cursor = to;
    scene.changed();
  };

  let revealed = null;
  /** Scroll to the selected link, or to the first cell of the selected item. */
  const reveal = ({ left, cell, row, width, height }) => {
    const path = scene.featured?.lightpaths[0];
    const id = path?.hops[0].link ?? (scene.selection?.type === "link" && scene.selection.id);
    const index = scene.network.links.findIndex((link) => link.id === id);
    if (index < 0) return;
    revealed = scene.preview ?? scene.selection;
    if (cursor) return; // it was chosen in the grid itself
    grid.scrollTop = clamp(grid.scrollTop, (index + 1) * row + HEAD - height, index * row);
    if (!path?.wavelength) return;
    const last = path.wavelength + (path.slots ?? 1) - 1;
    grid.scrollLeft = clamp(grid.scrollLeft, last * cell + left - width + 2, (path.wavelength - 1) * cell);
  };

  scene.addView(() => {
    const { columns, left, cell, row } = size();
    const { links } = scene.network;
    if (cursor && !links[cursor.row]) cursor = null;
    grid.firstChild.style.cssText = `width:${left + columns * cell}px;height:${HEAD + links.length * row}px`;
    if (revealed !== (scene.preview ?? scene.selection)) reveal(size());
    paint(scene, canvas, size(), grid.scrollLeft, grid.scrollTop, cursor);
    patch(byId("grid-caption"), cursor && describeCell(scene, links[cursor.row], cursor.column));
    byId("grid-caption").classList.toggle("high", !!cursor && cursor.row * row - grid.scrollTop > grid.clientHeight / 2);
  });

  const under = (event) => {
    const { columns, left, cell, row } = size();
    const box = grid.getBoundingClientRect();
    const [x, y] = [event.x - box.x - left, event.y - box.y - HEAD];
    const found = {
      row: Math.floor((y + grid.scrollTop) / row),
      column: x < 0 ? 0 : 1 + Math.floor((x + grid.scrollLeft) / cell),
    };
    return y >= 0 && found.row < scene.links.size && found.column <= columns ? found : null;
  };
  const choose = () => {
    if (!cursor) return;
    const link = scene.network.links[cursor.row];
    const uses = scene.usage.get(link.id).cells.get(cursor.column) ?? [];
    // Choosing a cell again goes on to the next of those that share it.
    const next = uses[(uses.findIndex((use) => use.item === scene.selectedItem) + 1) % uses.length];
    scene.select(next ? { type: "item", id: next.item.id } : { type: "link", id: link.id });
  };
  grid.onpointermove = (event) => point(under(event));
  grid.onpointerleave = grid.onblur = () => point(null);
  grid.onclick = (event) => {
    point(under(event));
    choose();
  };
  grid.onscroll = () => scene.changed();
  grid.onkeydown = (event) => {
    if (event.key === "Enter") choose();
    if (!(event.key in STEPS) || event.altKey) return;
    event.preventDefault();
    const { columns, left, cell, row, width, height } = size();
    const [down, right] = cursor ? STEPS[event.key] : [0, 0];
    point({
      row: clamp((cursor?.row ?? 0) + down, 0, scene.links.size - 1),
      column: clamp((cursor?.column ?? 0) + right, 0, columns),
    });
    grid.scrollTop = clamp(grid.scrollTop, (cursor.row + 1) * row + HEAD - height, cursor.row * row);
    grid.scrollLeft = clamp(grid.scrollLeft, cursor.column * cell + left - width, (cursor.column - 1) * cell);
  };
  new ResizeObserver(() => scene.changed()).observe(grid);
  matchMedia("(prefers-color-scheme: dark)").onchange = () => scene.changed();
}

const shareOf = (scene, uses) =>
  uses.reduce((sum, use) => sum + use.rate, 0) / scene.network.wavelength_rate;

function describeCell(scene, link, column) {
  if (!column) return describeLink(scene, link);
  const uses = scene.usage.get(link.id).cells.get(column);
  const { grid, conversion } = scene.network;
  const thz = grid && +(grid.first_thz + ((column - 0.5) * grid.slot_ghz) / 1000).toFixed(6);
  const place = `${link.id}, ${grid ? `slot ${column} (${thz} THz)` : `${conversion ? "connection " : "λ"}${column}`}`;
  const unused = link.blocked.includes(column) ? "blocked" : "free";
  if (!uses) return `${place}: ${column > link.wavelengths ? "not on this link" : unused}`;
  if (!uses[0].item.rate) {
    return `${place}: ${uses.map(({ item }) => `${title(item)} (${ends(item)})`).join(" and ")}`;
  }
  const whole = scene.network.wavelength_rate;
  const rates = `${scene.showRate(shareOf(scene, uses) * whole)} of ${scene.showRate(whole)}`;
  return `${place}: ${plural(uses.length, "circuit")}, ${rates}`;
}

function paint(scene, canvas, size, scrollX, scrollY, cursor) {
  const { left, cell, row, width, height } = size;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  canvas.style.cssText = `width:${width}px;height:${height}px`;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = size.font;
  pen.textBaseline = "middle";
  const [style, colours] = [getComputedStyle(canvas), {}];
  const colour = (name) => (colours[name] ??= style.getPropertyValue(`--${name}`));
  const brush = {
    box(name, [x, y, across, down], alpha = 1) {
      Object.assign(pen, { fillStyle: colour(name), globalAlpha: alpha });
      pen.fillRect(x, y, across, down);
    },
    frame(name, [x, y, across, down], alpha = 1) {
      Object.assign(pen, { strokeStyle: colour(name), globalAlpha: alpha });
      pen.strokeRect(x + 0.5, y + 0.5, across - 1, down - 1);
    },
    text(name, text, x, y, textAlign) {
      Object.assign(pen, { fillStyle: colour(name), globalAlpha: 1, textAlign });
      pen.fillText(text, x, y);
    },
  };
  const edge = (column) => Math.round(left + (column - 1) * cell - scrollX);
  const top = (index) => HEAD + index * row - Math.round(scrollY);
  const place = (index, column) =>
    column
      ? [edge(column), top(index), edge(column + 1) - edge(column) - (cell > 4), row - 1]
      : [2, top(index), left - 4, row - 1];
  const first = 1 + Math.floor(scrollX / cell);
  const last = Math.min(size.columns, first + Math.ceil(width / cell));
  const closed = scene.closedLinks;
  const featured = Map.groupBy(
    scene.featured?.lightpaths.flatMap((path) => path.hops.map((hop) => [hop.link, path.wavelength, path.slots ?? 1])) ?? [],
    ([link]) => link,
  );

  scene.network.links.forEach((link, index) => {
    if (top(index) < HEAD - row || top(index) > height) return;
    const { cells, used } = scene.usage.get(link.id);
    const trouble = scene.linkStates.get(link.id) === "DOWN" ? "down" : closed.has(link.id) && "closed";
    const blocked = new Set(link.blocked);
    for (let column = first; column <= Math.min(last, link.wavelengths); column++) {
      const [x, y, across, down] = place(index, column);
      brush.box(trouble || "free", [x, y, across, down], trouble ? 0.22 : 1);
      if (blocked.has(column)) brush.box("muted", [x, y, across, down], 0.5);
      const uses = cells.get(column);
      if (!uses) continue;
      // The slots of one lightpath run together, and a gap parts it from the next.
      const step = edge(column + 1) - x;
      const width = uses.some((use) => use.last > column) ? step : scene.network.grid ? step - 1 : across;
      paintCell(scene, brush, uses, [x, y, width, down]);
    }
    for (const [, column, slots] of featured.get(link.id) ?? []) {
      if (!column) continue;
      const [x, y, one, down] = place(index, column);
      const across = one + edge(column + slots - 1) - x;
      brush.frame("route", [x, y, across, down]);
      brush.frame("route", [x - 1, y - 1, across + 2, down + 2]);
    }
    const marked = scene.isSelected("link", link.id) || featured.has(link.id);
    const middle = top(index) + row / 2;
    brush.box("panel", [0, top(index), left - 1, row]);
    if (marked) brush.box("chosen", place(index, 0));
    brush.text(trouble || (marked ? "text" : "muted"), fitted(pen, link.id, left - COUNT - 14), 10, middle, "left");
    brush.text(used ? `load${loadStep(scene.load(link))}` : "muted", used, left - 6, middle, "right");
  });

  if (cursor) brush.frame("accent", place(cursor.row, cursor.column));
  brush.box("panel", [0, 0, width, HEAD - 1]);
  const every = [1, 2, 5, 10, 20].find((step) => step * cell >= 8 * `${last}`.length + 8) ?? 20;
  for (let column = first; column <= last; column++) {
    if (column % every && column > 1) continue;
    brush.text("muted", column, edge(column) + cell / 2, HEAD / 2, "center");
  }
}

function paintCell(scene, brush, uses, [x, y, across, down]) {
  const isDim = (some) => scene.featured && !some.some((use) => use.item === scene.featured);
  const colourOf = ({ state, ...item }) => ({ DOWN: "down", HELD: "held" })[state] ?? kindOf(item);
  if (uses[0].item.rate) {
    const alpha = isDim(uses) ? 0.6 : 1;
    const filled = Math.max(2, Math.round(down * Math.min(1, shareOf(scene, uses))));
    const name = colourOf((uses.find((use) => use.item.state !== "HELD") ?? uses[0]).item);
    brush.box(name, [x, y, across, down], 0.35 * alpha);
    brush.box(name, [x, y + down - filled, across, filled], alpha);
    return;
  }
  for (const use of uses) {
    const half = Math.floor(down / 2);
    const box = [x, use.forward ? y : y + down - half, across, use.forward && use.backward ? down : half];
    const paintIt = isStandby(use.item, use.index) ? brush.frame : brush.box;
    paintIt(colourOf(use.item), box, isDim([use]) ? 0.6 : 1);
  }
}

function fitted(pen, text, width) {
  let length = Math.min(text.length, 60);
  while (length > 2 && pen.measureText(shorten(text, length)).width > width) length--;
  return shorten(text, length);
}
