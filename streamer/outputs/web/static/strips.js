// The charts against time, one above the other, with a shared axis, pointer and zoom.

import { byId } from "./dom.js";
import { clock, measured, words } from "./format.js";
import { axisValues, Plot, range, ticks } from "./plot.js";
import { code, flagged, redraw, state, variable } from "./state.js";
import { drawLine, drawStack, extents, stacked } from "./traces.js";

const MARGINS = { left: 50, right: 8, top: 4, bottom: 5 };
const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600];
const SHORTEST_DRAG_PX = 12;

// `least` is always on the axis; noisy values widen it up to `most`.
const STRIPS = {
  species: { views: ["flight"], title: "Species", stack: ["so4", "nh4", "no3", "chl", "org"], least: [0, 0.1] },
  parts: {
    views: ["sulfate"],
    title: "Apportionment",
    stack: ["so4_as", "so4_os", "so4_msa"],
    lines: ["so4"],
    least: [0, 0.1],
  },
  states: { views: ["sulfate"], title: "State" },
  o_to_c: { views: ["flight"], lines: ["o_to_c"], least: [0.4, 0.6], most: [-0.2, 2.2] },
  h_to_c: { views: ["flight"], lines: ["h_to_c"], least: [1.4, 1.7], most: [0, 3] },
  sigma: { views: ["sulfate"], lines: ["triangle_sigma"], least: [0, 4], guide: [3, "outside"] },
  balance: {
    views: ["flight", "sulfate"],
    lines: ["nh4_balance"],
    least: [0.4, 1.1],
    most: [-0.2, 2],
    guide: [0.65, "0.65"],
  },
  time: { views: ["flight", "sulfate"] },
};

const ambient = (row) => code(row, "state") === "ambient";
// Where the air is too acidic the parts mean nothing, and are many times the total.
const stackable = (strip, row) => strip !== STRIPS.parts || !flagged(row, "too_acidic");
const plots = {};
let shownSpan = null;

function timeTicks([start, end], width) {
  const step = 1000 * (TIME_STEPS_S.find((seconds) => (1000 * seconds * width) / (end - start) > 85) ?? 43200);
  const found = [];
  for (let time = Math.ceil(start / step) * step; time <= end; time += step) {
    found.push([time, clock(time).slice(0, step < 60000 ? 8 : 5)]);
  }
  return found;
}

/** Shade what is not ambient air, and plumes. The top chart names them. */
function drawPeriods(plot, rows, named) {
  const periods = variable("state")
    .codes.map((name, index) => [name, (row) => row.state === index, "soft"])
    .slice(1);
  const labels = [];
  for (const [name, test, shade] of [...periods, ["acid_plume", (row) => row.acid_plume, "alarm"]]) {
    for (const [left, width] of extents(plot, rows, test)) {
      plot.box(left, plot.top, width, plot.height, shade, 0.15);
      // In a whole flight a period is a pixel wide, and needs more than a pale shade.
      if (named) plot.box(left, plot.top - 2, Math.max(width, 3), 3, shade);
      if (named && width > 22) labels.push([words(name), left + width / 2, shade]);
    }
  }
  return () => {
    for (const [text, middle, shade] of labels) {
      const half = plot.pen.measureText(text).width * 0.6;
      const x = Math.min(Math.max(middle, plot.left + half), plot.right - half);
      plot.text(text, x, plot.top + 11, "center", shade, "bold");
    }
  };
}

function drawNotes(plot, named) {
  const flights = state.events.flights.map((mark) => ({ time: mark.time, text: `Flight ${mark.edge}` }));
  const notes = [...state.events.notes, ...flights].map(({ time, text }) => [plot.x(Date.parse(time)), text]);
  let free = plot.right + 4;
  for (const [x, text] of notes.sort((one, other) => other[0] - one[0])) {
    if (x < plot.left || x > plot.right + 4) continue;
    plot.line(
      [
        [x, plot.top],
        [x, plot.bottom],
      ],
      "ink",
      { width: 1, dash: [3, 3], alpha: 0.6 },
    );
    if (!named || x > free) continue;
    const short = text.length > 28 ? `${text.slice(0, 27)}…` : text;
    const width = plot.pen.measureText(short).width + 8;
    plot.text(short, Math.max(x - 4, plot.left + width), plot.top + 25, "right", "ink");
    free = x - width;
  }
}

function drawStates(plot, rows) {
  const half = plot.height / 2;
  const ribbon = (line, name, test) => {
    for (const [left, width] of extents(plot, rows, (row) => ambient(row) && test(row))) {
      plot.box(left, plot.top + line * half + 1, width, half - 2, name);
    }
  };
  // What matters most is drawn last, so that it shows where many rows share a pixel.
  for (const name of ["undetermined", "inside", "edge", "outside"])
    ribbon(0, name, (row) => code(row, "triangle") === name);
  ribbon(1, "applies", (row) => Number.isFinite(row.so4_as));
  for (const name of ["nitrate_rich", "too_acidic"]) ribbon(1, name, (row) => flagged(row, name));
}

function caption(plot, strip, pointed, rows) {
  if (!strip.lines && !strip.stack) {
    const keys = ["inside", "edge", "outside", "applies", "too_acidic", "nitrate_rich"];
    return plot.caption(
      strip.title,
      "",
      keys.map((name) => ({ label: words(name), colour: name })),
    );
  }
  const names = [...(strip.stack ?? []), ...(strip.lines ?? [])];
  const value = (name) => pointed && Object.values(measured(pointed[name], pointed[`${name}_err`] ?? 0.1))[0];
  const { label, unit } = variable(names[0]);
  const placeholder =
    ["so4_as", "triangle_sigma"].includes(names[0]) && rows.some((row) => flagged(row, "placeholder_triangle"));
  const omitted = strip === STRIPS.parts && rows.some((row) => ambient(row) && !stackable(strip, row));
  const remark = [
    unit,
    omitted && "none where too acidic",
    placeholder && "placeholder corners",
    !strip.stack && !unit && "± 1σ",
  ]
    .filter(Boolean)
    .join(" · ");
  const keys = strip.stack
    ? names.map((name) => ({
        label: variable(name).label,
        colour: name,
        value: value(name),
        symbol: strip.lines?.includes(name) ? "━" : "■",
      }))
    : pointed
      ? [{ label: clock(pointed.time), value: value(names[0]) }]
      : [];
  plot.caption(strip.title ?? label, remark, keys);
}

function drawData(plot, strip, rows) {
  if (strip.stack) drawStack(plot, rows, strip.stack, (row) => stackable(strip, row));
  if (strip === STRIPS.parts) {
    for (const [left, width] of extents(plot, rows, (row) => ambient(row) && flagged(row, "nitrate_rich"))) {
      plot.box(left, plot.top, width, plot.height, "card", 0.6);
    }
  }
  for (const name of strip.lines ?? []) drawLine(plot, rows, name);
  if (strip.guide) {
    const y = plot.y(strip.guide[0]);
    plot.line(
      [
        [plot.left, y],
        [plot.right, y],
      ],
      "alarm",
      { width: 1, dash: [5, 4] },
    );
    plot.text(strip.guide[1], plot.left + 4, y + (strip === STRIPS.sigma ? -8 : 8), "left", "alarm");
  }
}

function stackEnds(strip, rows) {
  const shown = rows.filter((row) => stackable(strip, row));
  return shown.flatMap((row) => [stacked(row, strip.stack, 1), stacked(row, strip.stack, -1)]);
}

function drawPointer(plot) {
  const { time, from } = state.pointer;
  plot.box(plot.x(time), plot.top, 1, plot.height, "ink", 0.6);
  if (from) plot.box(plot.x(from), plot.top, plot.x(time) - plot.x(from), plot.height, "accent", 0.2);
}

function drawStrip(plot, strip, rows, pointed) {
  if (strip !== STRIPS.time) caption(plot, strip, pointed, rows);
  plot.begin(MARGINS);
  if (!shownSpan) return;
  const values = (strip.lines ?? []).flatMap((name) => axisValues(rows, name, strip.most));
  const heights = strip.stack ? stackEnds(strip, rows) : [];
  const yRange = strip.least ? range([...values, ...heights], strip.least) : [0, 1];
  if (strip.stack) yRange[1] *= 1.12; // room for the periods' names
  plot.scale(shownSpan, yRange);
  const times = timeTicks(shownSpan, plot.width);
  if (strip === STRIPS.time) {
    plot.text("UTC", 8, 9);
    for (const [time, label] of times)
      if (plot.x(time) < plot.right - 3 * label.length + 6) plot.text(label, plot.x(time), 9, "center");
    return;
  }
  if (strip === STRIPS.states) {
    ["Point", "Method"].forEach((text, line) =>
      plot.text(text, plot.left - 4, plot.top + ((line + 0.5) * plot.height) / 2, "right"),
    );
    return plot.clipped(() => drawStates(plot, rows));
  }
  plot.grid(times, ticks(yRange, plot.height / 32), false);
  plot.clipped(() => {
    const drawNames = drawPeriods(plot, rows, strip.stack);
    drawData(plot, strip, rows);
    drawNames();
    drawNotes(plot, strip.stack);
    if (state.pointer) drawPointer(plot);
  });
}

/** `pointed` is the row under the pointer, if any. */
export function drawStrips(rows, span, pointed) {
  shownSpan = span;
  for (const [id, strip] of Object.entries(STRIPS)) plots[id].figure.hidden = !strip.views.includes(state.view);
  for (const [id, strip] of Object.entries(STRIPS))
    if (!plots[id].figure.hidden) drawStrip(plots[id], strip, rows, pointed);
}

/** `zoomTo` is called with the period that the operator drags out. */
export function setUpStrips(zoomTo) {
  for (const id of Object.keys(STRIPS)) {
    const plot = (plots[id] = new Plot(byId("strips"), id));
    const point = (event, from) => {
      const share = Math.min(Math.max((event.offsetX - plot.left) / plot.width, 0), 1);
      const time = shownSpan && Math.round(shownSpan[0] + share * (shownSpan[1] - shownSpan[0]));
      state.pointer = shownSpan && { time, from: from === true ? time : from };
      redraw();
    };
    plot.canvas.onpointerdown = (event) => {
      plot.canvas.setPointerCapture(event.pointerId);
      point(event, true);
    };
    plot.canvas.onpointermove = (event) => point(event, state.pointer?.from);
    plot.canvas.onpointerup = (event) => {
      const { time, from } = state.pointer ?? {};
      point(event);
      if (from && Math.abs(plot.x(time) - plot.x(from)) > SHORTEST_DRAG_PX && Math.abs(time - from) >= 1000) {
        zoomTo([Math.min(time, from), Math.max(time, from)]);
      }
    };
    plot.canvas.onpointerleave = plot.canvas.onpointercancel = () => {
      state.pointer = null;
      redraw();
    };
  }
}
