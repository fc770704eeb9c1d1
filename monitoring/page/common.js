"use strict";
// What all parts of the page use. Users' text reaches it only as text nodes, or through `label`.

const { runs, comparison } = JSON.parse(document.getElementById("data").textContent);
const page = document.querySelector("main");
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#6b5b95", "#777"];
const single = runs.length === 1;

const colour = (index) => COLOURS[index % COLOURS.length];
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const label = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const range = (count) => Array.from({ length: count }, (_, index) => index);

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

// The whole part of a number is never rounded away.
function shown(value, digits = 6) {
  if (typeof value !== "number") return typeof value === "string" ? value : JSON.stringify(value);
  if (Number.isNaN(value)) return "";
  const size = Math.abs(value);
  if (size >= 1e15 || (size && size < 1e-4)) return Number(value.toPrecision(digits)).toExponential();
  return value.toLocaleString("en", { maximumSignificantDigits: Math.max(digits, String(Math.round(size)).length) });
}

// Each table arrives as float64 columns in base 64, so that no digit is lost.
function unpack(run) {
  const columnsOf = (packed) => {
    const text = atob(packed);
    const bytes = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at += 1) bytes[at] = text.charCodeAt(at);
    const values = new Float64Array(bytes.buffer);
    const count = values.length / run.columns.length;
    return run.columns.map((_, place) => values.subarray(place * count, (place + 1) * count));
  };
  const [front, history] = [columnsOf(run.front), columnsOf(run.history)];
  const directions = new Map(run.summary.objectives);
  run.columns.forEach((column, place) => {
    const [low, high] = ends(front[place].length ? front[place] : history[place]);
    const size = Math.max(Math.abs(low), Math.abs(high));
    const digits = high > low ? Math.min(17, Math.ceil(Math.log10(size / (high - low))) + 4) : 10;
    const title = column.role === "objective" ? `${column.name} (${directions.get(column.name)})` : column.name;
    // A few values near zero are no reason for a log scale: most must crowd the low end.
    const values = front[place].length ? front[place] : history[place];
    const crowded = values.filter((value) => value < high / 30).length > values.length / 2;
    const log = !column.options && (column.log || (low > 0 && high > 1000 * low && crowded));
    const text = (value) => (column.options ? String(column.options[value] ?? "") : shown(value, digits));
    Object.assign(column, { front: front[place], history: history[place], low, high, digits, title, log, text });
  });
  run.objectives = run.columns.filter(({ role }) => role === "objective");
  run.variables = run.columns.filter(({ role }) => role === "variable");
  run.size = front[0].length;
}
runs.forEach(unpack);

function add(parent, tag, text, className) {
  const element = parent.appendChild(document.createElement(tag));
  if (text !== undefined) element.textContent = text;
  if (className) element.className = className;
  return element;
}

function section(id, title) {
  const element = add(page, "section");
  element.id = id;
  add(element, "h2", title);
  return element;
}

function table(parent, header, rows) {
  const element = add(parent, "table");
  const kind = (value) => (typeof value === "number" || /^[\d.]+%$/.test(value) ? "number" : "");
  const head = add(element, "tr");
  header.forEach((title, column) => add(head, "th", title, kind(rows[0]?.[column])));
  for (const row of rows) {
    const line = add(element, "tr");
    for (const value of row) add(line, "td", shown(value), kind(value));
  }
}

function button(parent, text, action) {
  const element = add(parent, "button", text);
  element.addEventListener("click", action);
  return element;
}

function draw(element, traces, layout) {
  const base = {
    height: 440,
    margin: { t: 30, r: 30, b: 55, l: 75 },
    font: { family: "system-ui, sans-serif" },
    hovermode: "closest",
    hoverlabel: { align: "left" },
    legend: { orientation: "h", y: 1, yanchor: "bottom", itemsizing: "constant" },
  };
  const config = { displaylogo: false, responsive: true, modeBarButtonsToRemove: ["sendChartToCloud", "lasso2d"] };
  Plotly.react(element, traces, { ...base, ...layout }, config);
}

const plot = (parent, traces, layout) => draw(add(parent, "div"), traces, layout);
const axis = (text, more) => ({ title: { text }, automargin: true, zeroline: false, ...more });

function axisOf(column, more) {
  if (column.options) {
    const ticks = { tickvals: range(column.options.length), ticktext: column.options.map(label) };
    return axis(label(column.title), { ...ticks, ...more });
  }
  // Plotly would label 10,000,001 and 10,000,003 both as 10M.
  const close = column.digits > 7 ? { tickformat: `,.${column.digits - 2}~r` } : {};
  return axis(label(column.title), { type: column.log ? "log" : "linear", exponentformat: "power", ...close, ...more });
}

// Objectives first, and no more than a person can look through.
function listed(run) {
  const others = run.columns.filter(({ role }) => role === "constraint" || role === "extra");
  return [...run.objectives, ...run.variables.slice(0, 40), ...others.slice(0, 40)];
}

function describeDesign(run, row) {
  const lines = listed(run).map((column) => {
    const line = `${label(column.name)} = ${label(column.text(column.front[row]))}`;
    return column.role === "objective" ? `<b>${line}</b>` : line;
  });
  // Long lists go several to a line, so that the label fits in the plot.
  const perLine = Math.ceil(lines.length / 18);
  return lines.map((line, i) => line + ((i + 1) % perLine ? ",  " : "<br>")).join("");
}
