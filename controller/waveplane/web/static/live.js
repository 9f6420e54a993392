// The entry point of the controller's page.

import { call, hasToken, setToken } from "./connection.js";
import { actionButton } from "./details.js";
import { askForToken, confirmed, tell } from "./dialogs.js";
import { byId, html, patch } from "./dom.js";
import { Follower } from "./follow.js";
import { ReservationForm } from "./form.js";
import { attention, News } from "./news.js";
import { reroute, scheduleMaintenance, update } from "./operate.js";
import { Past } from "./past.js";
import { isFinished, Scene } from "./scene.js";
import { mountViews, onShortcut } from "./views.js";
import { ends, number, percent, second, title } from "./words.js";

const scene = new Scene();
scene.now = Date.now() / 1000;
scene.unknown = "Loading…";
const follower = new Follower(scene, new News(scene), signIn);
const form = new ReservationForm(scene, follower);
const mayBook = () => !!follower.status?.caller.may_book;

async function signIn({ message }) {
  if (follower.status) {
    // What one caller was shown must not stay on the screen for the next.
    location.reload();
    return;
  }
  setToken(await askForToken(hasToken() && message));
  follower.hurry();
}

function figures() {
  if (!follower.status) return [];
  const count = (state) => scene.unfinished.filter((item) => item.state === state).length;
  const share = (states, good, label) => {
    const working = [...states.values()].filter((state) => state === good).length;
    return [`${working}/${states.size}`, label, working < states.size];
  };
  const { links } = scene.network;
  const busiest = links.reduce((most, link) => Math.max(most, scene.load(link)), 0);
  return [
    share(scene.switchStates, "READY", "switches"),
    share(scene.linkStates, "UP", "links"),
    [number(count("ACTIVE")), "active"],
    count("ACTIVATING") && [number(count("ACTIVATING")), "activating"],
    count("DOWN") && [number(count("DOWN")), "down", true],
    [number(count("SCHEDULED")), "scheduled"],
    count("HELD") && [number(count("HELD")), "held"],
    follower.status.caller.role === "tenant" ? ["", "loads count your reservations only"] : [percent(busiest), "busiest link"],
  ].filter(Boolean);
}

function actions(type, subject) {
  const { may_cut: mayCut, may_operate: mayOperate } = follower.status.caller;
  const work = mayOperate && actionButton("close-for-work", "Schedule maintenance…");
  if (type === "link") {
    const isCut = follower.status.cut.includes(subject.id);
    return [mayCut && (isCut ? actionButton("repair", "Repair the fibre", "primary") : actionButton("cut", "Cut the fibre", "danger")), work];
  }
  if (type === "node") return [mayBook() && actionButton("reserve", "Reserve from here"), work];
  if (type === "maintenance") return mayOperate && actionButton("reopen", "Cancel the window…", "danger");
  if (type !== "item" || isFinished(subject) || !mayBook()) return [];
  return [
    subject.state === "HELD" && actionButton("commit", "Commit", "primary"),
    actionButton("update", "Update…"),
    actionButton("reroute", "Reroute…"),
    actionButton("cancel", "Cancel…", "danger"),
    subject.series && actionButton("cancelSeries", "Cancel the series…", "danger"),
  ];
}

async function cancel(id, whole_series) {
  const item = scene.items.get(id);
  const heading = `Cancel ${whole_series ? "every repeat of " : ""}${title(item)}?`;
  const text = `${ends(item)}. What it holds is released at once.`;
  if (await confirmed(heading, text, "Cancel it")) await call("cancel", { id, whole_series });
}

const DEEDS = {
  cut: (link) => call("fibre", { link, cut: true }),
  repair: (link) => call("fibre", { link, cut: false }),
  commit: (id) => call("commit", { id }),
  cancel: (id) => cancel(id, false),
  cancelSeries: (id) => cancel(id, true),
  reserve: (node) => form.open(node),
  update: (id) => update(scene, scene.items.get(id)),
  reroute: (id) => reroute(scene.items.get(id)),
  async "close-for-work"(id) {
    const made = await scheduleMaintenance(scene.selection.type, id);
    if (made) scene.select({ type: "maintenance", id: made.id });
  },
  async reopen(id) {
    const text = "Its links open to bookings again. What it has moved stays where it is.";
    if (await confirmed("Cancel this maintenance?", text, "Cancel it")) await call("reopen", { id });
  },
};

byId("details").addEventListener("click", async ({ target, currentTarget: panel }) => {
  const deed = DEEDS[target.dataset.action];
  if (!deed || panel.ariaBusy) return;
  panel.ariaBusy = "true";
  try {
    await deed(scene.selection.id);
  } catch (failure) {
    tell("That did not work", failure.message);
  } finally {
    panel.ariaBusy = null;
    follower.hurry();
  }
});

function drawSession() {
  const { status, failure } = follower;
  const since = status ? ` (as of ${second(scene.now)})` : "";
  const [state, text] = failure ? ["down", failure.message + since] : status ? ["up", "LIVE"] : ["", "LOADING"];
  document.body.classList.toggle("stale", !!failure);
  patch(
    byId("session"),
    html("span", { id: "connection", role: "status", class: `state ${state}` }, text),
    status?.caller.name && [html("small", {}, `${status.caller.name} (${status.caller.role})`), actionButton("leave", "Sign out")],
    mayBook() && actionButton("new", "New reservation", "primary"),
  );
}

byId("session").onclick = ({ target }) => {
  if (target.dataset.action === "new") form.open();
  if (target.dataset.action !== "leave") return;
  setToken("");
  location.reload();
};
onShortcut("n", () => mayBook() && form.open());
const past = new Past(scene);
const more = (type, subject) => type === "item" && past.draw(subject);
mountViews(scene, { figures, actions, more, otherwise: () => attention(scene, follower.status ?? {}) });
scene.addView(drawSession);
follower.run();
