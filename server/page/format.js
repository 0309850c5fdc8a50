// Figures as people read them.

const exact = new Intl.NumberFormat("en");
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

/** @param {number | bigint} value */
export function integer(value) {
  return exact.format(value);
}

/** @param {number} value */
export function rough(value) {
  return value < 10_000 ? exact.format(Math.round(value)) : short.format(value);
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${integer(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 1e-3) return `${Math.round(seconds * 1e6)} µs`;
  return seconds < 1 ? `${threeDigits.format(seconds * 1e3)} ms` : `${threeDigits.format(seconds)} s`;
}
