// The alert banner, for every instrument, and when it sounds.

import { byId, setText } from "./dom.js";
import { clock, words } from "./format.js";
import { change } from "./requests.js";
import { beep } from "./sound.js";
import { state } from "./state.js";

const { document } = globalThis;

const LINGER_MS = 120000; // an alert that ended unacknowledged stays this long
const REMINDER_MS = 15000;
const GRAVEST_LAST = ["acidic", "outside_triangle", "acid_plume"];
const MOST_NAMED = 6;

const known = new Map();
let soundedAt = -Infinity;

const needsAttention = (alert) => !alert.acknowledged && !alert.late && !alert.withdrawn;

function sound() {
  if (performance.now() - soundedAt < 1000) return;
  soundedAt = performance.now();
  beep();
}

export function takeAlert(alert) {
  const [isNew, ended] = [!known.has(alert.id), alert.state === "end"];
  const { now_ms: present, usual_pause: pause = 0 } = state.status.instruments[alert.instrument] ?? {};
  const now = (present ?? state.status.time_ms) - 1000 * pause;
  // One that ended long ago and is only revised now is no news.
  if (isNew && ended && now - Date.parse(alert.time) > 2 * LINGER_MS) return;
  known.set(alert.id, { ...alert, ended, heardAt: performance.now() });
  if (isNew && needsAttention(alert)) sound();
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

const rank = (alert) => 100 * urgent(alert) + 10 * !alert.ended + GRAVEST_LAST.indexOf(alert.kind);
const source = (alert) => (alert.instrument && alert.instrument !== state.instrument ? `${alert.instrument}: ` : "");
const headline = (alert) => `${source(alert)}${words(alert.kind)}${alert.ended ? " ended" : ""}`;

function description(alert) {
  const when = alert.ended ? `Ended ${clock(Date.parse(alert.time))}` : `Since ${clock(Date.parse(alert.start))}`;
  return `${when} · ${alert.text}${alert.acknowledged ? " · Acknowledged" : ""}`;
}

async function acknowledge(alerts) {
  for (const { id } of alerts) if (!(await change("api/acknowledge", { id }))) return;
}

/** One banner for all: a plume brings three alerts, just when the charts need their room and one touch must do. */
export function drawAlerts() {
  const all = [...known.values()].filter((alert) => (alert.ended ? needsAttention(alert) : !alert.withdrawn));
  all.sort((one, other) => rank(other) - rank(one) || other.start.localeCompare(one.start));
  const named = all.slice(0, MOST_NAMED);
  const [first, ...others] = named;
  document.title = `${first && urgent(first) ? `⚠ ${words(first.kind)} · ` : ""}${state.instrument} AMS Streamer`;
  byId("alerts").hidden = !first;
  if (!first) return;
  byId("alerts").classList.toggle("urgent", urgent(first));
  setText(byId("alerts").firstElementChild, headline(first));
  setText(byId("alert-text"), description(first));
  const rest = [...others.map(headline), ...(all.length > named.length ? [`${all.length - named.length} more`] : [])];
  setText(byId("other-alerts"), rest.length ? `Also: ${rest.join(" · ")}` : "");
  // Only what the banner names is acknowledged.
  const waiting = named.filter((alert) => !alert.acknowledged);
  byId("acknowledge").hidden = !waiting.length || state.setup.changes === "closed";
  byId("acknowledge").onclick = () => acknowledge(waiting);
}
