// Which variables the Variables view shows. The daemon says which there are, so a new one needs no code here.

import { element, setMenu } from "./dom.js";
import { flightVariables } from "./flight_variables.js";
import { choose, state, variable } from "./state.js";

const TIME = "time";
const FIRST_SHOWN = "org";
export const ALTITUDE = "alt";

const isKnown = (name) => Object.hasOwn(state.setup.variables, name);

/** The variable that is shown, and after it the one that it is shown against, unless that is time. */
export function chosenVariables() {
  const { y, x } = state.options;
  return [isKnown(y) ? y : FIRST_SHOWN, ...(isKnown(x) ? [x] : [])];
}

/** A variable's label with its unit. */
export function title(name) {
  const { label, unit } = variable(name);
  return unit ? `${label}, ${unit}` : label;
}

function menu(option, label) {
  const onchange = ({ target }) => choose({ options: { ...state.options, [option]: target.value } });
  return element("select", { id: `variable-${option}`, ariaLabel: label, onchange });
}

const menus = { y: menu("y", "Variable"), x: menu("x", "Against") };
const unknown = element("p", { role: "status" });
export const variableChoice = element("div", { id: "variable-choice" }, menus.y, "against", menus.x, unknown);

export function drawVariableChoice() {
  const [y, x = TIME] = chosenVariables();
  const ofFlight = (flightVariables() ?? state.setup).variables;
  const offered = Object.keys(state.setup.variables)
    .filter((name) => (variable(name).role === "value" && Object.hasOwn(ofFlight, name)) || name === x || name === y)
    .map((name) => [name, title(name)])
    .sort(([, one], [, other]) => one.localeCompare(other, "en"));
  const others = offered.filter(([name]) => name !== ALTITUDE);
  setMenu(menus.y, offered, y);
  setMenu(menus.x, [[TIME, "Time"], [ALTITUDE, "Altitude, as a profile"], ...others], x);
  const lacking = [state.options.y, state.options.x].find((name) => name && name !== TIME && !isKnown(name));
  unknown.hidden = !lacking;
  if (lacking) unknown.textContent = `The address names "${lacking.slice(0, 40)}", but there is no such variable.`;
}
