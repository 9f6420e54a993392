// The calendar's time axis, and the slider that moves the map and the grid along it.

import { byId, html, patch, remembered, svg } from "./dom.js";
import { date, day, duration, hour, number, second, zone } from "./words.js";

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const TIME_STEPS = [1, 10, MINUTE, 5 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR, 2 * HOUR, 3 * HOUR]
  .concat([6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 7 * DAY, 14 * DAY, 30 * DAY, 61 * DAY, 365 * DAY]);
const SLOT_STEPS = [0, 1, 2, 3, 4, 5, 6, 7].flatMap((power) => [1, 2, 5].map((n) => n * 10 ** power));
const STOPS = 400;

function stepFor(scene, least) {
  return (scene.period?.slots ? SLOT_STEPS : TIME_STEPS).find((step) => step >= least) ?? least;
}

/** The period on the axis, the slider's step, and `at`, a moment's place from 0 to 1. */
export function axisOf(scene) {
  const span = scene.period ? scene.period.end - scene.period.start : Number(byId("span").value);
  const step = stepFor(scene, span / STOPS);
  const start = scene.period?.start ?? Math.floor(scene.now / step) * step;
  return { start, end: start + span, step, at: (time) => (time - start) / span };
}

/** Move the slider, and widen the axis if the moment is beyond it. */
export function goTo(scene, time) {
  const spans = [...byId("span").options].map((option) => Number(option.value));
  if (!scene.period && time >= axisOf(scene).end) {
    byId("span").value = spans.find((span) => time < scene.now + 0.95 * span) ?? spans.at(-1);
  }
  scene.chosenTime = time > scene.now ? time : null;
  scene.changed();
}

export function mountAxis(scene) {
  const slider = byId("time");
  const outline = remembered(profile);
  slider.oninput = () => {
    scene.chosenTime = slider.valueAsNumber > scene.now ? slider.valueAsNumber : null;
    scene.changed();
  };
  byId("now").onclick = () => goTo(scene, scene.now);
  byId("span").onchange = () => goTo(scene, scene.time > axisOf(scene).end ? scene.now : scene.time);
  scene.addView(() => {
    const axis = axisOf(scene);
    const present = !scene.period && scene.time === scene.now;
    const shown = present ? `${day(scene.now)} ${second(scene.now)}` : scene.showTime(scene.time);
    Object.assign(slider, { min: axis.start, max: axis.end, step: axis.step });
    slider.value = present ? axis.start : scene.time;
    slider.ariaValueText = present ? "now" : shown;
    document.body.classList.toggle("ahead", !scene.period && !present);
    byId("rows").style.setProperty("--time", present ? -1 : axis.at(scene.time));
    const ahead = scene.period ? "" : present ? "now, " : `in ${duration(scene.time - scene.now)}, `;
    const { d, peak } = outline(scene.unfinished, axis.start, axis.end);
    patch(
      byId("clock"),
      html("strong", {}, shown),
      html("span", {}, scene.period?.slots ? "" : ahead + zone),
      html("span", { class: "peak" }, `peak ${number(peak)} at once`),
    );
    for (const label of document.querySelectorAll(".moment")) patch(label, present ? "now" : shown);
    patch(byId("profile"), svg("path", { d }));
    patch(byId("ticks"), ticks(scene, axis));
  });
}

function ticks(scene, { start, end, at }) {
  const step = stepFor(scene, ((end - start) * 85) / (byId("ticks").clientWidth || 1));
  const slots = scene.period?.slots;
  const found = [];
  for (let mark = Math.floor(start / step) * step - step; mark < end + step + DAY * !slots; mark += step) {
    // Marks fall on the local clock's round hours, whatever its offset is on that day.
    const time = slots ? mark : mark + (step < HOUR ? 0 : 60 * new Date(mark * 1000).getTimezoneOffset());
    if (step < HOUR && !slots && time > end) break;
    if (at(time) < 0 || at(time) > 0.94) continue;
    const clock = step < MINUTE ? second : hour(time) === "00:00" ? day : hour;
    const text = slots ? number(time) : step >= 30 * DAY ? date(time) : step >= DAY ? day(time) : clock(time);
    found.push(html("span", { style: `left:${(100 * at(time)).toFixed(2)}%` }, text));
  }
  return found;
}

/** How many items are booked at once, as the most in each slice of the axis. */
function profile(items, start, end) {
  const changes = items
    .filter((item) => item.start < end && item.end > start && item.lightpaths.length)
    .flatMap((item) => [[item.start, 1], [item.end, -1]])
    .sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  let [next, count] = [0, 0];
  const levels = Array.from({ length: STOPS }, (_, slice) => {
    const [from, to] = [slice, slice + 1].map((edge) => start + ((end - start) * edge) / STOPS);
    while (changes[next]?.[0] <= from) count += changes[next++][1];
    let most = count;
    while (changes[next]?.[0] < to) most = Math.max(most, (count += changes[next++][1]));
    return most;
  });
  const peak = Math.max(...levels);
  const steps = levels.map((level, slice) => `V${(1 - level / (peak || 1)).toFixed(3)}H${(slice + 1) / STOPS}`);
  return { d: `M0 1${steps.join("")}V1Z`, peak };
}
