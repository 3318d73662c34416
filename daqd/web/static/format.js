// Numbers and times, as a thermometrist writes them.

export const ZERO_CELSIUS_K = 273.15;

const minus = (text) => text.replace(/^-(?=.*[1-9])/, "−").replace(/^-/, "");

/** With the decimals in groups of three, as in 231.928 41. */
export function grouped(value, decimals) {
  const [whole, fraction] = minus(value.toFixed(decimals)).split(".");
  return fraction ? `${whole}.${fraction.match(/.{1,3}/g).join("\u202f")}` : whole;
}

/** The decimals that show two significant digits of an uncertainty (JCGM 100:2008, 7.2.6). */
export function decimalsFor(u) {
  if (!(u > 0)) return 4;
  const exponent = Number(u.toExponential(1).split("e")[1]);
  return Math.min(Math.max(1 - exponent, 0), 9);
}

/** A difference of temperature, in the unit that suits it. */
export function kelvins(value, digits = 2) {
  const rounded = Number(value.toPrecision(digits));
  const units = [[1, "K"], [1e-3, "mK"], [1e-6, "µK"], [1e-9, "nK"]];
  const [size, unit] = units.find(([size]) => Math.abs(rounded) >= size) ?? units[0];
  const scaled = rounded / size;
  return `${minus(Math.abs(scaled) >= 10 ** digits ? scaled.toFixed(0) : scaled.toPrecision(digits))} ${unit}`;
}

export function duration(seconds) {
  const s = Math.max(Math.round(seconds), 0);
  if (s < 120) return `${s} s`;
  if (s < 7200) return `${Math.round(s / 60)} min`;
  return s < 172800 ? `${(s / 3600).toFixed(1)} h` : `${(s / 86400).toFixed(1)} d`;
}

const formatter = (options) => new Intl.DateTimeFormat("en-GB", options);
const SECONDS = formatter({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
const DAY = formatter({ day: "numeric", month: "short" });
const ZONE = formatter({ timeZoneName: "short" });

// These take milliseconds since 1970, and give the browser's local time.
export const timeOfDay = (ms) => SECONDS.format(ms);
export const day = (ms) => DAY.format(ms);
export const zone = (ms) => ZONE.formatToParts(ms).find((part) => part.type === "timeZoneName").value;

export const words = (name) => name.replaceAll("_", " ").replaceAll(",", ", ");
