// The network on its coordinates, coloured by load and failure, with the selected route lit up.

import { Camera } from "./camera.js";
import { byId, classes, patch, remembered, selects, svg } from "./dom.js";
import { placeLabels, placeLinks, placeNodes } from "./geometry.js";
import { layOut } from "./layout.js";
import { isStandby } from "./scene.js";
import { percent, slots } from "./words.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** From 0 for an empty link to 5 for a full one. */
export const loadStep = (load) => (load >= 1 ? 5 : Math.ceil(load * 4));

export function describeLink(scene, link) {
  const used = `${scene.usage.get(link.id).used} of ${link.wavelengths} ${scene.network.grid ? "slots" : "wavelengths"}`;
  const down = scene.linkStates.get(link.id) === "DOWN" ? ", down" : "";
  const closed = scene.closedLinks.has(link.id) ? ", under maintenance" : "";
  return `${link.id}: ${used} (${percent(scene.load(link))})${down}${closed}`;
}

export function mountMap(scene) {
  const map = byId("map");
  const camera = new Camera(map, () => scene.changed());
  const points = remembered(layOut);
  const frame = remembered((network, width, height, view) => {
    const places = placeNodes(points(network), width, height, view);
    const roomy = (width * height * view.zoom ** 2) / (places.size || 1) > 7000;
    const font = `${roomy ? 12 : 10}px ${getComputedStyle(map).fontFamily}`;
    const curves = placeLinks(network.links, places);
    return { places, curves, width, height, roomy, font, radius: roomy ? 6 : 3.5 };
  });
  const current = () => frame(scene.network, map.clientWidth, map.clientHeight, camera.view);
  const labels = remembered((at, urgent) =>
    placeLabels(scene.network.links, at.places, at, new Set(JSON.parse(urgent))),
  );
  /** The node or link under the pointer or the keyboard's cursor. */
  let cursor = null;
  const point = (to) => {
    cursor = to;
    scene.changed();
  };
  const spot = (at, { type, id }) => (type === "node" ? at.places : at.curves).get(id);

  scene.addView(() => {
    const at = current();
    if (cursor && !spot(at, cursor)) cursor = null;
    const lit = litNodes(scene);
    const placed = labels(at, JSON.stringify([...lit]));
    const label = ({ name, text, x, y }) =>
      svg("text", { x, y, class: classes(lit.has(name) && "lit"), ...selects("node", name) }, text);
    byId("blame").hidden = !scene.blamed.size;
    map.classList.toggle("roomy", at.roomy);
    map.classList.toggle("featuring", !!scene.featured);
    patch(
      map,
      svg("g", {}, drawLinks(scene, at)),
      svg("g", { class: "routes" }, drawRoutes(scene, at)),
      svg("g", { class: "leaders" }, placed.map(({ leader }) => leader && svg("path", { d: leader }))),
      svg("g", {}, drawNodes(scene, at, lit)),
      svg("g", { class: "labels" }, placed.map(label)),
      svg("g", { class: "badges" }, drawBadges(scene, at)),
      cursor && svg("circle", { class: "cursor", r: 11, cx: spot(at, cursor).x, cy: spot(at, cursor).y }),
    );
    patch(byId("map-caption"), cursor && describe(scene, cursor));
  });

  map.onpointerover = ({ target }) => {
    const { type, id } = target.closest("[data-type]")?.dataset ?? {};
    if (type !== cursor?.type || id !== cursor?.id) point(type ? { type, id } : null);
  };
  map.onpointerleave = map.onblur = () => point(null);
  map.onkeydown = (event) => {
    const at = current();
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) {
      const from = cursor ? spot(at, cursor) : { x: at.width / 2, y: at.height / 2 };
      point(nearest(at, from, ARROWS[event.key]) ?? cursor);
      const { x, y } = cursor ? spot(at, cursor) : from;
      const hidden = x < 0 || y < 0 || x > at.width || y > at.height;
      if (hidden) camera.pan(at.width / 2 - x, at.height / 2 - y);
    } else if (event.key === "Enter" && cursor) scene.select(cursor);
    else if (event.key === "+" || event.key === "=") camera.zoom(1.5);
    else if (event.key === "-") camera.zoom(1 / 1.5);
    else if (event.key === "0") camera.fit();
    else return;
    event.preventDefault();
  };
  new ResizeObserver(() => scene.changed()).observe(map);
}

function describe(scene, { type, id }) {
  if (type === "link") return describeLink(scene, scene.links.get(id));
  const state = scene.switchStates.get(id);
  return state ? `${id}: switch ${state.toLowerCase()}` : id;
}

function nearest({ places, curves }, from, [right, down]) {
  let [best, least] = [null, Infinity];
  for (const [type, spots] of [["node", places], ["link", curves]]) {
    for (const [id, { x, y }] of spots) {
      const ahead = (x - from.x) * right + (y - from.y) * down;
      const cost = ahead + 2 * Math.abs((x - from.x) * down - (y - from.y) * right);
      if (ahead > 0.01 && cost < least) [best, least] = [{ type, id }, cost];
    }
  }
  return best;
}

function litNodes(scene) {
  const { featured, selection } = scene;
  if (featured) {
    const passed = featured.lightpaths.flatMap((path) => path.hops.map((hop) => hop.to));
    return new Set([...featured.endpoints.map((endpoint) => endpoint.node), ...passed]);
  }
  const link = selection?.type === "link" && scene.links.get(selection.id);
  return new Set(link ? [link.a, link.b] : selection?.type === "node" ? [selection.id] : []);
}

function drawLinks(scene, { curves }) {
  const closed = scene.closedLinks;
  const work = scene.maintenance.find((entry) => scene.isSelected("maintenance", entry.id));
  const worked = new Set(work ? scene.linksOf(work) : []);
  return scene.network.links.map((link) => {
    const { d, x, y } = curves.get(link.id);
    const state = scene.linkStates.get(link.id);
    const names = classes(
      `link load${loadStep(scene.load(link))}`,
      state?.toLowerCase(),
      closed.has(link.id) && "closed",
      scene.blamed.has(link.id) && "blamed",
      (scene.isSelected("link", link.id) || worked.has(link.id)) && "selected",
    );
    return svg(
      "g",
      { class: names, ...selects("link", link.id) },
      svg("path", { class: "halo", d }),
      svg("path", { class: "fibre", d }),
      state === "DOWN" && svg("circle", { class: "fault", cx: x, cy: y, r: 8 }),
      state === "DOWN" && svg("path", { class: "cross", d: `M${x - 3} ${y - 3}l6 6m0 -6l-6 6` }),
    );
  });
}

function drawRoutes({ featured }, { curves }) {
  const draw = (path, role) =>
    path.hops
      .filter((hop) => curves.has(hop.link))
      .map((hop) => svg("path", { class: role, d: curves.get(hop.link).d, "data-link": hop.link }));
  if (!featured) return [];
  const role = (index) =>
    isStandby(featured, index) ? "spare" : classes("route", featured.state === "DOWN" && "dark");
  return [
    featured.former?.map((path) => draw(path, "former")),
    featured.lightpaths.map((path, index) => draw(path, role(index))),
  ];
}

/** Each lightpath's wavelength, on its longest hop. */
function drawBadges({ featured, linkStates }, { curves, places }) {
  const byLink = new Map();
  for (const path of featured?.lightpaths ?? []) {
    const hops = path.hops.filter((hop) => curves.has(hop.link) && linkStates.get(hop.link) !== "DOWN");
    const length = ({ from, to }) =>
      Math.hypot(places.get(from).x - places.get(to).x, places.get(from).y - places.get(to).y);
    const link = hops.sort((a, b) => length(b) - length(a))[0]?.link;
    if (link && path.wavelength) byLink.set(link, [...(byLink.get(link) ?? []), slots(path)]);
  }
  return [...byLink].map(([link, numbers]) => {
    const { x, y } = curves.get(link);
    const text = `λ${numbers.slice(0, 3).join(",")}${numbers.length > 3 ? "…" : ""}`;
    const width = 7 * text.length + 10;
    return [
      svg("rect", { x: x - width / 2, y: y - 8, width, height: 16, rx: 8 }),
      svg("text", { x, y: y + 4 }, text),
    ];
  });
}

function drawNodes(scene, { places, radius }, lit) {
  const ends = scene.featured?.endpoints.map((endpoint) => endpoint.node) ?? [];
  return [...places].map(([name, { x, y }]) => {
    const marked = ends.includes(name) || scene.isSelected("node", name);
    const state = scene.switchStates.get(name)?.toLowerCase();
    const names = classes("node", state, lit.has(name) && "lit", marked && "end", name === ends[0] && "source");
    return svg("circle", { class: names, cx: x, cy: y, r: radius + 1.5 * marked, ...selects("node", name) });
  });
}
