"use strict";
// A run's designs by column. Those of the front come first.

const [FRONT, BEATEN, INFEASIBLE, FAILED, COARSE, INCOMPLETE] = range(6);

class Run {
  constructor(data) {
    Object.assign(this, data);
    const [ids, standings, ...others] = unpacked(data.designs, data.count, data.columns.length + 2);
    Object.assign(this, { ids, standings, worstCases: others.slice(data.columns.length), descriptions: new Map() });
    this.front = this.rowsThatAre(FRONT);
    this.directions = new Map(this.summary.objectives);
    this.columns.forEach((column, place) => this.prepare(column, others[place]));
    const ofRole = (...roles) => this.columns.filter(({ role }) => roles.includes(role));
    [this.objectives, this.variables, this.constraints] = ["objective", "variable", "constraint"].map((role) => ofRole(role));
    // Objectives first, and no more than a person can look through.
    this.listed = [...this.objectives, ...this.variables.slice(0, 40), ...ofRole("constraint", "extra").slice(0, 40)];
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
    return range(this.count).filter((row) => standings.includes(this.standings[row]));
  }

  // A long run has not listed every design, and those have the id 0.
  keyOf(row) {
    return this.ids[row] || `row ${row + 1}`;
  }

  nameOf(row) {
    return `${this.keyOf(row)}${row === this.knee ? " (knee)" : ""}`;
  }

  describe(row) {
    if (!this.descriptions.has(row)) {
      const lines = this.listed.map((column) => {
        const line = `${label(column.name)} = ${label(column.text(column.values[row]))}`;
        return column.role === "objective" ? `<b>${line}</b>` : line;
      });
      // Long lists go several to a line, so that the label fits in the plot.
      const perLine = Math.ceil(lines.length / 18);
      const text = lines.map((line, at) => line + ((at + 1) % perLine ? ",  " : "<br>")).join("");
      this.descriptions.set(row, `Design ${this.nameOf(row)}<br>${text}`);
    }
    return this.descriptions.get(row);
  }

  // The rows that no other of them beats.
  unbeaten(rows) {
    const signs = this.objectives.map(({ name }) => (this.directions.get(name) === "max" ? -1 : 1));
    const scored = rows.map((row) => ({ row, values: this.objectives.map((column, k) => signs[k] * column.values[row]) }));
    scored.sort((a, b) => a.values.reduce((order, value, k) => order || value - b.values[k], 0));
    const beats = (a, b) => a.every((value, k) => value <= b[k]) && a.some((value, k) => value < b[k]);
    const kept = [];
    for (const each of scored) {
      const rivals = signs.length === 2 ? kept.slice(-1) : kept;
      if (!rivals.some((other) => beats(other.values, each.values))) kept.push(each);
    }
    return kept.map(({ row }) => row);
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
