// Keeps the scene up to date by asking what has changed.

import { call } from "./connection.js";
import { isFinished } from "./scene.js";
import { parseTime } from "./words.js";

const PAUSE_MS = 500;
const RETRY_MS = 1500;
const HIDDEN_MS = 10_000;
/** Finished reservations are kept only for the news and the selection to point at. */
const KEPT_FINISHED = 200;

const withTimes = (document) => ({ ...document, start: parseTime(document.start), end: parseTime(document.end) });

export const itemOf = (document) => ({
  ...withTimes(document),
  hold_until: document.hold_until && parseTime(document.hold_until),
});

const routesOf = (item) => JSON.stringify(item.lightpaths.map((path) => [path.wavelength, path.hops]));

export class Follower {
  /** The last answer's `caller`, `cut`, `alarms` and `rejected`; null before the first. */
  status = null;
  /** Why the last call failed, if it did. */
  failure = null;
  #place = { since: "", network: "", health: "" };
  #finished = [];
  #wake = () => {};
  #hurried = false;

  /** `news` is told of each change; `onUnauthenticated` resolves once there is a token to try. */
  constructor(scene, news, onUnauthenticated) {
    Object.assign(this, { scene, news, onUnauthenticated });
    document.addEventListener("visibilitychange", () => this.#wake());
  }

  /** Ask again at once. */
  hurry() {
    this.#hurried = true;
    this.#wake();
  }

  async run() {
    for (;;) {
      this.#hurried = false;
      try {
        const first = this.status === null;
        this.#take(await call(`changes?${new URLSearchParams(this.#place)}`));
        if (first) this.news.recall();
        this.failure = null;
      } catch (failure) {
        const standby = "This controller is a standby. The one in charge shows what is booked.";
        if (!this.status) this.scene.unknown = failure.reason === "STANDBY" ? standby : "It is not known what is booked.";
        this.failure = failure;
      }
      this.scene.changed();
      this.#retitle();
      if (this.failure?.status === 401) await this.onUnauthenticated(this.failure);
      if (this.#hurried) continue;
      await new Promise((resolve) => {
        this.#wake = resolve;
        setTimeout(resolve, document.hidden ? HIDDEN_MS : this.failure ? RETRY_MS : PAUSE_MS);
      });
    }
  }

  /** Not a view: a hidden tab draws nothing, but its title can still be seen. */
  #retitle() {
    const down = this.scene.unfinished.filter((item) => item.state === "DOWN").length;
    const alarm = this.failure ? "Not live" : down && `${down} down`;
    const title = [alarm, this.scene.network.name, "Waveplane"].filter(Boolean).join(" · ");
    if (document.title !== title) document.title = title;
  }

  #take({ now, network, health, caller, reset, reservations, deleted, ...place }) {
    const { scene } = this;
    const known = this.status !== null;
    scene.now = now;
    scene.unknown = "";
    if (network) scene.setNetwork(network);
    if (health) this.#takeHealth(health);
    this.status = { ...this.status, ...health, caller };
    const before = scene.items;
    if (reset) scene.items = new Map();
    for (const item of reservations.map(itemOf)) {
      const old = before.get(item.id);
      const moved = old?.lightpaths.length > 0 && routesOf(old) !== routesOf(item);
      item.former = moved ? old.lightpaths : old?.former;
      scene.items.set(item.id, item);
      if (known) this.news.reservation(old, item, moved && !isFinished(item));
      if (isFinished(item)) this.#finished.push(item.id);
    }
    for (const id of [...deleted, ...this.#finished.splice(0, this.#finished.length - KEPT_FINISHED)]) {
      scene.items.delete(id);
    }
    if (reset || reservations.length || deleted.length) scene.version++;
    this.#place = { since: place.resume_token, network: place.network_tag, health: place.health_tag };
  }

  #takeHealth({ links, switches, maintenance }) {
    const { scene } = this;
    for (const [type, states, old] of [["link", links, scene.linkStates], ["node", switches, scene.switchStates]]) {
      for (const [id, state] of states) if (old.has(id)) this.news.equipment(type, id, old.get(id), state);
    }
    scene.linkStates = new Map(links);
    scene.switchStates = new Map(switches);
    scene.maintenance = maintenance.map(withTimes);
  }
}
