"use strict";
// Numbers as the page shows them, and as people type them.

const range = (count) => Array.from({ length: count }, (_, index) => index);
const pick = (values, rows) => rows.map((row) => values[row]);
const percent = (share) => `${(100 * share).toFixed(1)}%`;
// A change as a share of the value before it. One that is many times that value has no useful share.
const relative = (change, before) => (Math.abs(change) < 10 * Math.abs(before) ? `${change > 0 ? "+" : ""}${percent(change / Math.abs(before))}` : `${change > 0 ? "+" : ""}${shown(change, 3)}`);
const formats = new Map(); // by digits, since making one takes far longer than using it

// At most `count` of the rows, evenly spread, with both ends.
function thinned(rows, count) {
  if (rows.length <= count) return rows;
  return range(count).map((place) => rows[Math.round((place * (rows.length - 1)) / (count - 1))]);
}

function ends(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

function quantiles(values, shares) {
  const sorted = Float64Array.from(values).filter(Number.isFinite).sort();
  return shares.map((share) => sorted[Math.round(share * (sorted.length - 1))]);
}

// The whole part of a number is never rounded away.
function shown(value, digits = 6) {
  if (typeof value !== "number") return typeof value === "string" ? value : JSON.stringify(value);
  if (Number.isNaN(value)) return "";
  const size = Math.abs(value);
  if (size >= 1e15 || (size && size < 1e-4)) return Number(value.toPrecision(digits)).toExponential();
  const kept = Math.max(digits, String(Math.round(size)).length);
  if (!formats.has(kept)) formats.set(kept, new Intl.NumberFormat("en", { maximumSignificantDigits: kept }));
  return formats.get(kept).format(value);
}

// A comma counts only where this page writes one: between thousands. Anything else is NaN.
function typed(text) {
  const plain = text.trim().replace("\u2212", "-");
  if (/^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(plain)) return Number(plain.replaceAll(",", ""));
  return /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(plain) ? Number(plain) : NaN;
}
