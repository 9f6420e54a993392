// The entry point of a plan's report, whose data is in the file itself.

import { facts } from "./details.js";
import { byId, html, patch } from "./dom.js";
import { Scene } from "./scene.js";
import { mountViews } from "./views.js";
import { number } from "./words.js";

const plan = JSON.parse(byId("plan").textContent);
const scene = new Scene();
scene.setNetwork(plan.network);
for (const item of plan.items) {
  scene.items.set(item.id, { ...item, start: item.start ?? -Infinity, end: item.end ?? Infinity });
}
scene.period = plan.period;
scene.now = plan.period.start;
scene.chosenTime = plan.period.busiest;
scene.blamed = new Set(plan.limiting_links);
if (plan.period.slots) scene.showTime = (slot) => `slot ${number(slot)}`;
if (plan.plain_rates) scene.showRate = number;

document.title = [plan.network.name, `${plan.problem} plan`].filter(Boolean).join(" · ");
document.body.classList.add("report");
document.body.classList.toggle("timeless", plan.period.timeless);
patch(byId("calendar-title"), "Demands");
byId("search").placeholder = "Filter by demand, node or link";
if (plan.network.conversion) patch(byId("grid-title"), "Connections");
patch(
  byId("news"),
  html("div", { class: "bar" }, html("h2", {}, `Plan: ${plan.problem}`)),
  html(
    "div",
    { class: "body" },
    plan.warnings.map((warning) => html("p", { class: "notice" }, warning)),
    facts(plan.summary),
  ),
);
mountViews(scene, { figures: () => plan.figures, otherwise: () => null });
scene.changed();
