// What needs an operator's attention, and what has happened since the page was opened.

import { stateBadge } from "./calendar.js";
import { some } from "./details.js";
import { byId, html, patch, reference } from "./dom.js";
import { duration, number, plural, second, title } from "./words.js";

const KEPT = 100;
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

  #add(type, id, name, text, bad = false) {
    const [last] = this.#entries;
    // What befalls all the repeats of a series is told once.
    if (last?.time === this.scene.now && last.name === name && last.text === text) return;
    this.#entries = [{ time: this.scene.now, type, id, name, text, bad }, ...this.#entries.slice(0, KEPT - 1)];
  }

  equipment(type, id, old, state) {
    if (old === state || state === "UNKNOWN" || state === "SYNCING" || (old === "UNKNOWN" && state === "UP")) return;
    this.#add(type, id, id, `is ${state.toLowerCase()}`, state === "DOWN" || state === "DISCONNECTED");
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

export function attention(scene, rejected = []) {
  const named = (states, wanted) => [...states].filter(([, state]) => state === wanted).map(([id]) => id);
  const item = (each) => reference("item", each.id, title(each));
  const inState = (state) => scene.unfinished.filter((each) => each.state === state);
  const absent = named(scene.switchStates, "DISCONNECTED");
  const worries = [
    ...named(scene.linkStates, "DOWN").map((id) => () => ["DOWN", reference("link", id), " is down"]),
    absent.length && (() => ["DISCONNECTED", "No connection to ", some(absent, (name) => reference("node", name))]),
    ...rejected.map((each) => () => ["DOWN", `The switch at ${each.address} is rejected: ${each.reason}`]),
    ...inState("DOWN").map((each) => () => ["DOWN", item(each), ` is down: ${each.reason}`]),
    ...[...inState("ACTIVATING"), ...inState("ACTIVE")]
      .filter((each) => each.reason)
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
    html("ul", { class: "body entries" }, lines.length ? lines : html("small", {}, "Nothing."), more),
  ];
}
