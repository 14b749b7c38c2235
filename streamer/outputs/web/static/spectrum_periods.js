// Which period the Spectrum view shows, which it takes off, and their mean spectra from the daemon.

import { clock, day } from "./format.js";
import { shownAlerts } from "./logbook.js";
import { redraw, state } from "./state.js";

const NOW_MS = 30000;
const NOW_STEP_MS = 5000; // on the clock, so that all pages ask for the same period and share the work
const BEFORE_MS = [120000, 30000]; // an alert may begin after its plume does, so "before" keeps its distance
const RETRY_MS = 5000;
const TIMEOUT_MS = 600000;

export const isLive = () => globalThis.document.body.dataset.life === "live";
export const followsNow = () => !state.period && !state.flight;

/** The span to show: the chosen period, the past flight, or the newest frames. Null before the first of them. */
export function wantedSpan() {
  const latest = state.series?.latest;
  if (!followsNow() || !latest) return (state.period ?? state.flight)?.map(Math.round) ?? null;
  const end = isLive() ? latest.until - (latest.until % NOW_STEP_MS) : latest.until;
  return [end - Math.max(NOW_MS, 2 * (latest.until - latest.time)), end].map(Math.round);
}

/** The span and the state of the frames to take off. The option is "before", or "from,to,state" with times in ms. */
export function wantedBackground(span) {
  const given = state.options.background ?? "";
  if (given === "before") return span && { span: BEFORE_MS.map((ms) => span[0] - ms), frames: "" };
  const [, from, to, frames] = given.match(/^(\d{1,13}),(\d{1,13}),([a-z]*)$/) ?? [];
  return from ? { span: [Number(from), Number(to)], frames } : null;
}

export function spanText([from, to]) {
  return `${day(from)} ${clock(from)}–${day(to) === day(from) ? "" : `${day(to)} `}${clock(to)} UTC`;
}

/** The spans of the flight's acid plumes. */
export function plumes() {
  const found = shownAlerts().filter((alert) => alert.kind === "acid_plume" && !alert.withdrawn);
  return found.map(({ start, duration }) => [Date.parse(start), Date.parse(start) + Math.round(1000 * duration)]);
}

/** The flight's acid plumes and marked periods, newest first, as pairs of a span and its label. */
export function shortcuts() {
  const ended = state.events.marks.filter((mark) => mark.to);
  const found = [
    ...plumes().map((span) => [span, "Acid plume"]),
    ...ended.map((mark) => [[mark.from, mark.to].map(Date.parse), `Marked ${mark.state}`]),
  ];
  return found.sort(([[one]], [[other]]) => other - one).map(([span, what]) => [span, `${what} ${clock(span[0])}`]);
}

export const overlap = ([from, to], [otherFrom, otherTo]) => from < otherTo && otherFrom < to;

/** Holds the mean spectrum of one period, and asks again when the period or its frames change. */
export class PeriodSpectrum {
  reply = null; // that of /api/spectrum, with its `span` in ms
  problem = "";
  #subject = "";
  #asked = null;
  #outdated = false;
  #running = null;
  #restUntil = 0;

  /** Want a span's frames of one state, or nothing. While a `moving` span is fetched, the last reply stays. */
  follow(span, frames = "", moving = false) {
    const subject = JSON.stringify([state.instrument, frames, span && (moving || span)]);
    if (subject !== this.#subject) {
      this.#running?.abort();
      Object.assign(this, { reply: null, problem: "" });
      [this.#subject, this.#asked, this.#running, this.#restUntil] = [subject, null, null, 0];
    }
    if (!span || this.#running || performance.now() < this.#restUntil) return;
    // A period that reaches beyond the newest frame grows with each one that comes.
    const filledTo = Math.min(span[1], Math.max(span[0], state.series?.latest?.until ?? Infinity));
    const isCurrent = String(this.#asked?.span) === String(span) && this.#asked.filledTo >= filledTo;
    if (this.#outdated || !isCurrent) this.#fetch({ span, filledTo }, frames);
  }

  /** Note that the results in a span, or any, have changed. */
  revise(span = [-Infinity, Infinity]) {
    if (this.#asked && overlap(span, this.#asked.span)) this.#outdated = true;
  }

  async #fetch(asked, frames) {
    const [running, began] = [new AbortController(), performance.now()];
    [this.#asked, this.#running, this.#outdated] = [asked, running, false];
    const [from, to] = asked.span.map((ms) => new Date(ms).toISOString());
    const query = new URLSearchParams({ instrument: state.instrument, from, to, ...(frames && { state: frames }) });
    const signal = AbortSignal.any([running.signal, AbortSignal.timeout(TIMEOUT_MS)]);
    const body = await fetch(`api/spectrum?${query}`, { signal }).then((reply) => reply.json())
      .catch(() => ({ error: "The daemon did not answer." }));
    if (running.signal.aborted) return;
    this.problem = body.error ?? "";
    if (this.problem) this.#outdated = true;
    else this.reply = { ...body, span: asked.span };
    // Resting for longer than the daemon worked keeps a page from taking much of its time.
    const rest = Math.max(this.problem ? RETRY_MS : 1000, 3 * (performance.now() - began));
    [this.#running, this.#restUntil] = [null, performance.now() + rest];
    setTimeout(redraw, rest + 1);
    redraw();
  }
}
