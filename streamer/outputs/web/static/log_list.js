// The Log view: a line for each alert, note, mark and flight edge, newest first.

import { byId, element, setItems, setText } from "./dom.js";
import { clock, day, words } from "./format.js";
import { askForChange } from "./log_editor.js";
import { alertText, entryName, entryText } from "./log_words.js";
import { showTime } from "./results.js";
import { redraw, state } from "./state.js";

const LINES_A_PAGE = 300;
let mostLines = LINES_A_PAGE;
let built = new Map();

function alertLine(alert) {
  const start = Date.parse(alert.start);
  const [end, className] = [start + Math.round(1000 * alert.duration), alert.withdrawn ? "withdrawn" : "alert"];
  return { id: alert.id, start, end, name: words(alert.kind), text: alertText(alert), className };
}

function entryLine(entry) {
  const start = Date.parse(entry.time ?? entry.from);
  const [end, editable] = [entry.to ? Date.parse(entry.to) : start, state.setup.changes !== "closed" && entry];
  return { id: entry.id, start, end, name: entryName(entry), text: entryText(entry), className: entry.kind, editable };
}

function build({ start, end, name, text, className, editable }) {
  const dateTime = new Date(start).toISOString();
  const line = element(
    "button",
    { className: "line", title: "Show on the charts", onclick: () => showTime(start, end) },
    element("time", { dateTime }, element("small", {}, day(start)), ` ${clock(start)}`),
    element("b", {}, name),
    element("span", {}, text),
  );
  const edit = editable ? [element("button", { className: "edit", onclick: () => askForChange(editable) }, "Edit")] : [];
  return element("li", { className }, line, ...edit);
}

/** Lines that have not changed stay where they are, so that none is replaced under a finger. */
function show(list, lines) {
  const keyed = lines.map((line) => [JSON.stringify(line), line]);
  const earlier = built;
  built = new Map(keyed.map(([key, line]) => [key, earlier.get(key) ?? build(line)]));
  setItems(list, [...built.values()]);
}

export function setUpLogList() {
  const showMore = () => {
    mostLines += LINES_A_PAGE;
    redraw();
  };
  byId("log").replaceChildren(
    element("aside", { id: "notices", hidden: true }, element("h2", {}, "About the newest results"), element("div")),
    element("p", { id: "log-remark" }),
    element("ol", { id: "log-lines" }),
    element("button", { id: "log-more", hidden: true, onclick: showMore }),
  );
}

function remark(isEmpty) {
  if (state.events.failed) return "The log can't be loaded just now, so this may be out of date. Trying again…";
  if (state.events.loading && state.instrument) return "Loading…";
  return isEmpty ? "No alerts, notes or marks in this flight." : "Times are UTC. Touch a line to see it on the charts.";
}

export function drawLogList(alerts) {
  const lines = [...alerts.map(alertLine), ...state.events.entries.map(entryLine).reverse()];
  lines.sort((one, other) => other.start - one.start);
  show(byId("log-lines"), lines.slice(0, mostLines));
  setText(byId("log-remark"), remark(!lines.length));
  byId("log-more").hidden = lines.length <= mostLines;
  setText(byId("log-more"), `Show earlier lines (${lines.length - mostLines} more)`);
}
