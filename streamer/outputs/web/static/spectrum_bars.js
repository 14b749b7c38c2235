// The spectrum's chart: stacked bars against m/z, and the marks of bad fits below them.

import { magnification, ticks } from "./plot.js";

const MARKS_PX = 16;
const WHISKERS_FROM_PX = 5; // for each m/z
const SHORTEST_WHISKER_PX = 3; // a shorter one would only hide a small ion
const MOST_LABELS = 8;
const LABEL_PX = 22;

/** The range of values that holds these stacks, with room for their labels. `gain` magnifies it about zero. */
function valueRange(stacks, gain) {
  const top = Math.max(0, ...stacks.map((stack) => stack.top + (stack.error || 0)));
  const bottom = Math.min(0, ...stacks.map((stack) => stack.bottom - (stack.error || 0)));
  const most = Math.max(top, -bottom) / gain || 1;
  const [low, high] = [Math.max(bottom, -most), Math.min(top || most / 10, most)];
  const room = (high - low) * 0.1;
  return [low - room / 3, high + room];
}

function drawStack(plot, stack, width) {
  const left = plot.x(stack.mz) - width / 2;
  const y = (value) => Math.min(Math.max(plot.y(value), plot.top), plot.bottom);
  for (const { part, from, to, derived } of stack.pieces) {
    const [top, height] = [Math.min(y(from), y(to)), Math.abs(y(from) - y(to))];
    plot.box(left, top, width, height, part);
    // Stripes are on one grid, so that they run on through a derived ion's elements.
    for (let at = Math.ceil(top / 6) * 6; derived && at < top + height - 2; at += 6) {
      plot.box(left, at, width, 2, "card");
    }
  }
}

function drawError(plot, stack, width) {
  const [x, sum] = [plot.x(stack.mz), stack.top + stack.bottom];
  const [low, high] = [plot.y(sum - stack.error), plot.y(sum + stack.error)];
  if (low - high < SHORTEST_WHISKER_PX) return;
  plot.line([[x, low], [x, high]], "ink", { width: 1 });
  for (const y of [low, high]) plot.line([[x - width / 4, y], [x + width / 4, y]], "ink", { width: 1 });
}

/** Name the tallest bars. One that leaves the chart gets an arrow. */
function drawLabels(plot, stacks) {
  const labelled = [];
  for (const stack of [...stacks].sort((one, other) => other.top - one.top)) {
    const [x, y] = [plot.x(stack.mz), plot.y(stack.top + (stack.error || 0))];
    const isCut = plot.y(stack.top) < plot.top;
    if (isCut) plot.text("↑", x, plot.top + 5, "center", "ink");
    if (plot.y(stack.bottom) > plot.bottom) plot.text("↓", x, plot.bottom - 6, "center", "ink");
    const isFree = labelled.every((other) => Math.abs(other - x) > LABEL_PX) && labelled.length < MOST_LABELS;
    if (isCut || !isFree || y > plot.y(0) - 8) continue;
    labelled.push(x);
    plot.text(String(stack.mz), x, Math.max(y - 8, plot.top + 5), "center");
  }
}

/** Draw the stacks that lie in a range of m/z, with one of them picked out. */
export function drawBars(plot, all, [low, high], gain, picked) {
  const stacks = all.filter(({ mz }) => mz >= low && mz <= high);
  const values = valueRange(stacks, gain);
  const yTicks = stacks.length ? ticks(values, plot.canvas.clientHeight / magnification() / 60) : [];
  const left = 14 + 7 * Math.max(3, ...yTicks.map(([, label]) => label.length));
  plot.begin({ left, right: 12, top: 6, bottom: 22 + MARKS_PX }, magnification());
  if (!stacks.length) return;
  plot.scale([low - 1, high + 1], values);
  const xTicks = ticks([low - 1, high + 1], plot.width / 60).filter(([mz]) => Number.isInteger(mz));
  plot.grid(xTicks, yTicks, false);
  for (const [mz] of xTicks) plot.text(String(mz), plot.x(mz), plot.bottom + MARKS_PX + 11, "center");
  plot.text("m/z", 4, plot.bottom + MARKS_PX + 11);

  const step = plot.x(1) - plot.x(0);
  const width = Math.min(Math.max(0.75 * step, 1), 40);
  if (stacks.includes(picked)) {
    const band = Math.max(width + 6, 10);
    plot.box(plot.x(picked.mz) - band / 2, plot.top, band, plot.height + MARKS_PX, "accent", 0.18);
  }
  plot.clipped(() => {
    for (const stack of stacks) drawStack(plot, stack, width);
    const withError = stacks.filter((stack) => stack.error > 0 && (step >= WHISKERS_FROM_PX || stack === picked));
    for (const stack of withError) drawError(plot, stack, width);
  });
  drawLabels(plot, stacks);
  for (const { mz, negative, failed } of stacks) {
    if (negative || failed) plot.text(negative ? "▼" : "✕", plot.x(mz), plot.bottom + 9, "center", "alarm", "bold");
  }
}

/** The stack nearest to a place on the canvas, or the tallest within `reach` px of it: a finger is wider than a bar. */
export function stackAt(plot, stacks, x, reach = 0) {
  const distance = (stack) => Math.abs(plot.x(stack.mz) * magnification() - x);
  const [nearest] = [...stacks].sort((one, other) => distance(one) - distance(other));
  const near = stacks.filter((stack) => distance(stack) <= reach);
  return near.sort((one, other) => (other.top - other.bottom) - (one.top - one.bottom))[0] ?? nearest;
}
