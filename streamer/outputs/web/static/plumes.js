// The Plumes view: a row for each plume of the flight, newest first, which opens to all of its numbers.

import { byId, element, setItems, setList, setMenu, setText } from "./dom.js";
import { clock, day, duration, fixed, measured, words } from "./format.js";
import { read } from "./requests.js";
import { LONGEST_MS, showTime } from "./results.js";
import { choose, redraw, state } from "./state.js";

const { document } = globalThis;

const REFRESH_MS = 5000;
const ROWS_A_PAGE = 100;
const STATUS = { open: "Still open", cut: "Cut off" };
const CAUTIONS = ["uncalibrated", "key_ion_absent", "gas_co2_uncorrected", "suspect_clock"];
const GROUPS = {
  "The plume": ["own", "elemental"],
  "Integrated excess": ["excess"],
  "Enhancement ratios": ["ratio", "lag"],
  "Place of the peak": ["place"],
};

let table = { key: null, reply: null, problem: null };
let fetching = false;
let dueAt = 0;
let mostRows = ROWS_A_PAGE;
let rows = new Map(); // the list's items by their plume. An item stays, so that none is replaced under a finger

/** The flight's span, or null while it is not known. */
function flightSpan() {
  const [from, to] = state.flight ?? [state.series?.flightStart, state.series?.latest?.until];
  return Number.isFinite(from) && to > from ? [Math.max(from, to - LONGEST_MS), to] : null;
}

async function refresh() {
  const span = flightSpan();
  const key = String([state.instrument, state.flight]);
  if (table.key !== key) [table, dueAt, mostRows] = [{ key, reply: null, problem: null }, 0, ROWS_A_PAGE];
  if (fetching || !span || state.lost || document.hidden || performance.now() < dueAt) return;
  const asked = table;
  fetching = true;
  try {
    const [from, to] = span.map((time) => new Date(time).toISOString());
    const reply = await (await read("api/plumes", { instrument: state.instrument, from, to })).json();
    Object.assign(asked, { reply, problem: null });
  } catch (error) {
    asked.problem = error.message;
  }
  [fetching, dueAt] = [false, asked === table ? performance.now() + REFRESH_MS : 0];
  redraw();
}

function number(plume, { name, kind, has_error: hasError }) {
  const value = plume.values[name];
  if (value === undefined) return "—";
  if (kind === "place" || kind === "lag") return fixed(value, name === "lat" || name === "lon" ? 3 : 0);
  if (!hasError) return String(Number(value.toPrecision(Math.abs(value) < 100 ? 3 : 4))).replace("-", "−");
  const error = plume.values[`${name}_err`];
  if (Math.abs(value) >= 1e5) return `${Math.round(value)} ± ${Math.ceil(error)}`.replace("-", "−");
  const shown = measured(value, error);
  return `${shown.value} ${shown.error}`;
}

function cell(plume, column) {
  const unit = column.name in plume.values ? column.unit.replace(/^degrees_(.).*/, (_, to) => `°${to.toUpperCase()}`) : "";
  return { label: column.label, text: number(plume, column), unit, reason: plume.missing[column.name] };
}

/** All that a row shows, as plain data. */
function describe(plume, { variables, reasons }, isLive) {
  const { label, columns } = variables[plume.variable];
  const named = (name) => columns.find((column) => column.name === name);
  const first = [named("peak"), named("background"), named("o_to_c")];
  const headline = [...first, columns.find(({ kind }) => kind === "ratio") ?? named("excess")].map((each) => cell(plume, each));
  const lacking = [...new Set(headline.map(({ reason }) => reason).filter(Boolean))];
  const cautions = plume.flags.filter((flag) => CAUTIONS.includes(flag));
  const shown = columns.filter(({ name, kind }) => kind !== "lag" || name in plume.values);
  const isLate = lacking.includes("delay");
  const lags = shown.filter(({ kind }) => kind === "lag" && isLate).map((each) => `${each.label}: ${number(plume, each)} s.`);
  return {
    id: `${plume.variable} ${plume.start}`,
    span: [plume.start, plume.end].map(Date.parse),
    title: plume.variable === "acid_plume" ? "Acid, as sulfate" : label,
    status: STATUS[plume.status === "open" && !isLive ? "cut" : plume.status] ?? "",
    headline,
    remark: [...lacking.map((why) => `${words(reasons[why])}.`), ...lags, ...cautions.map((flag) => `${words(flag)}.`)].join(" "),
    groups: Object.entries(GROUPS)
      .map(([title, kinds]) => [title, shown.filter(({ kind }) => kinds.includes(kind)).map((each) => cell(plume, each))])
      .filter(([, cells]) => cells.length)
      .map(([title, cells]) => {
        const whys = new Set(cells.map(({ reason }) => reason).filter(Boolean));
        return { title, cells, remark: [...whys].map((why) => `${words(reasons[why])}.`).join(" ") };
      }),
  };
}

const figure = (tag, { label, text, unit }) =>
  element(tag, { className: "figure" }, element("small", {}, label), element("span", {}, element("b", {}, text), " ", element("small", {}, unit)));

function newRow() {
  const line = element("button", { className: "line", title: "Show on the charts" });
  const details = element("div", { className: "details", hidden: true });
  const more = element("button", { className: "more", ariaExpanded: "false" }, "More");
  more.onclick = () => {
    details.hidden = !details.hidden;
    more.ariaExpanded = String(!details.hidden);
    setText(more, details.hidden ? "More" : "Less");
  };
  return element("li", {}, line, more, details);
}

function fill(item, { span: [start, end], title, status, headline, remark, groups }) {
  const [line, , details] = item.children;
  line.onclick = () => showTime(start, end);
  const dateTime = new Date(start).toISOString();
  const about = [duration((end - start) / 1000), ...(day(start) === day(flightSpan()?.[0] ?? start) ? [] : [day(start)])];
  const parts = () => [
    element(
      "span",
      { className: "name" },
      element("time", { dateTime }, clock(start)),
      element("b", {}, title),
      element("small", {}, about.join(" · ")),
      status && element("mark", {}, status),
    ),
    ...headline.map((each) => figure("span", each)),
    element("span", { className: "remark" }, remark),
  ];
  setList(line, [[end, status, headline, remark]], () => element("span", {}, ...parts()));
  setList(details, groups, ({ title, cells, remark }) => {
    const figures = cells.map((each) => figure("p", each));
    return element("section", {}, element("h2", {}, title), ...figures, element("p", { className: "remark" }, remark));
  });
}

function show(list, described) {
  const earlier = rows;
  rows = new Map(described.map(({ id }) => [id, earlier.get(id) ?? newRow()]));
  for (const each of described) fill(rows.get(each.id), each);
  setItems(list, [...rows.values()]);
}

function remark(count) {
  const { reply, problem } = table;
  if (problem ?? state.lost) return `The plumes can't be loaded just now, so this may be out of date: ${problem ?? state.lost}`;
  if (!reply) return flightSpan() ? "Looking for plumes…" : "There are no frames yet.";
  const hint = Object.keys(reply.variables).length > 1 ? "" : " Only acid is looked for: name other variables under [[plumes]] in the settings.";
  return (count ? "Touch a plume to see it on the charts. Times are UTC, and ± is 1σ." : "No plumes in this flight.") + hint;
}

export function setUpPlumes() {
  const showMore = () => {
    mostRows += ROWS_A_PAGE;
    redraw();
  };
  byId("plumes").append(
    element("div", { id: "plume-tools" }, element("select", { id: "plume-variable", ariaLabel: "Plumes of" }), element("p", { id: "plume-remark" })),
    element("ol", { id: "plume-rows" }),
    element("button", { id: "plume-more", hidden: true, onclick: showMore }),
  );
  byId("plume-variable").onchange = ({ target }) => choose({ options: { ...state.options, plumes: target.value } });
}

export function drawPlumes() {
  if (state.view !== "plumes") return;
  refresh();
  const variables = Object.entries(table.reply?.variables ?? {}).map(([name, { label }]) => [name, label]);
  const chosen = variables.some(([name]) => name === state.options.plumes) ? state.options.plumes : "";
  const menu = byId("plume-variable");
  setMenu(menu, [["", "All plumes"], ...variables], chosen);
  menu.hidden = variables.length < 2;

  const plumes = (table.reply?.plumes ?? []).filter(({ variable }) => !chosen || variable === chosen).reverse();
  const isLive = !state.flight && document.body.dataset.life === "live";
  show(byId("plume-rows"), plumes.slice(0, mostRows).map((plume) => describe(plume, table.reply, isLive)));
  setText(byId("plume-remark"), remark(plumes.length));
  byId("plume-more").hidden = plumes.length <= mostRows;
  setText(byId("plume-more"), `Show earlier plumes (${plumes.length - mostRows} more)`);
}
