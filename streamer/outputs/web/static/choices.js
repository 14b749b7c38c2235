// What the operator has chosen to look at. It is kept in the address, so that a reload or a bookmark restores it.

import { byId, element, setChoices, setList, setText } from "./dom.js";
import { clock, duration, words } from "./format.js";
import { state } from "./state.js";

const { document, history } = globalThis;

const VIEWS = ["flight", "sulfate", "log"];
const MINUTES = [5, 15, 60];
const STEADY_WINDOW = "10s"; // one second's values are mostly noise

export function restoreChoices() {
  const given = new URLSearchParams(location.hash.slice(1));
  state.instrument = given.get("instrument") ?? "";
  state.window = given.get("window") ?? STEADY_WINDOW;
  state.view = VIEWS.find((view) => view === given.get("view")) ?? VIEWS[0];
  state.lengthMs = 60000 * (MINUTES.find((minutes) => minutes === Number(given.get("minutes"))) ?? 0);
}

export function saveChoices() {
  const { instrument, window, view, lengthMs } = state;
  history.replaceState(null, "", `#${new URLSearchParams({ instrument, window, view, minutes: lengthMs / 60000 })}`);
}

/** Fall back on what the daemon has where a choice is not among it. */
export function fitChoices({ instruments, liveliest, windows }) {
  if (!instruments.includes(state.instrument)) state.instrument = liveliest ?? instruments[0] ?? "";
  if (!windows.includes(state.window)) state.window = windows[0];
}

/** `choose` is called with the part of the state that is to change. */
export function drawChoices(choose) {
  const { instruments, windows } = state.setup;
  const select = byId("instrument");
  setList(select, instruments, (name) => element("option", { value: name }, name));
  if (select.value !== state.instrument) select.value = state.instrument;
  select.hidden = !instruments.length;
  select.onchange = () => choose({ instrument: select.value });

  document.body.dataset.view = state.view;
  setChoices(
    byId("views"),
    VIEWS.map((view) => [view, words(view)]),
    state.view,
    (view) => choose({ view }),
  );
  const averages = windows.map((name) => [name, name === "frame" ? "Frame" : name.replace("s", " s")]);
  setChoices(byId("windows"), averages, state.window, (window) => choose({ window }));
  const lengths = [...MINUTES.map((minutes) => [60000 * minutes, duration(60 * minutes)]), [0, "Flight"]];
  setChoices(byId("spans"), lengths, state.lengthMs, (lengthMs) => choose({ lengthMs }));

  byId("zoom").hidden = !state.zoom;
  byId("spans").parentElement.hidden = Boolean(state.zoom);
  setText(byId("zoom-span"), state.zoom?.period.map(clock).join(" – ") ?? "");
}
