// The alert banners, for every instrument, and when they sound.

import { byId, element, setList, setText } from "./dom.js";
import { clock, words } from "./format.js";
import { change } from "./requests.js";
import { beep } from "./sound.js";
import { state } from "./state.js";

const LINGER_MS = 120000; // an alert that ended unacknowledged stays this long
const REMINDER_MS = 15000;
const MOST_BANNERS = 3;

const known = new Map();
let soundedAt = -Infinity;

const needsAttention = (alert) => !alert.acknowledged && !alert.late && !alert.withdrawn;

function sound() {
  if (performance.now() - soundedAt < 1000) return;
  soundedAt = performance.now();
  beep();
}

export function takeAlert(alert) {
  const before = known.get(alert.id);
  known.set(alert.id, { ...alert, heardAt: performance.now() });
  // One that ended long ago and is only revised now is no news.
  const recent = !alert.ended || state.status.time_ms - Date.parse(alert.time) < 2 * LINGER_MS;
  if (!before && needsAttention(alert) && recent) sound();
  if (!before && !recent) known.delete(alert.id);
}

/** Take the daemon's whole list, which also mends whatever was missed while the connection was down. */
export function takeOpenAlerts(alerts) {
  alerts.forEach(takeAlert);
  const open = new Set(alerts.map((alert) => alert.id));
  for (const [id, alert] of known) {
    if (alert.ended ? performance.now() - alert.heardAt > LINGER_MS : !open.has(id)) known.delete(id);
  }
  const waiting = alerts.some(needsAttention);
  if (waiting && performance.now() - soundedAt > REMINDER_MS) sound();
}

const urgent = (alert) => needsAttention(alert) && !alert.ended;

function rank(alert) {
  return 4 * urgent(alert) + 2 * !alert.ended + (alert.kind === "acid_plume");
}

function banner({ id, loud, acknowledgeable }) {
  const parts = [element("b"), element("span")];
  if (acknowledgeable) parts.push(element("button", { onclick: () => change("api/acknowledge", { id }) }, "Acknowledge"));
  return element("div", { className: loud ? "banner urgent" : "banner" }, ...parts);
}

function description(alert) {
  const source = alert.instrument && alert.instrument !== state.instrument ? `${alert.instrument} · ` : "";
  const when = alert.ended ? `Ended ${clock(Date.parse(alert.time))}` : `Since ${clock(Date.parse(alert.start))}`;
  return `${source}${when} · ${alert.text}${alert.acknowledged ? " · acknowledged" : ""}`;
}

export function drawAlerts() {
  const all = [...known.values()].filter((alert) => (alert.ended ? needsAttention(alert) : !alert.withdrawn));
  all.sort((one, other) => rank(other) - rank(one) || other.start.localeCompare(one.start));
  const shown = all.slice(0, MOST_BANNERS);
  // Only the first is large: a plume brings several alerts, and the charts need their room then most.
  const forms = shown.map((alert, index) => ({
    id: alert.id,
    loud: !index && urgent(alert),
    acknowledgeable: !alert.acknowledged && state.setup.changes !== "closed",
  }));
  setList(byId("alerts"), forms, banner);
  shown.forEach((alert, index) => {
    const [title, text] = byId("alerts").children[index].children;
    const more = index === MOST_BANNERS - 1 && all.length > MOST_BANNERS ? ` · ${all.length - MOST_BANNERS} more` : "";
    setText(title, words(alert.kind));
    setText(text, description(alert) + more);
  });
  document.title = `${shown.some(urgent) ? `⚠ ${words(shown[0].kind)} · ` : ""}${state.instrument} AMS Streamer`;
}
