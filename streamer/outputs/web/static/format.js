// Numbers and times as an operator reads them. Times are UTC.

export const clock = (ms) => new Date(ms).toISOString().slice(11, 19);
export const day = (ms) => new Date(ms).toISOString().slice(0, 10);

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

/** "acid_plume" becomes "Acid plume". */
export const words = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");

export function fixed(value, decimals) {
  if (Math.abs(value) >= 1e5) return value.toExponential(0).replace("-", "−");
  const text = value.toFixed(decimals);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

/** A value with no digit beyond its error's first, and at most three figures. */
export function measured(value, error) {
  if (!Number.isFinite(value)) return { value: "—", error: "" };
  const errorDecimals = error > 0 ? Math.min(Math.max(-Math.floor(Math.log10(error)), 0), 6) : 2;
  const size = Math.abs(value);
  const decimals = Math.min(errorDecimals, size >= 100 ? 0 : size >= 10 ? 1 : size >= 0.1 ? 2 : 3);
  return { value: fixed(value, decimals), error: Number.isFinite(error) ? `± ${fixed(error, errorDecimals)}` : "± ?" };
}
