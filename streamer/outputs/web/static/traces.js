// Lines, error bands, stacks and ribbons against time.

import { state } from "./state.js";

/** The rows in unbroken runs that meet a test. Nothing is drawn across a gap in the data. */
export function runs(rows, test) {
  const found = [];
  let previous = null;
  for (const row of rows) {
    const wanted = test(row);
    if (wanted && (!previous || row.time > previous.until + state.setup.gap_ms)) found.push([]);
    if (wanted) found.at(-1).push(row);
    previous = wanted ? row : null;
  }
  return found;
}

/** A run's points, but of each column of pixels only the lowest and highest: the same picture for far less work. */
function outline(plot, run, value) {
  const points = [];
  const height = (row) => Math.min(Math.max(plot.y(value(row)), plot.top), plot.bottom);
  let [column, low, high] = [null, null, null];
  const flush = () => points.push(...(low === high ? [low] : low[0] < high[0] ? [low, high] : [high, low]));
  for (const row of run) {
    const point = [plot.x(row.time), height(row)];
    if (Math.floor(point[0]) !== column) {
      if (low) flush();
      [column, low, high] = [Math.floor(point[0]), point, point];
    } else if (point[1] < low[1]) low = point;
    else if (point[1] > high[1]) high = point;
  }
  flush();
  // The last row lasts to its end, and even a lone one is wide enough to see.
  const last = run.at(-1);
  points.push([Math.max(plot.x(last.until), plot.x(run[0].time) + 3), height(last)]);
  return points;
}

export function drawLine(plot, rows, name) {
  const error = `${name}_err`;
  for (const run of runs(rows, (row) => Number.isFinite(row[name] + row[error]))) {
    const upper = outline(plot, run, (row) => row[name] + row[error]);
    plot.area([...upper, ...outline(plot, run, (row) => row[name] - row[error]).reverse()], name, 0.25);
  }
  for (const run of runs(rows, (row) => Number.isFinite(row[name]))) {
    // Wide lines that zigzag in every pixel are slow to draw, and only look blurred.
    const width = rows.length > 3 * plot.width ? 1 : 1.75;
    plot.line(
      outline(plot, run, (row) => row[name]),
      name,
      { width },
    );
    if (run.length === 1) plot.dot(plot.x(run[0].time), plot.y(run[0][name]), 3.5, name);
  }
}

/** The sum of the values of one sign. Negative ones stack downwards: leaving them out would overstate the total. */
export function stacked(row, names, sign) {
  let sum = 0;
  for (const name of names) if (sign * row[name] > 0) sum += row[name];
  return sum;
}

export function drawStack(plot, rows, names, shown) {
  for (const run of runs(rows, (row) => shown(row) && names.some((name) => Number.isFinite(row[name])))) {
    for (let count = names.length; count > 0; count--) {
      const inner = names.slice(0, count);
      const [top, bottom] = [1, -1].map((sign) => outline(plot, run, (row) => stacked(row, inner, sign)));
      plot.area([...top, ...bottom.reverse()], inner.at(-1));
    }
  }
}

/** The left edge and the width, in pixels, of each run of rows that meet a test. */
export function extents(plot, rows, test) {
  const found = [];
  for (const run of runs(rows, test)) {
    const [left, right] = [plot.x(run[0].time), plot.x(run.at(-1).until)];
    const last = found.at(-1);
    if (last && left <= last[0] + last[1]) last[1] = Math.max(last[1], right - last[0]);
    else found.push([left, Math.max(right - left, 1)]);
  }
  return found;
}
