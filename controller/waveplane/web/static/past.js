// The history of the selected reservation, fetched again whenever that changes.

import { call } from "./connection.js";
import { html } from "./dom.js";
import { duration, moment, parseTime, plural } from "./words.js";

const SHOWN = 30;

export class Past {
  #of = null;
  #history = null;

  constructor(scene) {
    this.scene = scene;
  }

  async #fetch(item) {
    this.#of = item;
    const history = await call(`history?${new URLSearchParams({ id: item.id })}`).catch((failure) => ({ id: item.id, failure }));
    if (this.#of !== item) return;
    this.#history = history;
    this.scene.changed();
  }

  /** The newest events first. */
  draw(item) {
    if (this.#of !== item) this.#fetch(item);
    if (this.#history?.id !== item.id) return null;
    const { events = [], outages, downtime_seconds: seconds, failure } = this.#history;
    const line = ({ time, kind, detail, cause, caller, dark }) => {
      const notes = [detail, cause, caller && `by ${caller}`].filter(Boolean).join("; ");
      const text = html("span", {}, html("b", {}, kind.toLowerCase()), " ", html("small", {}, notes));
      return html("li", { class: dark && "bad" }, html("time", {}, moment(parseTime(time))), text);
    };
    const out = outages ? `${plural(outages, "outage")}, ${seconds < 1 ? "under a second" : duration(seconds)} in all` : "no outage";
    return html(
      "div",
      { id: "history" },
      html("h4", {}, "History ", html("small", {}, failure ? failure.message : out)),
      html("ul", { class: "entries" }, events.slice(-SHOWN).reverse().map(line)),
    );
  }
}
