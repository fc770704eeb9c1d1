"use strict";
// All that the user has chosen. It is kept in the address, and every control and plot is drawn from it.

const PLOT_DELAY = 150; // in milliseconds, so that typing never waits for a plot

// `now` has: `limits`, a list of [name, low, high] or [name, the options left out]; `pins`, as ids;
// `chosen`, one of those; `sort`, as [name, 1 or -1]; `amongAll`; `axes` and `failureAxes`, as names;
// `zoom`, as the names and ranges of the axes; and `hidden`, the series that the legend has turned off.
class State {
  constructor(run) {
    Object.assign(this, { run, listeners: [], plots: [], timer: undefined, lastSource: undefined });
    this.rowsByKey = new Map(range(run.count).reverse().map((row) => [run.keyOf(row), row]));
    this.adopt(this.inTheAddress());
    window.addEventListener("popstate", () => {
      this.lastSource = undefined;
      this.adopt(this.inTheAddress());
      this.tell();
    });
    whenResized(() => this.drawPlots());
  }

  // Of a link that was cut short, it takes all that came whole.
  inTheAddress() {
    let text = location.hash.slice(1);
    const parsed = (each) => {
      try {
        return Object(JSON.parse(decodeURIComponent(each)));
      } catch {
        return undefined;
      }
    };
    const whole = text ? parsed(text) : {};
    if (whole) return whole;
    text = text.replace(/%2C/gi, ",");
    while (text.includes(",")) {
      text = text.slice(0, text.lastIndexOf(","));
      const part = parsed(`${text}}`) ?? parsed(`${text}]}`);
      if (part) return { ...part, isCut: true };
    }
    return { isCut: true };
  }

  // A link may be from an earlier state of the run, so what it names may be gone.
  adopt({ isCut, ...wanted }) {
    const { run } = this;
    const list = (value) => (Array.isArray(value) ? value : []);
    const named = (name) => run.columns.find((column) => column.name === name);
    const usualPins = [...new Set([run.baseline, run.knee])].filter((row) => row !== null).map((row) => run.keyOf(row));
    const pins = list(wanted.pins ?? usualPins).filter((key) => this.rowsByKey.has(key));
    this.lost = list(wanted.pins).filter((key) => !this.rowsByKey.has(key)).map((key) => `design ${key}`);
    this.isCut = isCut;
    this.limits = new Map();
    for (const [name, ...rest] of list(wanted.limits).map(list)) {
      const column = named(name);
      const [low, high] = [-Infinity, Infinity].map((open, end) => (Number.isFinite(rest[end]) ? rest[end] : open));
      if (!column || Boolean(column.options) !== Array.isArray(rest[0])) this.lost.push(`the limit on ${name}`);
      else if (column.options) this.limits.set(column, new Set(range(column.options.length).filter((at) => rest[0].includes(column.text(at)))));
      else this.limits.set(column, { low, high });
    }
    if (wanted.amongAll && !run.hasAllToChooseFrom) this.lost.push("the choice among all results");
    const limits = list(wanted.limits).filter((limit) => this.limits.has(named(limit?.[0])));
    this.now = { ...wanted, pins, limits, amongAll: wanted.amongAll && run.hasAllToChooseFrom };
    this.pinned = pins.map((key) => this.rowsByKey.get(key));
    this.chosen = pins.includes(wanted.chosen) ? this.rowsByKey.get(wanted.chosen) : this.pinned.at(-1);
    this.sortedBy = named(wanted.sort?.[0]);
    this.way = wanted.sort?.[1] === -1 ? -1 : 1;
    const allows = (row) => this.allows(row);
    this.rows = this.now.amongAll ? run.unbeaten(allows) : run.front.filter(allows);
  }

  // A change that needs no drawing, and makes no step for Back.
  remember(changes) {
    Object.assign(this.now, changes);
    history.replaceState(history.state, "", this.address());
  }

  address() {
    return `#${encodeURIComponent(JSON.stringify(this.now))}`;
  }

  // The keystrokes in one box, which is their `source`, make one step for Back.
  change(changes, source) {
    this.adopt({ ...this.now, ...changes });
    if (source && source === this.lastSource) history.replaceState(history.state, "", this.address());
    else history.pushState(history.state, "", this.address());
    this.lastSource = source;
    this.tell(source);
  }

  // Each change is [column, low, high] or [column, the options left out].
  limit(changes, source) {
    const others = this.now.limits.filter(([name]) => !changes.some(([column]) => column.name === name));
    const applies = (each) => (Array.isArray(each) ? each.length > 0 : Number.isFinite(each));
    const given = changes.filter(([, ...rest]) => rest.some(applies)).map(([column, ...rest]) => [column.name, ...rest]);
    this.change({ limits: [...others, ...given] }, source);
  }

  // As from a drag: for each column, the two edges.
  limitTo(spans) {
    this.limit(spans.map(([column, edges]) => {
      const [low, high] = ends(edges);
      if (column.options) return [column, range(column.options.length).filter((at) => at < low || at > high).map(column.text)];
      return [column, ...[low, high].map((edge) => Number(edge.toPrecision(column.digits)))];
    }));
  }

  togglePin(row) {
    const key = this.run.keyOf(row);
    const { pins } = this.now;
    this.change({ pins: pins.includes(key) ? pins.filter((each) => each !== key) : [...pins, key], chosen: undefined });
  }

  // A limit that is copied from the table keeps that design, though the table has rounded it.
  allows(row) {
    for (const [column, limit] of this.limits) {
      const value = column.values[row];
      if (limit instanceof Set) {
        if (limit.has(value)) return false;
      } else if (!(value >= limit.low && value <= limit.high)) {
        const edge = value < limit.low ? limit.low : limit.high;
        if (!(Math.abs(value - edge) <= 1e-3 * Math.abs(edge)) || typed(column.text(value)) !== edge) return false;
      }
    }
    return true;
  }

  sortedRows() {
    if (!this.sortedBy) return this.rows;
    const { values } = this.sortedBy;
    const order = (a, b) => Number.isNaN(values[a]) - Number.isNaN(values[b]) || this.way * (values[a] - values[b]) || 0;
    return [...this.rows].sort(order);
  }

  follow(listener) {
    this.listeners.push(listener);
    listener();
  }

  followWithPlot(listener) {
    this.plots.push(listener);
    listener();
  }

  tell(source) {
    this.listeners.forEach((listener) => listener(source));
    clearTimeout(this.timer);
    page.setAttribute("aria-busy", "true");
    if (source) this.timer = setTimeout(() => this.drawPlots(), PLOT_DELAY);
    else this.drawPlots();
  }

  drawPlots() {
    this.plots.forEach((listener) => listener());
    page.setAttribute("aria-busy", "false");
  }
}
