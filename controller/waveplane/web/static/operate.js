// The dialogs in which a reservation is changed or rerouted, and maintenance is planned.

import { call, newRequestId } from "./connection.js";
import { html, patch } from "./dom.js";
import { choice, field, input } from "./form.js";
import { moment, parseTime, plural, route, title, zone } from "./words.js";

/**
 * `body(values)` makes the call's body from the fields, and `foretell(answer)` words a dry run.
 * The dialog stays open after a check or a refusal. Resolves with the answer, or null if closed.
 */
function operate({ heading, fields, deed, path, body, foretell }) {
  const button = (value, text, style) => html("button", { value, class: style }, text);
  const close = html("button", { type: "button" }, "Close");
  // Enter presses the first that submits, which changes nothing.
  const actions = html("div", { class: "actions" }, close, button("check", "Check"), button("do", deed, "primary"));
  const outcome = html("div", { id: "outcome", role: "status" });
  const form = html("form", {}, html("h2", {}, heading), html("div", { class: "fields" }, fields), outcome, actions);
  const dialog = html("dialog", { "aria-label": heading }, form);
  let [requestId, answer] = [newRequestId(), null];
  form.oninput = () => {
    requestId = newRequestId();
    patch(outcome);
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    const really = event.submitter.value === "do";
    const more = really ? { request_id: requestId } : { validate_only: true };
    try {
      const got = await call(path, { ...body(Object.fromEntries(new FormData(form))), zone, ...more });
      if (really) {
        answer = got;
        dialog.close();
      } else patch(outcome, html("p", { class: "notice good" }, foretell(got)));
    } catch (failure) {
      patch(outcome, html("p", { class: "notice bad" }, failure.message));
    } finally {
      form.ariaBusy = null;
    }
  };
  close.onclick = () => dialog.close();
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(answer);
    };
  });
}

const routes = (item) => item.lightpaths.map(route).join(", and ");

export function update(scene, item) {
  const protection = choice("protection", [["none", "None"], ["link", "Link-disjoint"], ["node", "Node-disjoint"]]);
  protection.value = item.protection ?? "none";
  const was = { name: item.name, protection: protection.value, pinned: item.pinned };
  const until = ({ end }) => (end ? `until ${moment(parseTime(end))}` : "until cancelled");
  return operate({
    heading: `Update ${title(item)}`,
    fields: [
      field("End", input("end", "as it is")),
      Number.isFinite(item.end) && field("Or extend by", input("extend", "2h")),
      item.rate ? field("Rate", input("rate", scene.showRate(item.rate))) : scene.network.grid && field("Capacity", input("capacity", "as it is")),
      item.endpoints.length === 2 && field("Protection", protection),
      field("Name", input("name", "", { value: item.name }), true),
      html("label", { class: "wide check" }, input("pinned", null, { type: "checkbox", checked: item.pinned }), "Pinned"),
    ],
    deed: "Update",
    path: "update",
    body(values) {
      const given = Object.entries({ ...values, pinned: !!values.pinned });
      return { id: item.id, ...Object.fromEntries(given.filter(([key, value]) => value !== (was[key] ?? ""))) };
    },
    foretell: ({ reservations: [after] }) => `It fits, ${until(after)}, on ${routes(after)}.`,
  });
}

export function reroute(item) {
  const links = new Set(item.lightpaths.flatMap((path) => path.hops.map((hop) => hop.link)));
  return operate({
    heading: `Reroute ${title(item)}`,
    fields: field("Avoid link", choice("avoid_link", [["", "None: take the best route"], ...[...links].map((id) => [id, id])]), true),
    deed: "Reroute",
    path: "reroute",
    body: (values) => ({ id: item.id, ...values }),
    foretell: ({ reservations: [after] }) =>
      routes(after) === routes(item) ? "No route is better than its own." : `It would move to ${routes(after)}.`,
  });
}

/** `type` is "link" or "node". */
export function scheduleMaintenance(type, id) {
  return operate({
    heading: `Maintenance on ${id}`,
    fields: [
      field("Start", input("start", "now, +3d, friday 22:00")),
      field("Duration", input("duration", "4h", { required: true })),
      field("Note", input("note", ""), true),
    ],
    deed: "Schedule",
    path: "maintenance",
    body: (values) => ({ [`${type}s`]: [id], ...values }),
    foretell({ moved, stuck }) {
      const out = stuck.length ? `${stuck.length} would be in its way: ${stuck.slice(0, 8).map(title).join(", ")}` : "none would be in its way";
      return `${plural(moved.length, "reservation")} would move, and ${out}.`;
    },
  });
}
