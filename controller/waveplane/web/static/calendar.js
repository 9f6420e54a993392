// The calendar: a row for each item, series or maintenance. Only the rows in view exist.

import { axisOf } from "./axis.js";
import { byId, clamp, classes, html, patch, remembered, selects } from "./dom.js";
import { covers, kindOf, touches } from "./scene.js";
import { ends, number, plural, route, title, wavelengths } from "./words.js";

const ROW = 24;

export const stateBadge = (state) => html("span", { class: `state ${state.toLowerCase()}` }, state);

export function mountCalendar(scene) {
  const [list, search, states] = [byId("calendar"), byId("search"), byId("state-filter")];
  const arrange = remembered((...keys) => rowsOf(scene, ...keys));
  const rows = () => {
    const ahead = !scene.period && scene.time > scene.now ? scene.time : null;
    return arrange(scene.unfinished, scene.maintenance, scene.scope, search.value, states.value, ahead);
  };
  const holdsSelection = (row) => row.members.some(({ id }) => scene.isSelected(row.type, id));
  let revealed = null;

  scene.addView(() => {
    const all = rows();
    const chosen = scene.selection ? all.findIndex(holdsSelection) : -1;
    byId("rows").style.height = `${all.length * ROW}px`;
    if (revealed !== scene.selection && chosen >= 0) {
      list.scrollTop = clamp(list.scrollTop, (chosen + 1) * ROW - list.clientHeight, chosen * ROW);
    }
    revealed = scene.selection;
    const first = Math.floor(list.scrollTop / ROW);
    const axis = axisOf(scene);
    const drawn = all.slice(first, first + Math.ceil(list.clientHeight / ROW) + 1).map((row, offset) => {
      const index = first + offset;
      const member = row.members.find(({ id }) => scene.isSelected(row.type, id)) ?? row.members[0];
      const attributes = {
        id: `row-${index}`,
        role: "option",
        class: "row",
        style: `top:${index * ROW}px`,
        "aria-selected": String(index === chosen),
        "aria-posinset": index + 1,
        "aria-setsize": all.length,
        ...selects(row.type, member.id),
      };
      return html("div", attributes, cells(scene, row, member), track(scene, row, axis));
    });
    const empty = scene.unfinished.length ? "Nothing matches." : scene.unknown || "Nothing is booked.";
    patch(byId("rows"), drawn.length ? drawn : html("p", { class: "empty" }, empty));
    list.setAttribute("aria-activedescendant", chosen < 0 ? "" : `row-${chosen}`);
    const count = all.reduce((sum, row) => sum + (row.type === "item" ? row.members.length : 0), 0);
    const total = scene.unfinished.length;
    const noun = scene.period ? (scene.unfinished[0]?.rate ? "circuit" : "demand") : "reservation";
    patch(
      byId("shown"),
      !scene.unknown && html("span", {}, count < total && `${number(count)} of `, plural(total, noun)),
      scene.scope && html("button", { class: "chip", title: "Show all" }, `on ${scene.scope.id} ✕`),
    );
  });

  byId("shown").onclick = ({ target }) => {
    if (!target.matches("button")) return;
    scene.scope = null;
    scene.changed();
  };
  search.oninput = states.onchange = () => {
    list.scrollTop = 0;
    scene.changed();
  };
  list.onscroll = () => scene.changed();
  list.onkeydown = (event) => {
    const all = rows();
    const page = Math.floor(list.clientHeight / ROW);
    const down = { ArrowUp: -1, ArrowDown: 1, PageUp: -page, PageDown: page, Home: -Infinity, End: Infinity };
    const along = { ArrowLeft: -1, ArrowRight: 1 };
    if (event.key === "Enter") byId("details").focus();
    if (!all.length || event.altKey || !(event.key in down || event.key in along)) return;
    event.preventDefault();
    const { type, members } = all[clamp(all.findIndex(holdsSelection) + (down[event.key] ?? 0), 0, all.length - 1)];
    const place = members.findIndex(({ id }) => scene.isSelected(type, id)) + (along[event.key] ?? 0);
    scene.select({ type, id: members[clamp(place, 0, members.length - 1)].id });
  };
  new ResizeObserver(() => scene.changed()).observe(list);
}

const searchTexts = new WeakMap();

function searchText(item) {
  if (!searchTexts.has(item)) {
    const links = item.lightpaths.flatMap((path) => path.hops.map((hop) => hop.link));
    const words = [item.id, item.name, item.owner, kindOf(item), ends(item), ...links];
    searchTexts.set(item, words.join("\n").toLowerCase());
  }
  return searchTexts.get(item);
}

function rowsOf(scene, items, maintenance, scope, search, state, ahead) {
  const words = search.normalize().toLowerCase().split(/\s+/);
  const hasWords = (text) => words.every((word) => text.includes(word));
  const wanted = items.filter(
    (item) =>
      (ahead === null || covers(item, ahead)) &&
      (!state || item.state === state) &&
      (!scope || touches(item, scope)) &&
      (!search || hasWords(searchText(item))),
  );
  const isDown = (item) => item.state === "DOWN";
  const nextChange = (item) => (item.start > scene.now || scene.period ? item.start : item.end);
  wanted.sort((a, b) => isDown(b) - isDown(a) || nextChange(a) - nextChange(b) || 0);
  const groups = Map.groupBy(wanted, (item) => item.series || item.id);
  const inScope = (entry) => (scope.type === "link" ? scene.linksOf(entry) : entry.nodes).includes(scope.id);
  const work = maintenance.filter((entry) => {
    const text = ["maintenance", entry.id, entry.note, ...entry.links, ...entry.nodes].join("\n");
    return !state && (!scope || inScope(entry)) && hasWords(text.toLowerCase());
  });
  return [
    ...work.map((entry) => ({ type: "maintenance", members: [entry] })),
    ...[...groups.values()].map((members) => ({ type: "item", members })),
  ];
}

function cells(scene, { type, members }, member) {
  const cell = (name, text) => html("span", { class: name, title: text }, text);
  if (type === "maintenance") {
    const places = [...member.links, ...member.nodes].join(", ");
    return [stateBadge("WORK"), cell("name", member.note || member.id), cell("ends", places), cell("light", "")];
  }
  const repeats = members.length > 1 ? ` ×${members.length}` : "";
  return [
    member.state && stateBadge(member.state),
    cell("name", title(member) + repeats),
    cell("ends", ends(member)),
    cell("light", wavelengths(member)),
  ];
}

function remark(scene, item) {
  const kind = { circuit: item.rate && scene.showRate(item.rate), tree: "tree", protected: "protected" };
  return [kind[kindOf(item)], item.remark, item.reason].filter(Boolean).join(" · ");
}

function track(scene, { type, members }, { at }) {
  const [first] = members;
  if (scene.period?.timeless) {
    const text = [remark(scene, first), [...new Set(first.lightpaths.map(route))].join(first.rate ? ", then " : " | ")];
    const meter = first.ratio != null && html("meter", { value: first.ratio });
    return html("span", { class: "routes" }, meter, text.filter(Boolean).join(" · "));
  }
  const visible = members.filter((member) => at(member.start) < 1 && at(member.end) > 0);
  const bars = visible.map((member) => {
    const [from, to] = [Math.max(0, at(member.start)), Math.min(1, at(member.end))];
    const names = classes(
      "span",
      type === "item" ? kindOf(member) : "work",
      member.state?.toLowerCase(),
      from === 0 && "begun",
      to === 1 && "continues",
      scene.isSelected(type, member.id) && "selected",
    );
    const style = `left:${(100 * from).toFixed(2)}%;width:${(100 * (to - from)).toFixed(2)}%`;
    const text = to - from > 0.05 && (type === "item" ? remark(scene, member) : "maintenance");
    return html("span", { class: names, style, ...selects(type, member.id) }, text);
  });
  const later = !bars.length && html("span", { class: "later" }, `${scene.showTime(first.start)} →`);
  return html("span", { class: "track" }, bars, later);
}
