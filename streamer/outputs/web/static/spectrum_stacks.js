// From mean ions to what is drawn: differences, stacks at each m/z, and the ions that look badly fitted.

/** Of a thousand ions that are truly zero, noise alone puts one this far below it in 3% of spectra. */
export const NEGATIVE_SIGMAS = 4;

const FAMILIES = ["CxHy", "CxHyO", "CxHyOz", "CxHyNp", "CxHyOzNp", "CxHyS", "HyO", "other_org"];
const ELEMENTS = ["C", "H", "O", "N", "S"];

/** Every part of a stack, from the axis outwards. Each is also the name of its colour. */
export const PARTS = [...ELEMENTS, ...FAMILIES, "org", "so4", "no3", "nh4", "chl"];

/** The ions of one spectrum less those of another. An ion that either lacks has no value. */
export function subtract(ions, background) {
  const [own, other] = [ions, background].map((list) => new Map(list.map((ion) => [ion.mz, ion])));
  return [...new Map([...other, ...own]).values()].sort((a, b) => a.mz - b.mz).map((ion) => {
    const [first, second] = [own.get(ion.mz), other.get(ion.mz)];
    const value = (first?.value ?? NaN) - (second?.value ?? NaN);
    const error = Math.hypot(first?.error ?? NaN, second?.error ?? NaN);
    const absent = !first ? "this period" : !second ? "the background" : "";
    return { ...ion, value, error, absent, sources: [first, second].filter(Boolean) };
  });
}

const isNegative = (ion) => !ion.derived && ion.error > 0 && ion.value < -NEGATIVE_SIGMAS * ion.error;

/** What is wrong with an ion's fit. A difference may well be negative, so its two periods are judged by themselves. */
export function faults(ion) {
  const sources = ion.sources ?? [ion];
  const sum = (count) => sources.reduce((total, each) => total + count(each), 0);
  return {
    sigmas: Math.max(0, ...sources.filter(isNegative).map((each) => -each.value / each.error)),
    failed: ion.derived ? 0 : sum((each) => each.failed),
    listed: sum((each) => each.failed + each.frames),
  };
}

function shares(ion, byElement) {
  if (!byElement || !Object.keys(ion.elements).length) return [[ion.family, 1]];
  return Object.entries(ion.elements).map((
    [symbol, share],
  ) => [ELEMENTS.includes(symbol) ? symbol : "other_org", share]);
}

function stack(mz, ions, byElement) {
  const pieces = ions.filter((ion) => Number.isFinite(ion.value)).flatMap((ion) =>
    shares(ion, byElement).map(([part, share]) => ({ part, size: share * ion.value, derived: ion.derived }))
  );
  pieces.sort((one, other) => PARTS.indexOf(one.part) - PARTS.indexOf(other.part));
  // Negative ions stack downwards, so that none hides in a positive neighbour.
  const ends = { top: 0, bottom: 0 };
  for (const piece of pieces) {
    const end = piece.size < 0 ? "bottom" : "top";
    piece.from = ends[end];
    piece.to = ends[end] += piece.size;
  }
  const found = ions.map(faults);
  const known = ions.filter((ion) => Number.isFinite(ion.value));
  return {
    mz,
    ions,
    pieces,
    ...ends,
    error: Math.hypot(...known.map((ion) => ion.error ?? NaN)),
    negative: found.some((each) => each.sigmas),
    failed: found.some((each) => each.failed),
  };
}

/** A stack for each nominal m/z, in order. */
export function stacksOf(ions, byElement) {
  const groups = new Map();
  for (const ion of ions) groups.set(ion.nominal_mz, [...(groups.get(ion.nominal_mz) ?? []), ion]);
  return [...groups].sort(([one], [other]) => one - other).map(([mz, group]) => stack(mz, group, byElement));
}
