// Wiring: from the daemon's messages and the operator's choices to the state, and from the state to the screen.

import { drawAlerts, takeAlert, takeOpenAlerts } from "./alerts.js";
import { drawChoices, fitChoices, restoreChoices, saveChoices } from "./choices.js";
import { byId, toast } from "./dom.js";
import { drawLife } from "./life.js";
import { Link } from "./link.js";
import { drawLogbook, fetchEvents, forgetAlerts, logAlert, setUpLogbook } from "./logbook.js";
import { drawNotices, setUpNotices } from "./notices.js";
import { drawPlanes, setUpPlanes } from "./planes.js";
import { drawReadings } from "./readings.js";
import { indexAt, Series } from "./series.js";
import { setUpSound } from "./sound.js";
import { drawWith, redraw, state } from "./state.js";
import { drawStrips, setUpStrips } from "./strips.js";
import { setUpTheme } from "./theme.js";

const { document } = globalThis;

let eventsFrom; // the flight's start when its events were last fetched

function zoomTo(period) {
  state.zoom?.close();
  const coarse = (state.zoom ?? state.series)?.rows;
  state.zoom = period && new Series(state.instrument, state.window, period);
  if (period) Object.assign(state.zoom, { rows: [...coarse], calibrations: state.series.calibrations }).fetch();
  redraw();
}

/** Start afresh if the instrument or the window is another. No row of the old one may show under the new name. */
function follow() {
  const { instrument, window, series } = state;
  if (series?.instrument === instrument && series.window === window) return;
  const period = series?.instrument === instrument ? state.zoom?.period : null;
  series?.close();
  zoomTo(null);
  state.series = new Series(instrument, window);
  if (period) zoomTo(period);
  if (series?.instrument !== instrument) state.events = { alerts: [], notes: [], marks: [], flights: [] };
}

function choose(choice) {
  Object.assign(state, choice);
  saveChoices();
  if ("instrument" in choice || "window" in choice) {
    follow();
    link.connect();
  } else if ("lengthMs" in choice) fetchAll();
  else fetchEvents();
  redraw();
}

function fetchRows(span) {
  if (!state.instrument) return;
  state.series.fetch(span);
  state.zoom?.fetch(span);
}

function fetchAll() {
  fetchRows();
  fetchEvents();
}

function noticeNewInstruments() {
  const fresh = Object.keys(state.status.instruments).filter((name) => !state.setup.instruments.includes(name));
  if (!fresh.length) return;
  state.setup.instruments = [...state.setup.instruments, ...fresh].sort();
  if (state.instrument) toast(`New instrument: ${fresh.slice(0, 5).join(", ")}. Choose it at the top left.`);
  else link.connect();
}

const handlers = {
  status({ status, alerts }) {
    Object.assign(state, { status, statusAt: performance.now(), lost: null });
    takeOpenAlerts(alerts);
    alerts.forEach(logAlert);
    noticeNewInstruments();
    if (state.series.flightStart !== eventsFrom) fetchEvents();
    eventsFrom = state.series.flightStart;
  },
  rows: (message) => state.series.take(message),
  revised: ({ span }) => fetchRows(span),
  alert({ alert }) {
    takeAlert(alert);
    logAlert(alert);
  },
  entry: ({ moves_view }) => (moves_view ? fetchAll() : fetchEvents()),
};

const link = new Link({
  choose(setup) {
    // These scripts belong to the release that served them.
    if (state.setup && state.setup.version !== setup.version) location.reload();
    state.setup = setup;
    fitChoices(setup);
    follow();
    return { window: state.window, ...(state.instrument && { instrument: state.instrument }) };
  },
  opened() {
    forgetAlerts();
    fetchAll();
  },
  message(message) {
    handlers[message.type](message);
    redraw();
  },
  lost(reason) {
    state.lost = reason;
    drawLife();
  },
});

function drawCharts() {
  const series = state.zoom ?? state.series;
  const span = series.span;
  const rows = span ? series.rows.slice(indexAt(series.rows, span[0]), indexAt(series.rows, span[1] + 1)) : [];
  const pointed = state.pointer && rows[Math.max(indexAt(rows, state.pointer.time) - 1, 0)];
  // A little room on the right keeps the newest values clear of the edge.
  drawStrips(rows, span && [span[0], span[1] + (state.zoom ? 0 : 0.015 * (span[1] - span[0]))], pointed);
  drawPlanes(rows, pointed || (state.zoom ? null : rows.at(-1)), series.calibrationAt(rows.at(-1)?.time ?? Infinity));
}

drawWith(() => {
  drawChoices(choose);
  drawLife();
  drawAlerts();
  drawReadings();
  drawNotices();
  drawLogbook();
  if (!document.hidden) drawCharts();
});

restoreChoices();
setUpTheme();
setUpSound();
setUpLogbook();
setUpNotices();
setUpStrips(zoomTo);
setUpPlanes();
document.onvisibilitychange = redraw;
byId("zoom-end").onclick = () => zoomTo(null);
link.connect();
