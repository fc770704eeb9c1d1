"use strict";
// A run's designs by column. Those of the front come first.

const [FRONT, BEATEN, INFEASIBLE, FAILED, COARSE, INCOMPLETE, FRAGILE, PART] = range(8);
const STANDINGS = ["on the front", "beaten", "infeasible", "failed", "at a coarse level", "without all results", "not sure to hold as made", "a part as made"];

// A constraint's column has its quantity. Models and verifications have its excess over the limit.
const quantityOf = ({ limit }, value) => (limit ? limit.value + limit.sign * value : value);

const MOST_ON_HOVER = 54;

class Run {
  constructor(data) {
    Object.assign(this, data);
    const [ids, standings, ...others] = unpacked(data.designs, data.count, data.columns.length + data.further.length + 2);
    const further = Object.fromEntries(data.further.map((name, at) => [name, others[data.columns.length + at]]));
    const worstCases = others.slice(data.columns.length + data.further.length);
    Object.assign(this, { ids, standings, further, worstCases, descriptions: new Map(), groups: new Map() });
    this.front = this.rowsThatAre(FRONT);
    this.directions = new Map(this.summary.objectives);
    this.columns.forEach((column, place) => this.prepare(column, others[place]));
    const ofRole = (...roles) => this.columns.filter(({ role }) => roles.includes(role));
    [this.objectives, this.variables, this.constraints] = ["objective", "variable", "constraint"].map((role) => ofRole(role));
    [...this.objectives, ...this.constraints].forEach((column, at) => { column.rises = further[`rise ${at}`]; });
    this.others = [...this.variables, ...ofRole("constraint", "extra")];
    this.listed = [...this.objectives, ...this.others];
    // Among noisy results the luckiest would be the best.
    this.hasAllToChooseFrom = this.hasAll && !this.isNoisy;
  }

  // A design that was judged feasible may lie a rounding error over.
  excess({ values, limit }, row) {
    const excess = limit.sign * (values[row] - limit.value);
    return [FRONT, BEATEN, FRAGILE].includes(this.standings[row]) ? Math.min(excess, 0) : excess;
  }

  // In the user's signs. It is NaN if the baseline has no result.
  change({ name, values }, row) {
    const objectives = this.summary.baseline?.objectives ?? {};
    return Object.hasOwn(objectives, name) ? values[row] - objectives[name] : NaN;
  }

  beatsBaseline(row) {
    const losses = this.objectives.map((column) => (this.directions.get(column.name) === "max" ? -1 : 1) * this.change(column, row));
    return losses.every((each) => each <= 0) && losses.some((each) => each < 0);
  }

  prepare(column, values) {
    const own = this.front.length ? values.subarray(0, this.front.length) : values;
    const [low, high] = ends(own);
    const size = Math.max(Math.abs(low), Math.abs(high));
    const digits = high > low ? Math.min(17, Math.ceil(Math.log10(size / (high - low))) + 4) : 10;
    const title = column.role === "objective" ? `${column.name} (${this.directions.get(column.name)})` : column.name;
    // A few values near zero are no reason for a log scale: most must crowd the low end.
    const crowded = own.filter((value) => value < high / 30).length > own.length / 2;
    const log = !column.options && (column.log || (low > 0 && high > 1000 * low && crowded));
    const text = (value) => (column.options ? String(column.options[value] ?? "") : shown(value, digits));
    Object.assign(column, { values, low, high, digits, title, log, text, isLogarithmic: column.log });
  }

  rowsThatAre(...standings) {
    const key = standings.join();
    if (!this.groups.has(key)) this.groups.set(key, range(this.count).filter((row) => standings.includes(this.standings[row])));
    return this.groups.get(key);
  }

  // A long run has not listed every design, and those have the id 0.
  keyOf(row) {
    return this.ids[row] || `row ${row + 1}`;
  }

  nameOf(row) {
    return `${this.keyOf(row)}${row === this.knee ? " (knee)" : ""}${row === this.baseline ? " (baseline)" : ""}`;
  }

  describe(row) {
    if (!this.descriptions.has(row)) {
      const lines = this.listed.slice(0, MOST_ON_HOVER).map((column) => {
        const line = `${label(column.name)} = ${label(column.text(column.values[row]))}`;
        return column.role === "objective" ? `<b>${line}</b>` : line;
      });
      if (this.listed.length > MOST_ON_HOVER) lines.push("Pin it to see the rest.");
      // Long lists go several to a line, so that the label fits in the plot.
      const perLine = Math.ceil(lines.length / 18);
      const text = lines.map((line, at) => line + ((at + 1) % perLine ? ",  " : "<br>")).join("");
      this.descriptions.set(row, `Design ${this.nameOf(row)}<br>${text}`);
    }
    return this.descriptions.get(row);
  }

  // The feasible rows that are allowed, and that no other of those beats.
  unbeaten(allows) {
    const width = this.objectives.length;
    if (!this.ranked) {
      const signs = this.objectives.map(({ name }) => (this.directions.get(name) === "max" ? -1 : 1));
      const scores = new Float64Array(this.count * width).map((_, at) => signs[at % width] * this.objectives[at % width].values[Math.floor(at / width)]);
      const order = (a, b) => signs.reduce((found, _, k) => found || scores[a * width + k] - scores[b * width + k], 0);
      this.ranked = { scores, rows: [...this.rowsThatAre(FRONT, BEATEN)].sort(order), beaters: new Int32Array(this.count).fill(-1) };
    }
    const { scores, rows, beaters } = this.ranked;
    const beats = (a, b) => {
      let isBetter = false;
      for (let k = 0; k < width; k += 1) {
        const gap = scores[a * width + k] - scores[b * width + k];
        if (gap > 0) return false;
        isBetter ||= gap < 0;
      }
      return isBetter;
    };
    const [kept, isAllowed] = [[], new Uint8Array(this.count)];
    for (const row of rows) {
      if (!allows(row)) continue;
      isAllowed[row] = 1;
      if (isAllowed[beaters[row]]) continue; // the one that beat it last time still does
      let at = this.standings[row] === FRONT ? -1 : kept.length - 1;
      while (at >= 0 && !beats(kept[at], row)) at = width === 2 ? -1 : at - 1;
      if (at < 0) kept.push(row);
      else beaters[row] = kept[at];
    }
    return kept;
  }
}

// A table arrives as float64 columns in base 64, so that no digit is lost.
function unpacked(packed, count, leastColumns) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at += 1) bytes[at] = text.charCodeAt(at);
  const values = new Float64Array(bytes.buffer);
  return range(count ? values.length / count : leastColumns).map((place) => values.subarray(place * count, (place + 1) * count));
}
