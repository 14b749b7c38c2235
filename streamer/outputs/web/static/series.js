// One instrument's rows in one window: history from the daemon, with live rows laid over it.

import { read } from "./requests.js";
import { redraw, state } from "./state.js";

const STEPS = 500; // the daemon keeps the peaks of 250 to 500 steps of time
const MOST_LIVE_ROWS = 4000; // then they are fetched again, thinned
const SHORTEST_VIEW_MS = 60000;
const PIECE_MS = 2 ** 23; // 140 minutes, and a whole number of the daemon's tiles
const REST_MS = 1000;
const EVERYTHING = [0, Infinity];

/** The index of the first row at or after a time. */
export function indexAt(rows, time) {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle].time < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function named(values) {
  return Object.fromEntries(state.setup.columns.map((name, index) => [name, values[index] ?? NaN]));
}

export class Series {
  rows = [];
  calibrations = [];
  loading = true;
  problem = null;
  #flightStart = null;
  #owed = null; // the span to fetch next
  #fetching = false;
  #meanwhile = null; // live messages that came during a fetch
  #liveRows = 0;
  #closed = false;

  /** With a `period` it shows that; otherwise it follows the newest row. */
  constructor(instrument, window, period = null) {
    Object.assign(this, { instrument, window, period });
  }

  close() {
    this.#closed = true;
  }

  get latest() {
    return this.rows.at(-1);
  }

  get flightStart() {
    return this.#flightStart ?? this.rows[0]?.time;
  }

  get span() {
    return this.period ?? (this.latest ? this.#spanTo(this.latest.until) : null);
  }

  #spanTo(end) {
    return [state.lengthMs ? end - state.lengthMs : Math.min(this.flightStart, end - SHORTEST_VIEW_MS), end];
  }

  calibrationAt(time) {
    return this.calibrations.findLast((calibration) => calibration.from <= time);
  }

  take(message) {
    const newest = this.latest?.time ?? -Infinity;
    const jumped = message.since > newest + state.setup.flight_gap_ms || message.since < this.rows[0]?.time;
    this.#meanwhile?.push(message);
    this.#lay(message);
    this.#liveRows += message.rows.length;
    if (jumped) this.#flightStart = null;
    if (jumped || this.#liveRows > MOST_LIVE_ROWS) this.fetch();
  }

  #lay({ since, rows }) {
    this.rows.length = indexAt(this.rows, since);
    for (const values of rows) this.rows.push(named(values));
  }

  /** Fetch a span again, or all. Requests that come meanwhile are joined, so a backfill can't flood the daemon. */
  async fetch(span = EVERYTHING) {
    this.#owe(span);
    if (this.#fetching) return;
    this.#fetching = true;
    while (this.#owed && !this.#closed) {
      const [owed, start] = [this.#owed, performance.now()];
      [this.#owed, this.#meanwhile] = [null, []];
      if (owed[0] === 0) this.#liveRows = 0;
      try {
        await this.#load(owed);
        this.problem = null;
      } catch (error) {
        this.problem = error.message;
        this.#owe(owed);
      }
      [this.#meanwhile, this.loading] = [null, false];
      redraw();
      const rest = Math.min(Math.max(performance.now() - start, REST_MS), 3 * REST_MS);
      await new Promise((wake) => setTimeout(wake, rest));
    }
    this.#fetching = false;
  }

  #owe(span) {
    const [start, end] = this.#owed ?? span;
    this.#owed = [Math.min(start, span[0]), Math.max(end, span[1])];
  }

  async #load(owed) {
    const { instrument, window } = this;
    const flight = await (await read("page/flight", { instrument })).json();
    this.calibrations = flight.calibrations;
    if (flight.problem) throw new Error(flight.problem);
    if (!flight.span) return;
    const whole = owed[0] === 0 || flight.span[0] !== this.#flightStart;
    this.#flightStart = flight.span[0];
    const [start, end] = this.period ?? this.#spanTo(flight.span[1]);
    const from = Math.max(start, whole ? 0 : owed[0], 0);
    const to = Math.min(end, whole ? end : owed[1]);
    const step = 2 ** Math.ceil(Math.log2(Math.max((end - start) / STEPS, 1)));
    this.loading = whole;
    // Newest first, so that the present shows at once and a view that was left costs the daemon no more.
    for (let high = to; high > from && !this.#closed;) {
      const low = Math.max(Math.floor((high - 1) / PIECE_MS) * PIECE_MS, from);
      const reply = await read("page/rows", { instrument, window, from: low / 1000, to: high / 1000, step });
      const [covered, ...parts] = (await reply.text()).split("\n").map((line) => JSON.parse(line));
      // What lies beyond the newest live frame is either on its way through the socket, or from a wrong clock.
      const limit = this.period ? Infinity : flight.span[1];
      const stored = parts
        .flat()
        .map(named)
        .filter((row) => row.time < limit);
      const replaced = [whole && low === from ? 0 : covered[0], whole && high === to ? Infinity : covered[1]];
      this.#merge(stored, replaced, start);
      redraw();
      high = low;
    }
  }

  #merge(stored, [from, to], start) {
    // While the disk refuses, the newest rows exist only here.
    const unjournalled = state.status?.journalling === false;
    const after = unjournalled ? Math.min(to, Math.max((stored.at(-1)?.time ?? from) + 1, start)) : to;
    const [first, last] = [indexAt(this.rows, from), indexAt(this.rows, after)];
    this.rows = [...this.rows.slice(0, first), ...stored, ...this.rows.slice(last)];
    for (const message of this.#meanwhile) this.#lay(message);
  }
}
