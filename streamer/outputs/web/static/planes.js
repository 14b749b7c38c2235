// The charts beside the time series: the triangle, the two organic planes, and the track.

import { byId } from "./dom.js";
import { axisValues, Plot, range } from "./plot.js";
import { drawAxes, drawCloud, drawNewest, located } from "./scatter.js";
import { code, state } from "./state.js";
import { drawTrack } from "./track.js";
import { drawTriangle } from "./triangle.js";

const RECENT_MS = 120000;

// For each axis: the range that is always shown, and the furthest that noisy values widen it.
const ORGANIC = {
  krevelen: {
    title: "Van Krevelen",
    names: ["o_to_c", "h_to_c"],
    least: [
      [0.2, 1],
      [1.2, 1.9],
    ],
    most: [
      [0, 2],
      [0.4, 2.6],
    ],
  },
  tracers: {
    title: "f44 against f43",
    names: ["f43", "f44"],
    least: [
      [0.02, 0.1],
      [0.02, 0.2],
    ],
    most: [
      [0, 0.3],
      [0, 0.45],
    ],
  },
};

const plots = {};

function drawOrganic(plot, { title, names, least, most }, rows, newest) {
  plot.caption(title, "");
  const points = rows.filter((row) => code(row, "state") === "ambient" && located(row, names));
  const [xRange, yRange] = names.map((name, axis) => range(axisValues(points, name, most[axis]), least[axis]));
  const drawTitles = drawAxes(plot, names, xRange, yRange);
  const recent = points.filter((row) => row.time > rows.at(-1).time - RECENT_MS);
  drawCloud(plot, points, names, (x, y) => plot.box(x - 1.25, y - 1.25, 2.5, 2.5, "soft", 0.4));
  drawCloud(plot, recent, names, (x, y) => plot.dot(x, y, 2.2, "org", 0.8));
  drawTitles();
  if (points.includes(newest)) drawNewest(plot, newest, names, "org");
}

export function setUpPlanes() {
  for (const id of ["triangle", ...Object.keys(ORGANIC), "track"]) plots[id] = new Plot(byId("planes"), id, "card");
}

/** `newest` is the row to single out, if there is one. */
export function drawPlanes(rows, newest, calibration) {
  for (const [id, plot] of Object.entries(plots)) plot.figure.hidden = id !== "triangle" && state.view !== "flight";
  drawTriangle(plots.triangle, rows, newest, calibration);
  if (state.view !== "flight") return;
  for (const [id, plane] of Object.entries(ORGANIC)) drawOrganic(plots[id], plane, rows, newest);
  drawTrack(plots.track, rows);
}
