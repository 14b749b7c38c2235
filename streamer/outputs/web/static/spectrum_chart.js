// Looking into a spectrum: picking an m/z by touch, mouse or keyboard, zooming, and the values beside the chart.

import { element, setText } from "./dom.js";
import { Plot } from "./plot.js";
import { drawBars, stackAt } from "./spectrum_bars.js";
import { drawIons, drawLegend, drawSuspects } from "./spectrum_ions.js";
import { NEGATIVE_SIGMAS } from "./spectrum_stacks.js";
import { choose, redraw, state } from "./state.js";

const FINGER_PX = 10;
const LEAST_RANGE = 8;
export const GAINS = ["1", "10", "100"];

/** Change some of the view's options. An empty one is taken out of the address. */
export function setOptions(changed) {
  const options = Object.entries({ ...state.options, ...changed }).filter(([, text]) => text !== "");
  choose({ options: Object.fromEntries(options) });
}

export class SpectrumChart {
  #stacks = [];
  #pointed = null; // the m/z under the mouse, or under a finger that is still down

  constructor(parent) {
    const card = element("div", { className: "card spectrum-chart" });
    this.message = element("p", { className: "spectrum-message", role: "status" });
    this.legend = element("div", { className: "spectrum-legend" });
    this.plot = new Plot(card, "spectrum");
    this.plot.canvas.after(this.message);
    card.append(this.legend);

    const button = (text, ariaLabel, onclick) => element("button", { ariaLabel, title: ariaLabel, onclick }, text);
    this.heading = element("h2");
    this.zoomOut = button("−", "Zoom out", () => this.#zoom(2));
    const steps = element(
      "div",
      { className: "spectrum-steps" },
      button("◀", "Previous m/z", () => this.#step(-1)),
      this.heading,
      button("▶", "Next m/z", () => this.#step(1)),
      this.zoomOut,
      button("+", "Zoom in on this m/z", () => this.#zoom(1 / 2)),
    );
    this.ions = element("ul", { className: "spectrum-ions" });
    this.verdict = element("h2", { className: "spectrum-verdict" });
    this.suspects = element("div", { className: "spectrum-suspects" });
    const lists = element(
      "div",
      { className: "spectrum-lists" },
      this.ions,
      element("div", {}, this.verdict, this.suspects),
    );
    parent.append(card, element("div", { className: "card spectrum-values" }, steps, lists));
    this.#listen(this.plot.canvas);
  }

  #listen(canvas) {
    let downAt = null;
    const point = (event, reach) => {
      if (!this.#stacks.length) return;
      this.#pointed = stackAt(this.plot, this.#visible(), event.offsetX, reach)?.mz ?? null;
      redraw();
    };
    const release = () => {
      [downAt, this.#pointed] = [null, null];
      redraw();
    };
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      downAt = event.offsetX;
      point(event, event.pointerType === "touch" ? FINGER_PX : 0);
    };
    canvas.onpointermove = (event) => {
      if (event.pointerType === "touch" && Math.abs(event.offsetX - downAt) < FINGER_PX) return; // only a wobble
      downAt = -Infinity;
      point(event, 0);
    };
    canvas.onpointerup = () => {
      if (this.#pointed !== null) this.#pick(this.#pointed);
      release();
    };
    canvas.onpointerleave = canvas.onpointercancel = release;
    const keys = {
      ArrowLeft: () => this.#step(-1),
      ArrowRight: () => this.#step(1),
      Home: () => this.#step(-Infinity),
      End: () => this.#step(Infinity),
      "+": () => this.#zoom(1 / 2),
      "=": () => this.#zoom(1 / 2),
      "-": () => this.#zoom(2),
      Escape: () => this.#zoom(Infinity),
    };
    canvas.tabIndex = 0;
    canvas.onkeydown = (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    };
  }

  #whole() {
    return [Math.floor(this.#stacks[0]?.mz ?? 0), Math.ceil(this.#stacks.at(-1)?.mz ?? 1)];
  }

  /** The range of m/z that is zoomed in on, if it has any ion; else the whole. */
  #range() {
    const [low, high] = (state.options.mzRange ?? "").split("-").map(Number);
    return high < 1e5 && this.#stacks.some(({ mz }) => mz >= low && mz <= high) ? [low, high] : this.#whole();
  }

  #visible() {
    const [low, high] = this.#range();
    return this.#stacks.filter(({ mz }) => mz >= low && mz <= high);
  }

  /** The stack whose ions are listed. Until one is picked, it is the tallest. */
  #picked() {
    const mz = this.#pointed ?? Number(state.options.mz);
    return this.#stacks.find((stack) => stack.mz === mz) ?? this.#visible().sort((a, b) => b.top - a.top)[0];
  }

  /** The option for a range of this width around an m/z, kept inside the whole. */
  #around(mz, width) {
    const [first, last] = this.#whole();
    if (width >= last - first) return "";
    const low = Math.min(Math.max(Math.round(mz - width / 2), first), last - width);
    return `${low}-${low + width}`;
  }

  #pick(mz) {
    const [low, high] = this.#range();
    this.#pointed = null;
    setOptions({ mz: String(mz), ...((mz <= low || mz >= high) && { mzRange: this.#around(mz, high - low) }) });
  }

  #step(by) {
    const place = this.#stacks.indexOf(this.#picked());
    if (place >= 0) this.#pick(this.#stacks[Math.min(Math.max(place + by, 0), this.#stacks.length - 1)].mz);
  }

  #zoom(factor) {
    const [[low, high], picked] = [this.#range(), this.#picked()];
    const width = Math.max(Math.ceil((high - low) * factor), LEAST_RANGE);
    if (picked) setOptions({ mz: String(picked.mz), mzRange: this.#around(picked.mz, width) });
  }

  /** Draw stacks, of a period with this many frames. Without any, the message stands in their place. */
  draw(stacks, { title, unit, frames, message }) {
    this.#stacks = stacks;
    const picked = this.#picked();
    const gain = Number(GAINS.find((each) => each === state.options.gain) ?? 1);
    this.plot.caption(title, unit);
    drawBars(this.plot, stacks, this.#range(), gain, picked);
    drawLegend(this.legend, stacks);
    setText(this.message, stacks.length ? "" : message);
    setText(this.heading, picked ? `m/z ${Number(picked.mz.toFixed(2))}` : "m/z");
    this.zoomOut.disabled = String(this.#range()) === String(this.#whole());
    drawIons(this.ions, picked, frames);

    const { all, listed } = drawSuspects(this.suspects, stacks, (mz) => this.#pick(mz));
    const hasErrors = stacks.some((stack) => stack.error > 0);
    const clean = `No fit failed. ${
      hasErrors ? `No ion is over ${NEGATIVE_SIGMAS}σ below zero` : "Errors are unknown"
    }.`;
    const bad = `${all} ${all === 1 ? "ion" : "ions"} to check${listed < all ? `; the worst ${listed}` : ""}`;
    setText(this.verdict, !stacks.length ? "" : all ? bad : clean);
    this.verdict.classList.toggle("bad", all > 0);
  }
}
