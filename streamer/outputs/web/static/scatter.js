// One quantity against another: axes, a cloud of points, and the newest point with its error bars.

import { ticks } from "./plot.js";
import { variable } from "./state.js";

const CELL_PX = 2;

export function drawAxes(plot, names, xRange, yRange) {
  plot.begin({ left: 40, right: 10, top: 6, bottom: 20 });
  plot.scale(xRange, yRange);
  plot.grid(ticks(xRange, plot.width / 70), ticks(yRange, plot.height / 40));
  return () => {
    plot.text(variable(names[0]).label, plot.right - 2, plot.bottom - 9, "right", "soft", "bold");
    plot.text(variable(names[1]).label, plot.left + 5, plot.top + 7, "left", "soft", "bold");
  };
}

export const located = (row, [x, y]) => Number.isFinite(row[x] + row[y]);

/** A row's pixel. One beyond the axes sits on their edge, so that it is never lost from sight. */
export function place(plot, row, [x, y]) {
  return [
    Math.min(Math.max(plot.x(row[x]), plot.left), plot.right),
    Math.min(Math.max(plot.y(row[y]), plot.top), plot.bottom),
  ];
}

/** Call `mark` with each row's pixel, once for rows that would cover each other. */
export function drawCloud(plot, rows, names, mark) {
  const taken = new Set();
  for (const row of rows) {
    const [x, y] = place(plot, row, names);
    const cell = Math.round(x / CELL_PX) * 4096 + Math.round(y / CELL_PX);
    if (!taken.has(cell)) mark(x, y);
    taken.add(cell);
  }
}

export function drawNewest(plot, row, names, name) {
  const [x, y] = place(plot, row, names);
  const [dx, dy] = [plot.x(row[`${names[0]}_err`]) - plot.x(0), plot.y(0) - plot.y(row[`${names[1]}_err`])];
  plot.dot(x, y, 9, "card", 0.85);
  plot.clipped(() => {
    if (dx > 0)
      plot.line(
        [
          [x - dx, y],
          [x + dx, y],
        ],
        "ink",
      );
    if (dy > 0)
      plot.line(
        [
          [x, y - dy],
          [x, y + dy],
        ],
        "ink",
      );
  });
  plot.dot(x, y, 7, "ink");
  plot.dot(x, y, 5, name);
}
