// The Spectrum view: the mean mass spectrum of a period, or its difference from a background.

import { byId, element, setMenu, setText } from "./dom.js";
import { clock, duration, words } from "./format.js";
import { askForReference } from "./reference_dialog.js";
import { shownSpan, showPeriod } from "./results.js";
import { GAINS, setOptions, SpectrumChart } from "./spectrum_chart.js";
import {
  followsNow,
  isLive,
  overlap,
  PeriodSpectrum,
  plumes,
  shortcuts,
  spanText,
  wantedBackground,
  wantedSpan,
} from "./spectrum_periods.js";
import { stacksOf, subtract } from "./spectrum_stacks.js";
import { flagged, state } from "./state.js";

const { CSS } = globalThis;

const STACKINGS = { "": "All families", organic: "Org families", element: "Org elements" };
const CAUTIONS = {
  simulated: "simulated",
  uncalibrated: "uncalibrated",
  low_airbeam: "low air beam",
  gas_co2_uncorrected: "gas CO2 not removed",
  unit_mass: "unit mass",
};
const MOST_LAG_MS = 30000; // a spectrum that ends longer before the newest frame is not called live

const [own, background] = [new PeriodSpectrum(), new PeriodSpectrum()];
const parts = {};
let chart;
let stacked = { from: [], stacks: [] };

/** Have the spectra fetched again that overlap a span, or all. */
export function reviseSpectrum(span) {
  own.revise(span);
  background.revise(span);
}

export function setUpSpectrum() {
  const select = (ariaLabel, change) =>
    element("select", { ariaLabel, onchange: (event) => change(event.target.value) });
  const periods = { now: () => null, charts: shownSpan };
  Object.assign(parts, {
    period: select("Period", (value) => {
      setOptions({ frames: "" });
      showPeriod(periods[value] ? periods[value]() : value.split(",").map(Number));
    }),
    background: select("Background", (value) => setOptions({ background: value })),
    keep: element("button", { onclick: keepAsBackground }, "Use as background"),
    stacking: select("Stacking", (value) => setOptions({ stack: value })),
    gain: select("Magnification", (value) => setOptions({ gain: value })),
    frames: select("Frames", (value) => setOptions({ frames: value })),
    save: element("button", {}, "Save as reference"),
  });
  const controls = element("div", { className: "spectrum-controls" }, ...Object.values(parts));
  Object.assign(parts, { age: element("b"), about: element("span"), minus: element("span") });
  const about = element("p", { className: "spectrum-about" }, parts.age, parts.about, parts.minus);
  const view = element("div", { className: "spectrum-view" }, controls, about);
  chart = new SpectrumChart(view);
  byId("spectrum").replaceChildren(view);
}

function keepAsBackground() {
  setOptions({ background: `${own.reply.span},${own.reply.state}`, frames: "" });
}

/** Options are pairs of a value and its label. A list that is open is left alone, or it would close. */
function setSelect(select, options, chosen) {
  if (CSS.supports("selector(:open)") && select.matches(":open")) return;
  setMenu(select, options, options.some(([each]) => each === chosen) ? chosen : options[0][0]);
}

function drawControls(taken) {
  const named = shortcuts().map(([span, label]) => [String(span), label]);
  const [period, given] = [String(state.period ?? "now"), state.options.background ?? ""];
  const first = state.flight ? [["now", "Whole flight"]] : [["now", "Newest frames"]];
  if (followsNow()) first.push(["charts", "All that the charts show"]);
  const isNamed = !state.period || named.some(([value]) => value === period);
  setSelect(parts.period, [...first, ...(isNamed ? [] : [[period, "Chosen on the charts"]]), ...named], period);

  const kept = taken && given !== "before" ? [[given, `Minus ${taken.span.map(clock).join("–")}`]] : [];
  setSelect(parts.background, [["", "No background"], ["before", "Minus air before"], ...kept], given);
  parts.keep.disabled = !own.reply?.frames;
  setSelect(parts.stacking, Object.entries(STACKINGS), state.options.stack);
  setSelect(parts.gain, GAINS.map((gain) => [gain, `×${gain}`]), state.options.gain);

  const states = new Set([...Object.keys(own.reply?.states ?? {}), state.options.frames].filter(Boolean));
  parts.frames.hidden = states.size < 2 && !state.options.frames;
  const choices = [...states].map((name) => [name, `${words(name)} frames`]);
  if (choices.length) setSelect(parts.frames, choices, state.options.frames ?? own.reply?.state);
}

function describe(reply) {
  const { span, state: sampled, frames, seconds, states } = reply;
  const left = Object.entries(states).map(([name, count]) => [name, count - (name === sampled ? frames : 0)]);
  const without = left.filter(([, count]) => count).map(([name, count]) => `${count} ${name}`).join(", ");
  const cautions = Object.keys(CAUTIONS).filter((name) => flagged(reply, name)).map((name) => CAUTIONS[name]);
  const counted = frames && `${frames} ${sampled} ${frames === 1 ? "frame" : "frames"}, ${duration(seconds)}`;
  return [spanText(span), counted, without && `left out: ${without}`, ...cautions].filter(Boolean).join(" · ");
}

function drawAbout(span, taken, isSame) {
  const { reply, problem } = own;
  const lags = !reply || !span || span[1] - reply.span[1] > MOST_LAG_MS;
  const live = followsNow() && isLive() && !lags && !problem;
  setText(parts.age, live ? "Live" : followsNow() ? "Not live" : state.period ? "Fixed period" : "Past flight");
  parts.age.className = live ? "live" : "";
  const stale = reply && problem ? ` · not renewed: ${problem}` : "";
  setText(parts.about, reply ? describe(reply) + stale : span ? spanText(span) : "");
  const isKept = "This is the background. Now choose the period to take it from.";
  setText(parts.minus, isSame ? isKept : taken ? describeBackground(span, taken.span) : "");
}

function describeBackground(span, taken) {
  const remarks = [
    overlap(span, taken) && "the periods overlap",
    plumes().some((plume) => overlap(plume, taken)) && "holds an acid plume",
    background.reply && background.problem && `not renewed: ${background.problem}`,
  ];
  return [`Minus ${background.reply ? describe(background.reply) : spanText(taken)}`, ...remarks].filter(Boolean).join(
    " · ",
  );
}

/** Why nothing can be drawn, or "". */
function obstacle(span, subtracts) {
  if (!span) return "No frames yet.";
  for (const [{ reply, problem }, name] of [[own, "period"], ...(subtracts ? [[background, "background"]] : [])]) {
    if (!reply) return problem ? `The ${name}'s spectrum can't be loaded. ${problem}` : "Computing the spectrum…";
    if (!reply.frames) return `The ${name} has no ${Object.keys(reply.states).length ? "such " : ""}frames.`;
  }
  const basis = ({ reply }) => String([reply.unit, flagged(reply, "unit_mass")]);
  return subtracts && basis(own) !== basis(background) ? "The background has another unit or resolution." : "";
}

function currentStacks(subtracts) {
  const stacking = Object.keys(STACKINGS).find((name) => name === state.options.stack);
  const from = [own.reply, subtracts && background.reply, stacking];
  if (from.some((each, index) => each !== stacked.from[index])) {
    const ions = subtracts ? subtract(own.reply.ions, background.reply.ions) : own.reply.ions;
    const shown = ions.filter((ion) => !stacking || ion.species === "org");
    stacked = { from, stacks: stacksOf(shown, stacking === "element") };
  }
  return stacked.stacks;
}

export function drawSpectrum() {
  if (state.view !== "spectrum") return;
  const span = state.instrument ? wantedSpan() : null;
  const taken = span && wantedBackground(span);
  own.follow(span, state.options.frames, followsNow());
  const isSame = Boolean(taken) && String(taken.span) === String(span) && taken.frames === own.reply?.state;
  const subtracts = Boolean(taken) && !isSame;
  background.follow(taken?.span, taken?.frames, followsNow() && state.options.background === "before");
  drawControls(taken);
  drawAbout(span, taken, isSame);

  const message = obstacle(span, subtracts);
  parts.save.disabled = Boolean(message);
  parts.save.onclick = () => askForReference(own.reply, subtracts ? background.reply : null);
  const { state: sampled, unit, frames } = own.reply ?? {};
  const what = subtracts ? "Difference from the background" : "Mean spectrum";
  chart.draw(message ? [] : currentStacks(subtracts), {
    title: sampled && sampled !== "ambient" ? `${what}: ${sampled}, not ambient air` : what,
    unit: unit === "relative" ? "relative signal, not mass" : unit ?? "",
    frames,
    message: message || "The frames have no such ions.",
  });
}
