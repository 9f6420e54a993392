// The form that checks and makes reservations, and shows why one is refused.

import { call, newRequestId } from "./connection.js";
import { actionButton, lightpaths } from "./details.js";
import { byId, html, patch } from "./dom.js";
import { itemOf } from "./follow.js";
import { moment, parseTime, plural, zone } from "./words.js";

export const field = (label, control, wide) => html("label", { class: wide && "wide" }, label, control);
export const input = (name, placeholder, more) => html("input", { name, placeholder, autocomplete: "off", ...more });
export const choice = (name, options = []) =>
  html("select", { name }, options.map(([value, text]) => html("option", { value }, text)));

function build() {
  const main = [
    field("From", choice("source")),
    field("To", choice("destination")),
    field("Start", input("start", "now, +15m, 18:00")),
    field("Duration", input("duration", "until cancelled")),
    field("Rate", input("rate", "whole wavelength")),
    field("Protection", choice("protection", [["", "None"], ["link", "Link-disjoint"], ["node", "Node-disjoint"]])),
    field("Name", input("name", ""), true),
  ];
  const more = [
    field("Also to, as a tree", choice("leaf")),
    field("Avoid link", choice("avoid_link")),
    html("div", { class: "wide leaves", id: "leaves", hidden: true }),
    field("Wavelength", input("wavelength", "any", { type: "number", min: 1 })),
    field("Capacity", input("capacity", "one wavelength's")),
    field("Mode", choice("mode")),
    field("Centre, THz", input("frequency", "any", { type: "number", step: "any" })),
    field("Hold for", input("hold", "commit at once")),
    field("Repeat", choice("repeat", [["", "Never"], ["daily", "Daily"], ["weekly", "Weekly"]])),
    field("Times", input("count", "", { type: "number", min: 1 })),
    html("label", { class: "wide check" }, input("one_way", null, { type: "checkbox" }), "One way"),
  ];
  return html(
    "form",
    {},
    html(
      "div",
      { class: "bar" },
      html("h2", {}, "New reservation"),
      html("span", { class: "tools" }, html("button", { type: "button", "data-action": "close", "aria-label": "Close" }, "✕")),
    ),
    html(
      "div",
      { class: "body" },
      html("div", { class: "fields" }, main),
      html("details", {}, html("summary", {}, "More"), html("div", { class: "fields" }, more)),
    ),
    html("div", { id: "answer", class: "body", role: "status" }),
    // Enter presses the first, which books nothing.
    html("div", { class: "actions" }, html("button", { value: "check" }, "Check"), html("button", { value: "reserve", class: "primary" }, "Reserve")),
  );
}

export class ReservationForm {
  #leaves = [];
  /** Kept until the form changes or succeeds, so that pressing again after a lost answer is safe. */
  #requestId = newRequestId();
  #earliest = "";

  constructor(scene, follower) {
    Object.assign(this, { scene, follower, form: build() });
    const { form } = this;
    byId("form-panel").append(form);
    let listed, selection;
    scene.addView(() => {
      if (listed !== scene.network) this.#list((listed = scene.network));
      if (selection !== scene.selection && scene.selection) this.close();
      selection = scene.selection;
    });
    form.oninput = ({ target }) => {
      if (target.name === "leaf" && target.value) this.#setLeaves([...this.#leaves, target.value]);
      this.#edited();
    };
    form.onsubmit = (event) => {
      event.preventDefault();
      this.#send(event.submitter?.value === "reserve");
    };
    form.onkeydown = (event) => {
      if (event.key === "Escape") this.close();
    };
    form.onclick = ({ target }) => {
      const { action, leaf } = target.dataset;
      if (action === "close") this.close();
      if (action === "earliest") form.elements.start.value = this.#earliest;
      if (leaf) this.#setLeaves(this.#leaves.filter((name) => name !== leaf));
      if (action === "earliest" || leaf) this.#edited();
      if (action === "earliest") this.#send(false);
    };
  }

  open(source) {
    const { elements } = this.form;
    if (source) elements.source.value = source;
    this.scene.select(null);
    this.#show(true);
    (source ? elements.destination : elements.source).focus();
  }

  close() {
    if (byId("form-panel").hidden) return;
    const focused = this.form.contains(document.activeElement);
    this.#show(false);
    this.#answer();
    if (focused) byId("details").focus();
  }

  #show(shown) {
    byId("form-panel").hidden = !shown;
    document.body.classList.toggle("booking", shown);
  }

  #list({ nodes, links, grid, modes = [] }) {
    for (const name of ["capacity", "mode", "frequency"]) this.form.elements[name].parentElement.hidden = !grid;
    const names = nodes.map((node) => node.name).sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
    const lists = { mode: ["", ...modes], source: names, destination: names, leaf: ["", ...names], avoid_link: ["", ...links.map((link) => link.id).sort()] };
    for (const [name, values] of Object.entries(lists)) {
      const select = this.form.elements[name];
      const chosen = values.includes(select.value) ? select.value : values[Number(name === "destination")];
      select.replaceChildren(...values.map((value) => html("option", { value, selected: value === chosen }, value)));
    }
  }

  #setLeaves(leaves) {
    this.#leaves = [...new Set(leaves)];
    this.form.elements.leaf.value = "";
    const chip = (name) => html("button", { type: "button", class: "chip", "data-leaf": name, title: "Remove" }, `${name} ✕`);
    patch(byId("leaves"), this.#leaves.map(chip));
    byId("leaves").hidden = !leaves.length;
  }

  #edited() {
    this.#requestId = newRequestId();
    this.#answer();
  }

  #answer(content, preview = null, blamed = []) {
    patch(byId("answer"), content);
    Object.assign(this.scene, { preview, blamed: new Set(blamed) }).changed();
  }

  #body() {
    const { destination, leaf, one_way, ...values } = Object.fromEntries(new FormData(this.form));
    const given = Object.fromEntries(Object.entries(values).filter(([, value]) => value.trim()));
    return { ...given, destinations: [destination, ...this.#leaves], one_way: !!one_way, zone };
  }

  async #send(book) {
    if (this.form.ariaBusy) return;
    this.form.ariaBusy = "true";
    const asked = this.#requestId;
    try {
      const more = book ? { request_id: asked } : { validate_only: true };
      const made = (await call("reservations", { ...this.#body(), ...more })).reservations.map(itemOf);
      if (book) this.#booked(made[0]);
      else if (asked === this.#requestId) this.#fits(made);
    } catch (failure) {
      if (book || asked === this.#requestId) this.#refused(failure);
    } finally {
      this.form.ariaBusy = null;
    }
  }

  #booked(item) {
    this.#edited();
    this.follower.hurry();
    this.scene.select({ type: "item", id: item.id });
  }

  #fits([item, ...repeats]) {
    const until = Number.isFinite(item.end) ? `to ${moment(item.end)}` : "until cancelled";
    const text = `${moment(item.start)} ${until}${repeats.length ? `, and ${plural(repeats.length, "repeat")}` : ""}`;
    this.#answer(html("div", { class: "notice good" }, html("strong", {}, "It fits"), text, lightpaths(this.scene, item)), item);
  }

  #refused({ reason, message, details }) {
    this.#earliest = details.earliest_start;
    const heading = reason[0] + reason.slice(1).toLowerCase().replaceAll("_", " ");
    const offer = this.#earliest && actionButton("earliest", `Use the earliest fit: ${moment(parseTime(this.#earliest))}`);
    const text = message.replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, (time) => moment(parseTime(time)));
    const notice = html("div", { class: "notice bad" }, html("strong", {}, heading), html("div", {}, text), offer);
    this.#answer(notice, null, JSON.parse(details.full_links ?? details.down_links ?? "[]"));
  }
}
