/** @param {number} value */
export const count = (value) => value.toLocaleString("en");

/** @param {number} value @param {number} digits @param {string[]} units */
function scaled(value, digits, units) {
  const power = Math.max(0, Math.min(units.length - 1, Math.floor(Math.log10(value) / 3)));
  return `${count(Number((value / 1000 ** power).toPrecision(digits)))} ${units[power]}`;
}

/** @param {number} nanoseconds */
export const duration = (nanoseconds) => scaled(nanoseconds, 2, ["ns", "µs", "ms", "s"]);

/** @param {number} bps */
export const rate = (bps) => scaled(bps, 3, ["b/s", "kb/s", "Mb/s", "Gb/s", "Tb/s"]);

/** @param {string} name A name from the API, such as `held-invalid`. */
export const words = (name) => name.replaceAll(/[-_]/g, " ");

/** @param {string | number} time */
export const clock = (time) => new Date(time).toLocaleTimeString("en-GB");
