// The views that the live page and a plan's report have in common.

import { followAddress } from "./address.js";
import { mountAxis } from "./axis.js";
import { mountCalendar } from "./calendar.js";
import { mountDetails } from "./details.js";
import { byId, html, patch } from "./dom.js";
import { mountGrid } from "./grid.js";
import { mountMap } from "./map.js";

/** `figures()` gives the header's numbers, each as its value, its label and whether it is bad. */
export function mountViews(scene, { figures, ...details }) {
  scene.addView(() => {
    const figure = ([value, label, bad]) => html("li", { class: bad && "bad" }, html("b", {}, value), " ", label);
    patch(byId("network-name"), scene.network.name);
    patch(byId("figures"), figures().map(figure));
  });
  mountMap(scene);
  mountGrid(scene);
  mountAxis(scene);
  mountCalendar(scene);
  mountDetails(scene, details);
  document.addEventListener("click", ({ target }) => {
    const chosen = target.closest("[data-type]")?.dataset;
    if (chosen) scene.select({ type: chosen.type, id: chosen.id });
  });
  followAddress(scene);
  onShortcut("Escape", () => scene.select(null));
  onShortcut("/", () => byId("search").focus());
}

/** Act on a key, unless it is being typed into a field. */
export function onShortcut(key, act) {
  document.addEventListener("keydown", (event) => {
    if (event.key !== key || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target.closest("input:not([type=range]), select, dialog")) return;
    event.preventDefault();
    act();
  });
}
