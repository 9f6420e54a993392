// What all the views show: a network, the items booked on it, a moment and a selection.
// An item is a reservation or, in a report, a demand with its lightpaths.

import { remembered } from "./dom.js";
import { bitRate, moment } from "./words.js";

export const isFinished = (item) => item.state === "ENDED" || item.state === "CANCELLED";
export const covers = ({ start, end }, time) => start <= time && time < end;

export function kindOf(item) {
  if (item.rate) return "circuit";
  if (item.protection) return "protected";
  return item.endpoints.length > 2 ? "tree" : "lightpath";
}

/** The path that an item's lightpath belongs to. The items of a plan have no paths. */
export const pathOf = (item, index) => item.paths?.find((path) => path.lightpaths.includes(index));

/** Whether a lightpath is on the side of a protected service that frames are not sent into. */
export const isStandby = (item, index) =>
  !!item.protection && (pathOf(item, index).role === "backup") !== item.on_backup;

/** Whether a lightpath is lit at a time within its item's window. */
function holdsAt(item, index, time) {
  const part = pathOf(item, index)?.window;
  return !part || (Date.parse(part.start) / 1000 <= time && (!part.end || time < Date.parse(part.end) / 1000));
}

export function touches(item, { type, id }) {
  const crosses = (hop) => (type === "link" ? hop.link === id : hop.from === id || hop.to === id);
  return (
    (type === "node" && item.endpoints.some((endpoint) => endpoint.node === id)) ||
    item.lightpaths.some((path) => path.hops.some(crosses))
  );
}

export class Scene {
  network = { name: "", nodes: [], links: [] };
  nodes = new Map();
  links = new Map();
  items = new Map();
  /** Goes up whenever `items` changes. */
  version = 0;
  maintenance = [];
  switchStates = new Map();
  linkStates = new Map();
  now = 0;
  /** The moment that the slider was moved to; null follows `now`. */
  chosenTime = null;
  /** The period that a plan covers; null for a running controller. */
  period = null;
  /** Why it is not known what is booked, if it is not. */
  unknown = "";
  selection = null;
  /** The link or node to which the calendar is narrowed. */
  scope = null;
  /** An item that is drawn but not booked: the answer to a check. */
  preview = null;
  /** The links that a refusal or a bound blames. */
  blamed = new Set();
  showTime = moment;
  showRate = bitRate;
  #views = [];
  #due = false;

  get time() {
    return Math.max(this.now, this.chosenTime ?? this.now);
  }

  get selectedItem() {
    return this.selection?.type === "item" ? this.items.get(this.selection.id) : undefined;
  }

  /** The item whose route is lit up. */
  get featured() {
    return this.preview ?? this.selectedItem;
  }

  isSelected(type, id) {
    return this.selection?.type === type && this.selection.id === id;
  }

  setNetwork(network) {
    this.network = network;
    this.nodes = new Map(network.nodes.map((node) => [node.name, node]));
    this.links = new Map(network.links.map((link) => [link.id, link]));
  }

  select(selection) {
    this.selection = selection;
    this.preview = null;
    const item = this.selectedItem;
    if (selection?.type === "link" || selection?.type === "node") this.scope = selection;
    else if (!item || (this.scope && !touches(item, this.scope))) this.scope = null;
    this.changed();
  }

  addView(draw) {
    this.#views.push(draw);
  }

  /** Draw every view, at most once a frame. */
  changed() {
    if (this.#due) return;
    this.#due = true;
    requestAnimationFrame(() => {
      this.#due = false;
      for (const draw of this.#views) draw();
    });
  }

  #unfinished = remembered(() => [...this.items.values()].filter((item) => !isFinished(item)));
  #usage = remembered(() => usageAt(this.links, this.unfinished, this.time));

  get unfinished() {
    return this.#unfinished(this.version);
  }

  /** By link id, at the moment shown: `cells`, the uses of each slot, and `used`. */
  get usage() {
    return this.#usage(this.version, this.time, this.links);
  }

  load(link) {
    return link.wavelengths ? this.usage.get(link.id).used / link.wavelengths : 0;
  }

  linksOf({ links, nodes }) {
    const closes = (link) => links.includes(link.id) || nodes.includes(link.a) || nodes.includes(link.b);
    return this.network.links.filter(closes).map((link) => link.id);
  }

  /** The links that are under maintenance at the moment shown. */
  get closedLinks() {
    const open = this.maintenance.filter((entry) => covers(entry, this.time));
    return new Set(open.flatMap((entry) => this.linksOf(entry)));
  }
}

function usageAt(links, items, time) {
  const usage = new Map();
  for (const id of links.keys()) usage.set(id, { cells: new Map(), used: 0 });
  // Duplex ones go first, so that connections without a wavelength pack with no gaps.
  const lit = items.filter((item) => covers(item, time)).sort((a, b) => a.one_way - b.one_way);
  for (const item of lit) {
    item.lightpaths.forEach((path, index) => {
      if (!holdsAt(item, index, time)) return;
      for (const hop of path.hops) {
        const link = links.get(hop.link);
        if (!link) continue;
        const both = !item.one_way || link.fibres === "single";
        const forward = both || hop.from === link.a;
        const use = { item, index, rate: pathOf(item, index)?.rate ?? item.rate, forward, backward: both || !forward };
        const { cells } = usage.get(link.id);
        const first = path.wavelength ?? firstGap(cells, use);
        use.last = first + (path.slots ?? 1) - 1;
        for (let column = first; column <= use.last; column++) {
          if (!cells.has(column)) cells.set(column, []);
          cells.get(column).push(use);
        }
      }
    });
  }
  for (const entry of usage.values()) {
    const cells = [...entry.cells.values()];
    const count = (way) => cells.filter((uses) => uses.some((use) => use[way])).length;
    entry.used = Math.max(count("forward"), count("backward"));
  }
  return usage;
}

function firstGap(cells, use) {
  const clashes = (other) => (other.forward && use.forward) || (other.backward && use.backward);
  let column = 1;
  while (cells.get(column)?.some(clashes)) column++;
  return column;
}
