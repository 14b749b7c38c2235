// The controls that choose the instrument, the view and the average.

import { VIEWS } from "./address.js";
import { byId, setChoices, setMenu } from "./dom.js";
import { windowName } from "./format.js";
import { choose, state } from "./state.js";

const { document } = globalThis;

/** The choices that follow the present. */
export const PRESENT = { flight: null, period: null, cursor: null };

function drawMenu(select, choices, chosen, onChange) {
  setMenu(select, choices, chosen);
  select.onchange = () => onChange(select.value);
}

export function drawChoices() {
  const { instruments, windows } = state.setup;
  byId("instrument").hidden = !instruments.length;
  const names = instruments.map((name) => [name, name]);
  drawMenu(byId("instrument"), names, state.instrument, (instrument) => choose({ ...PRESENT, instrument }));

  document.body.dataset.view = state.view;
  document.body.toggleAttribute("data-zoomed", Boolean(state.period));
  setChoices(byId("views"), Object.entries(VIEWS), state.view, (view) => choose({ view }));
  const averages = windows.map((name) => [name, windowName(name)]);
  setChoices(byId("windows"), averages, state.window, (window) => choose({ window }));
  drawMenu(byId("window"), averages, state.window, (window) => choose({ window })); // in their place on a phone
}
