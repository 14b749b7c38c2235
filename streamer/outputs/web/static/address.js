// The page's address, which holds the whole view, so that a reload, a bookmark or Back restores it.

import { LONGEST_MS } from "./results.js";
import { choose, state } from "./state.js";

const { addEventListener, history } = globalThis;

export const VIEWS = {
  flight: "Flight",
  sulfate: "Sulfate",
  sources: "Sources",
  variables: "Variables",
  spectrum: "Spectrum",
  plumes: "Plumes",
  log: "Log",
  flights: "All flights",
};

const STEADY_WINDOW = "10s"; // one second's values are mostly noise
const LATEST_MS = Date.UTC(2100, 0); // the daemon knows no later time
const OPTION = "opt.";

function readTime(text) {
  const time = /^\d{4}-.*Z$/.test(text) ? Date.parse(text) : NaN;
  return time >= 0 && time <= LATEST_MS ? time : null;
}

function readSpan(text) {
  const [from = null, to = null] = (text ?? "").split("/").map(readTime);
  return from !== null && to > from && to - from <= LONGEST_MS ? [from, to] : null;
}

/** The choices that an address holds. Whatever is missing or makes no sense has its default. */
export function readAddress(hash) {
  const given = new URLSearchParams(hash.slice(1));
  const lengthMs = Math.round(60000 * Number(given.get("minutes")));
  const options = [...given].filter(([name]) => name.startsWith(OPTION));
  return {
    instrument: given.get("instrument") ?? "",
    window: given.get("window") ?? STEADY_WINDOW,
    view: Object.hasOwn(VIEWS, given.get("view")) ? given.get("view") : "flight",
    lengthMs: lengthMs >= 1000 && lengthMs <= LONGEST_MS ? lengthMs : 0,
    flight: readSpan(given.get("flight")),
    period: readSpan(given.get("period")),
    cursor: readTime(given.get("cursor")),
    options: Object.fromEntries(options.map(([name, value]) => [name.slice(OPTION.length), value])),
  };
}

/** The address of a view. */
export function writeAddress({ instrument, window, view, lengthMs, flight, period, cursor, options }) {
  const iso = (time) => new Date(time).toISOString().replace(".000", "");
  const given = new URLSearchParams({ instrument, window, view, minutes: lengthMs / 60000 });
  if (flight) given.set("flight", flight.map(iso).join("/"));
  if (period) given.set("period", period.map(iso).join("/"));
  if (Number.isFinite(cursor)) given.set("cursor", iso(cursor));
  for (const [name, value] of Object.entries(options)) if (typeof value === "string") given.set(OPTION + name, value);
  return `#${given}`.replaceAll("%3A", ":").replaceAll("%2F", "/");
}

/** The choices, with what the daemon has in place of an instrument or an average that it lacks. */
export function fitted(choices) {
  if (!state.setup) return choices;
  const { instruments, liveliest, windows } = state.setup;
  const window = [choices.window, STEADY_WINDOW].find((name) => windows.includes(name)) ?? windows[0];
  if (instruments.includes(choices.instrument)) return { ...choices, window };
  const instrument = liveliest ?? instruments[0] ?? "";
  // Another instrument's times mean nothing for this one.
  return { ...choices, ...(choices.instrument && { flight: null, period: null, cursor: null }), window, instrument };
}

// Back undoes a change of these. It skips each small move of the cursor or of a zoomed period.
const step = ({ instrument, view, flight, period }) => JSON.stringify([instrument, view, flight, Boolean(period)]);
let savedStep;

/** Put the choices in the address. With `isStep`, Back returns to the view before, if that was another. */
export function saveAddress(isStep = false) {
  const method = isStep && step(state) !== savedStep ? "pushState" : "replaceState";
  savedStep = step(state);
  try {
    history[method](null, "", writeAddress(state));
  } catch {
    // Safari refuses more than a few changes a second. The next one saves this too.
  }
}

function followAddress() {
  const wanted = fitted(readAddress(location.hash));
  const differs = ([name, value]) => JSON.stringify(value) !== JSON.stringify(state[name]);
  savedStep = step(wanted);
  choose(Object.fromEntries(Object.entries(wanted).filter(differs)));
}

/** Take the choices from the address, now and whenever it changes. */
export function setUpAddress() {
  Object.assign(state, readAddress(location.hash));
  addEventListener("hashchange", followAddress);
}
