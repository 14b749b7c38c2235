// The spectrum's words: the ions at one m/z with their values, the ions to check, and the legend.

import { element, setList } from "./dom.js";
import { fixed } from "./format.js";
import { faults, NEGATIVE_SIGMAS, PARTS } from "./spectrum_stacks.js";
import { variable } from "./state.js";

const MOST_SUSPECTS = 12;
const SPECIES = PARTS.slice(PARTS.indexOf("org"));

function partLabel(part) {
  if (part === "other_org") return ["Other organic"];
  if (SPECIES.includes(part)) return [variable(part).label];
  return part.split(/([xyzp])/).map((text, index) => (index % 2 ? element("sub", {}, text) : text));
}

function key(className, colour, ...label) {
  const made = element("span", { className: `spectrum-key ${className}` }, ...label);
  made.style.setProperty("--colour", `var(--${colour})`);
  return made;
}

/** List the parts and the marks that the chart has. */
export function drawLegend(legend, stacks) {
  const pieces = stacks.flatMap((stack) => stack.pieces);
  const present = new Set(pieces.map((piece) => piece.part));
  const marks = [
    pieces.some((piece) => piece.derived) && ["derived", "soft", "Derived from CO2"],
    stacks.some((stack) => stack.negative) && ["negative", "alarm", `Over ${NEGATIVE_SIGMAS}σ below zero`],
    stacks.some((stack) => stack.failed) && ["failed", "alarm", "Failed fit"],
  ];
  const items = [...PARTS.filter((part) => present.has(part)).map((part) => ["", part]), ...marks.filter(Boolean)];
  setList(legend, items, ([className, colour, text]) => key(className, colour, ...(text ? [text] : partLabel(colour))));
}

/** A value to its error's second digit, or to three digits if it has no error. Most ions are far below 0.01 µg/m³. */
function amount({ value, error }) {
  if (!Number.isFinite(value)) return "No value";
  const power = (number) => Math.floor(Math.log10(Math.abs(number) || 1));
  const decimals = Math.min(Math.max(error > 0 ? 1 - power(error) : 2 - power(value), 0), 9);
  return `${fixed(value, decimals)} ± ${Number.isFinite(error) ? fixed(error, decimals) : "?"}`;
}

function faultText(ion) {
  const { sigmas, failed, listed } = faults(ion);
  const found = [sigmas && `▼ ${sigmas.toFixed(0)}σ below zero`, failed && `✕ failed in ${failed} of ${listed} frames`];
  return found.filter(Boolean).join(", ");
}

function remark(ion, frames) {
  const listed = ion.frames + ion.failed;
  if (ion.absent) return `not in the ion list of ${ion.absent}`;
  if (ion.derived) return "derived from CO2, not fitted";
  return listed < frames ? `in the ion list of ${listed} of ${frames} frames` : "";
}

/** Give each ion of a stack a line. `frames` is the number of the period's frames. */
export function drawIons(list, stack, frames) {
  const lines = (stack?.ions ?? []).map((
    ion,
  ) => [ion.name, ion.family, ion.mz.toFixed(3), amount(ion), faultText(ion), remark(ion, frames)]);
  setList(list, lines, ([name, family, mz, value, fault, text]) =>
    element(
      "li",
      {},
      key("", family, element("b", {}, name), " ", element("small", {}, mz)),
      element("output", {}, value),
      ...(fault ? [element("strong", {}, fault)] : []),
      ...(text ? [element("em", {}, text)] : []),
    ));
}

/** Give a button to each of the ions that look worst, and count those and all that look bad. */
export function drawSuspects(list, stacks, pick) {
  const gravity = (ion) => {
    const { sigmas, failed, listed } = faults(ion);
    return sigmas + (10 * NEGATIVE_SIGMAS * failed) / listed;
  };
  const suspects = stacks.flatMap((stack) => stack.ions).filter((ion) => gravity(ion) > 0);
  // In order of m/z, so that a button keeps its place when the spectrum is renewed.
  const worst = [...suspects].sort((one, other) => gravity(other) - gravity(one)).slice(0, MOST_SUSPECTS);
  const items = suspects.filter((ion) => worst.includes(ion)).map((
    ion,
  ) => [ion.nominal_mz, `${faults(ion).sigmas ? "▼" : "✕"} ${ion.name}`]);
  setList(list, items, ([mz, label]) => element("button", { onclick: () => pick(mz) }, label));
  return { all: suspects.length, listed: items.length };
}
