// All that is known of the selection, and what can be done with it.

import { goTo } from "./axis.js";
import { stateBadge } from "./calendar.js";
import { byId, html, patch, reference } from "./dom.js";
import { covers, isFinished, isStandby, kindOf, pathOf } from "./scene.js";
import { duration, number, percent, plural, route, second, slots, title } from "./words.js";

const LISTED = 24;

export const facts = (rows) =>
  html(
    "dl",
    {},
    rows
      .filter((row) => row && (row[1] || row[1] === 0) && row[1].length !== 0)
      .map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]),
  );

export const actionButton = (action, text, style) =>
  html("button", { type: "button", class: style, "data-action": action }, text);

export function some(values, show) {
  const shown = values.slice(0, LISTED).map((value, index) => [index ? ", " : "", show(value)]);
  return values.length > LISTED ? [shown, ` and ${number(values.length - LISTED)} more`] : shown;
}

/** `actions(type, subject)` gives a selection's buttons, and `more` what follows its facts. `otherwise()` stands in for none. */
export function mountDetails(scene, { actions = () => [], more = () => null, otherwise }) {
  const subject = () => {
    const { type, id } = scene.selection ?? {};
    if (type === "maintenance") return scene.maintenance.find((entry) => entry.id === id);
    return { item: scene.items, link: scene.links, node: scene.nodes }[type]?.get(id);
  };
  scene.addView(() => {
    const chosen = subject();
    if (!chosen) return patch(byId("details"), otherwise());
    const { type } = scene.selection;
    const { kind, name, state, body } = DESCRIBE[type](scene, chosen);
    const elsewhen = "start" in chosen && !isFinished(chosen) && !covers(chosen, scene.time);
    patch(
      byId("details"),
      html(
        "div",
        { class: "bar" },
        html("h2", {}, kind),
        state && stateBadge(state),
        html("span", { class: "tools" }, html("button", { "data-action": "close", "aria-label": "Close" }, "✕")),
      ),
      html("h3", {}, name),
      html("div", { class: "body" }, body, more(type, chosen)),
      html("div", { class: "actions" }, actions(type, chosen), elsewhen && actionButton("go", "Go to its start")),
    );
  });
  byId("details").addEventListener("click", ({ target }) => {
    if (target.dataset.action === "close") scene.select(null);
    if (target.dataset.action === "go") goTo(scene, subject().start);
  });
}

function times(scene, { start, end }) {
  if (scene.period?.timeless) return [];
  const length = scene.period?.slots ? "" : ` (${duration(end - start)})`;
  const endless = scene.period ? "" : "when cancelled";
  return [
    ["Start", Number.isFinite(start) && scene.showTime(start)],
    ["End", Number.isFinite(end) ? scene.showTime(end) + (Number.isFinite(start) ? length : "") : endless],
  ];
}

function endpoint({ node, port, vlan, untagged }) {
  const detail = [port && `port ${port}`, vlan && `VLAN ${vlan}`, untagged && "untagged"].filter(Boolean).join(", ");
  return html("div", {}, reference("node", node), " ", html("small", {}, detail));
}

export function lightpaths(scene, item) {
  if (item.paths?.length && !item.lightpaths.length) return html("p", {}, "It stays within its node, and takes no wavelength.");
  const sharers = (path) => {
    const uses = scene.usage.get(path.hops[0].link)?.cells.get(path.wavelength) ?? [];
    if (!uses.some((use) => use.item === item) || uses.length < 2) return null;
    const others = uses.map((use) => use.item).filter((other) => other !== item);
    return html("small", {}, "Shared with ", some(others, (other) => reference("item", other.id, title(other))));
  };
  const entries = item.lightpaths.slice(0, LISTED).map((path, index) => {
    const lengths = path.hops.map((hop) => scene.links.get(hop.link)?.km);
    const km = lengths.every((each) => each != null) && lengths.reduce((sum, each) => sum + each);
    const whole = pathOf(item, index);
    const role = item.protection && whole.role;
    const share = whole?.rate && whole.rate !== item.rate && scene.showRate(whole.rate);
    const isCut = path.hops.some((hop) => scene.linkStates.get(hop.link) === "DOWN");
    const inUse = role && item.state === "ACTIVE" && !isStandby(item, index);
    const band = path.width_ghz && `${path.width_ghz} GHz at ${path.centre_thz} THz`;
    const margin = path.margin_db == null ? "no margin" : `margin ${path.margin_db.toFixed(1)} dB`;
    const quality = path.gsnr_db != null && `GSNR ${path.gsnr_db.toFixed(1)} dB, ${margin} (${path.quality_model})`;
    const regenerated = !item.rate && whole?.lightpaths.indexOf(index) > 0 && `regenerated at ${path.hops[0].from}`;
    const notes = [role, share, regenerated, path.mode, band, quality, isCut ? "cut" : inUse && "in use", plural(path.hops.length, "hop"), km && `${number(Math.round(km))} km`];
    return html(
      "li",
      { class: kindOf(item) },
      html("div", {}, html("b", {}, path.wavelength && `λ${slots(path)} `), html("small", {}, notes.filter(Boolean).join(" · "))),
      html("div", {}, route(path)),
      item.rate && sharers(path),
    );
  });
  const more = item.lightpaths.length - LISTED;
  return html("ul", { class: "lightpaths" }, entries, more > 0 && html("li", {}, `and ${number(more)} more`));
}

/** Who has each of a node's client ports at the moment shown. A plan names no ports. */
function ports(scene, node) {
  if (scene.period) return null;
  const uses = scene.unfinished
    .filter((item) => covers(item, scene.time))
    .flatMap((item) => item.endpoints.filter((end) => end.node === node.name).map((end) => ({ item, ...end })));
  const byPort = Map.groupBy(uses, (use) => use.port);
  const user = ({ item, vlan, untagged }) => [reference("item", item.id, title(item)), vlan && ` on VLAN ${vlan}`, untagged && " untagged"];
  const numbers = [...(node.client_ports ?? []), ...(node.trunk_ports ?? [node.trunk_port])].filter(Boolean);
  const listed = numbers.filter((port, index) => index < LISTED || byPort.has(port));
  const rows = listed.map((port) => [`Port ${port}`, byPort.has(port) ? some(byPort.get(port), user) : "free"]);
  return html("div", { id: "ports" }, html("h4", {}, "Ports"), facts(rows));
}

const KINDS = { lightpath: "Lightpath", tree: "Light-tree", circuit: "Circuit", protected: "Protected pair" };

const DESCRIBE = {
  item(scene, item) {
    const repeats = item.series ? scene.unfinished.filter((other) => other.series === item.series) : [];
    const held = item.state === "HELD" && item.hold_until;
    const body = [
      item.reason && html("p", { class: item.state === "DOWN" ? "notice bad" : "notice" }, item.reason),
      facts([
        ["From", endpoint(item.endpoints[0])],
        [item.one_way ? "One way to" : "To", item.endpoints.slice(1).map(endpoint)],
        ...times(scene, item),
        ["Held until", held && `${second(held)} (${duration(held - scene.now)} left)`],
        ["Series", repeats.length > 0 && `${plural(repeats.length, "repeat")} left`],
        ["Rate", item.rate && scene.showRate(item.rate)],
        ["Granted", item.remark],
        ["Protection", item.protection && `${item.protection}-disjoint`],
        ["Constraints", item.constraints_in_words],
        ["Priority", item.priority || null],
        ["Owner", item.owner],
        ["Pinned", item.pinned && "yes"],
        ["Maintenance", some(item.maintenance ?? [], (work) => reference("maintenance", work.id, `${work.effect.toLowerCase()}, ${scene.showTime(Date.parse(work.start) / 1000)}`))],
        ["Id", item.name && item.id],
        ["Moved from", item.former?.map(route).join("; ")],
      ]),
      lightpaths(scene, item),
    ];
    return { kind: scene.period && !item.rate ? "Demand" : KINDS[kindOf(item)], name: title(item), state: item.state, body };
  },

  link(scene, link) {
    const work = scene.maintenance.filter((entry) => scene.linksOf(entry).includes(link.id));
    const body = facts([
      ["Between", [link.a, link.b].map((node, end) => endpoint({ node, port: end ? link.b_port : link.a_port }))],
      ["In use", `${scene.usage.get(link.id).used} of ${link.wavelengths} (${percent(scene.load(link))})`],
      ["Length", link.km != null && `${number(link.km)} km`],
      ["Fibres", link.fibres],
      ["Risk groups", link.srlgs.join(", ")],
      ["Maintenance", some(work, (entry) => reference("maintenance", entry.id, scene.showTime(entry.start)))],
    ]);
    return { kind: "Link", name: link.id, state: scene.linkStates.get(link.id), body };
  },

  node(scene, node) {
    const links = scene.network.links.filter((link) => link.a === node.name || link.b === node.name);
    const body = facts([
      ["Links", links.map((link) => html("div", {}, reference("link", link.id)))],
      ["Datapath id", node.dpid],
      ["Client ports", node.client_ports?.join(", ")],
      ["Trunk port", node.trunk_ports?.join(", ")],
      ["Transponders", node.transponders],
      ["Regenerators", node.regenerators || null],
    ]);
    return { kind: "Node", name: node.name, state: scene.switchStates.get(node.name), body: [body, ports(scene, node)] };
  },

  maintenance(scene, entry) {
    const item = (id) => reference("item", id, title(scene.items.get(id) ?? { id }));
    const body = facts([
      ["Links", some(entry.links, (id) => reference("link", id))],
      ["Nodes", some(entry.nodes, (name) => reference("node", name))],
      ...times(scene, entry),
      ["In its way", entry.stuck.length ? some(entry.stuck, item) : "nothing"],
      ["Id", entry.note && entry.id],
    ]);
    return { kind: "Maintenance", name: entry.note || entry.id, body };
  },
};
