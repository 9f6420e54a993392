// What needs an operator's attention, and what has happened lately.

import { stateBadge } from "./calendar.js";
import { call } from "./connection.js";
import { some } from "./details.js";
import { byId, html, patch, reference } from "./dom.js";
import { duration, number, parseTime, plural, second, title } from "./words.js";

const KEPT = 100;
const EQUIPMENT = "waveplane-equipment-news";
const WORRIES = 30;
const EXPIRES_SOON = 600;

export class News {
  #entries = [];

  constructor(scene) {
    this.scene = scene;
    let drawn;
    scene.addView(() => {
      if (drawn !== this.#entries) this.#draw((drawn = this.#entries));
    });
  }

  /** Bring back what happened before the page was loaded: the controller keeps reservations' histories, and this tab what it saw of links and switches. */
  async recall() {
    const since = this.scene.now;
    const { events } = await call("activity").catch(() => ({ events: [] }));
    const told = ({ time, id, name, kind, cause, dark }) =>
      ({ time: parseTime(time), type: "item", id, name: name || id, text: [kind.toLowerCase(), cause].filter(Boolean).join(": "), bad: !!dark });
    const earlier = [...events.map(told).reverse(), ...JSON.parse(sessionStorage.getItem(EQUIPMENT) ?? "[]")];
    const all = [...this.#entries, ...earlier.filter(({ time }) => time <= since)];
    this.#entries = all.sort((a, b) => b.time - a.time).slice(0, KEPT);
    this.scene.changed();
  }

  #add(type, id, name, text, bad = false) {
    const [last] = this.#entries;
    // What befalls all the repeats of a series is told once.
    if (last?.time === this.scene.now && last.name === name && last.text === text) return;
    this.#entries = [{ time: this.scene.now, type, id, name, text, bad }, ...this.#entries.slice(0, KEPT - 1)];
  }

  equipment(type, id, old, state) {
    if (old === state || state === "UNKNOWN" || state === "SYNCING" || (old === "UNKNOWN" && state === "UP")) return;
    this.#add(type, id, id, `is ${state.toLowerCase()}`, state === "DOWN" || state === "DISCONNECTED");
    sessionStorage.setItem(EQUIPMENT, JSON.stringify(this.#entries.filter((entry) => entry.type !== "item")));
  }

  reservation(old, item, moved) {
    const say = (text) => this.#add("item", item.id, title(item), text, item.state === "DOWN");
    if (old && old.on_backup !== item.on_backup) say(`switched to its ${item.on_backup ? "backup" : "working"} path`);
    else if (moved && item.state !== "DOWN") say(item.protection ? "had a path replaced" : "was rerouted");
    else if (old?.state !== item.state && item.state !== "ACTIVATING") {
      say(`is ${item.state.toLowerCase()}${item.reason && `: ${item.reason}`}`);
    }
  }

  #draw(entries) {
    const line = ({ time, type, id, name, text, bad }) =>
      html("li", { class: bad && "bad" }, html("time", {}, second(time)), html("span", {}, reference(type, id, name), " ", text));
    patch(
      byId("news"),
      html("div", { class: "bar" }, html("h2", {}, "Activity")),
      html("ul", { class: "body entries" }, entries.length ? entries.map(line) : html("small", {}, "Changes appear here.")),
    );
  }
}

/** Each alarm is one line, with the reservations that it touches under it. */
export function attention(scene, { rejected = [], alarms = [] }) {
  const named = (states, wanted) => [...states].filter(([, state]) => state === wanted).map(([id]) => id);
  const item = (each) => reference("item", each.id, title(each));
  const inState = (state) => scene.unfinished.filter((each) => each.state === state);
  const absent = named(scene.switchStates, "DISCONNECTED");
  const alarmed = new Set(alarms.flatMap((alarm) => alarm.reservations));
  const apart = (each) => !alarmed.has(each.id);
  const alarmLine = ({ subject, message, reservations }) => {
    const type = scene.links.has(subject) ? "link" : scene.nodes.has(subject) && "node";
    const touched = some(reservations, (id) => item(scene.items.get(id) ?? { id }));
    return ["DOWN", type ? reference(type, subject, message) : message, html("div", { class: "touched" }, touched)];
  };
  const worries = [
    ...alarms.map((alarm) => () => alarmLine(alarm)),
    ...named(scene.linkStates, "DOWN")
      .filter((id) => !alarms.some((alarm) => alarm.subject === id))
      .map((id) => () => ["DOWN", reference("link", id), " is down"]),
    absent.length && (() => ["DISCONNECTED", "No connection to ", some(absent, (name) => reference("node", name))]),
    ...rejected.map((each) => () => ["DOWN", `The switch at ${each.address} is rejected: ${each.reason}`]),
    ...inState("DOWN").filter(apart).map((each) => () => ["DOWN", item(each), ` is down: ${each.reason}`]),
    ...[...inState("ACTIVATING"), ...inState("ACTIVE")]
      .filter((each) => each.reason && apart(each))
      .map((each) => () => ["ACTIVATING", item(each), `: ${each.reason}`]),
    ...scene.maintenance
      .filter((entry) => entry.stuck.length)
      .map((entry) => () => [
        "WORK",
        reference("maintenance", entry.id, entry.note || entry.id),
        ` has ${plural(entry.stuck.length, "reservation")} in its way`,
      ]),
    ...inState("HELD")
      .filter((each) => each.hold_until - scene.now < EXPIRES_SOON)
      .map((each) => () => ["HELD", item(each), `: its hold expires in ${duration(each.hold_until - scene.now)}`]),
  ].filter(Boolean);
  const lines = worries.slice(0, WORRIES).map((worry) => {
    const [state, ...text] = worry();
    return html("li", {}, stateBadge(state), html("span", {}, text));
  });
  const more = worries.length > WORRIES && html("small", {}, `and ${number(worries.length - WORRIES)} more`);
  return [
    html("div", { class: "bar" }, html("h2", {}, "Needs attention")),
    html("ul", { class: "body entries" }, lines.length ? lines : html("small", {}, scene.unknown || "Nothing."), more),
  ];
}
