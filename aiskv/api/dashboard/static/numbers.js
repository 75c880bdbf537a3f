// Numbers as people read them. What is not known is a dash, and never a zero.

import { isRussian } from "./words.js";

export const DASH = "—";

/** Half up, on the decimal digits. Fifteen of them drop the binary noise that would put 2.6745 under its half. */
function rounded(value, decimals) {
  const [mantissa, exponent] = Math.abs(value).toExponential(14).split("e");
  const digits = BigInt(mantissa.replace(".", ""));
  const dropped = 14 - Number(exponent) - decimals;
  const scale = 10n ** BigInt(Math.abs(dropped));
  const whole = dropped > 0 ? (digits + scale / 2n) / scale : digits * scale;
  const text = String(whole).padStart(decimals + 1, "0");
  const sign = value < 0 && whole ? "−" : "";
  return [sign + text.slice(0, text.length - decimals), text.slice(text.length - decimals)];
}

function written([whole, fraction]) {
  const grouped = whole.replace("−", "").length > 4 ? whole.replace(/\B(?=(\d{3})+$)/g, "\u00a0") : whole;
  return fraction ? grouped + (isRussian() ? "," : ".") + fraction : grouped;
}

const trimmed = ([whole, fraction]) => [whole, fraction.replace(/0+$/, "")];

function asResult(value) {
  const exponent = Number(value.toExponential(14).split("e")[1]);
  return value && exponent < -3 ? trimmed(rounded(value, -exponent)) : rounded(value, 3);
}

/** By clause 4.3 of GOST R 70805-2023: to three decimals, and below 0.001 to the first significant digit. */
export const result = (value) => (Number.isFinite(value) ? written(asResult(value)) : DASH);

/** A calculated source's figure: never fewer than three significant digits, as that rounding is for measured stacks. */
export function precise(value) {
  if (!Number.isFinite(value) || !value || Math.abs(value) >= 0.1) return result(value);
  const [whole, fraction] = trimmed(rounded(value, 2 - Number(value.toExponential(14).split("e")[1])));
  return written([whole, fraction.padEnd(3, "0")]);
}

/** As `result` without trailing zeros, for limits and readings. */
export const amount = (value) => (Number.isFinite(value) ? written(trimmed(asResult(value))) : DASH);

export const fixed = (value, decimals = 0) => (Number.isFinite(value) ? written(rounded(value, decimals)) : DASH);

export const signed = (value) => (value > 0 ? "+" : "") + result(value);

export const percent = (value, decimals = 0) => (Number.isFinite(value) ? `${fixed(value, decimals)}\u00a0%` : DASH);

/** A share of time. It is rounded down, so that only all of the time reads as 100 %. */
export function share(value, decimals = 1) {
  if (!Number.isFinite(value)) return DASH;
  return percent(Math.floor(value * 10 ** decimals + 1e-9) / 10 ** decimals, decimals);
}

/** Seven significant digits, for the steps of a calculation. */
export function exact(value) {
  if (!Number.isFinite(value)) return DASH;
  return written(trimmed(rounded(value, Math.max(0, 6 - Number(value.toExponential().split("e")[1])))));
}

/** What was typed, with a comma or a point. Null if nothing was. */
export const typed = (text) =>
  text.trim() ? Number(text.replace(/\s/g, "").replace(",", ".").replace("−", "-")) : null;
