"use strict";
// What all plots have in common.

const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#6b5b95", "#777"];
const PIN_SYMBOLS = ["diamond", "square", "triangle-up", "cross", "pentagon", "triangle-down", "hexagram"];
const GREY = "#c3c9d2";
const PANEL_WIDTH = 260;

const colour = (index) => COLOURS[index % COLOURS.length];
const pinColour = (place) => COLOURS[1 + (place % (COLOURS.length - 1))];
const label = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const axis = (text, more) => ({ title: { text }, automargin: true, zeroline: false, ...more });

function draw(element, traces, layout) {
  const whole = {
    height: 440,
    width: element.parentElement.clientWidth - 2 * parseFloat(getComputedStyle(element.parentElement).paddingLeft),
    margin: { t: 30, r: 20, b: 55, l: 60 },
    font: { family: "system-ui, sans-serif" },
    hovermode: "closest",
    hoverlabel: { align: "left" },
    legend: { orientation: "h", y: 1, yanchor: "bottom", itemsizing: "constant" },
    ...layout,
  };
  Plotly.react(element, traces, whole, { displaylogo: false, modeBarButtonsToRemove: ["sendChartToCloud", "lasso2d"] });
}

function whenResized(action) {
  let width = page.clientWidth;
  new ResizeObserver(() => {
    if (page.clientWidth === width) return;
    width = page.clientWidth;
    requestAnimationFrame(action);
  }).observe(page);
}

// A plot that no control changes.
function plot(parent, traces, layout) {
  const element = add(parent, "div");
  draw(element, traces, layout);
  whenResized(() => draw(element, traces, layout));
}

// Small plots side by side, as many in a row as can be read. Each has its `traces`, `x` and `y`.
function drawPanels(element, panels) {
  const columns = Math.max(1, Math.min(panels.length, Math.floor(element.parentElement.clientWidth / PANEL_WIDTH)));
  const rows = Math.ceil(panels.length / columns);
  const layout = { grid: { rows, columns, pattern: "independent", xgap: 0.35, ygap: 0.45 }, height: 70 + 200 * rows, showlegend: false };
  const traces = panels.flatMap(({ traces: own, x, y }, index) => {
    const number = index ? index + 1 : "";
    Object.assign(layout, { [`xaxis${number}`]: x, [`yaxis${number}`]: y });
    return own.map((trace) => ({ ...trace, xaxis: `x${number}`, yaxis: `y${number}` }));
  });
  draw(element, traces, layout);
}

function axisOf(column, more) {
  if (column.options) {
    const ticks = { tickvals: range(column.options.length), ticktext: column.options.map(label) };
    return axis(label(column.title), { ...ticks, ...more });
  }
  // Plotly would label 10,000,001 and 10,000,003 both as 10M.
  const close = column.digits > 7 ? { tickformat: `,.${column.digits - 2}~r` } : {};
  return axis(label(column.title), { type: column.log ? "log" : "linear", exponentformat: "power", ...close, ...more });
}

function points(run, [x, y], rows, name, marker) {
  const text = rows.map((row) => run.describe(row));
  return { mode: "markers", name, x: pick(x.values, rows), y: pick(y.values, rows), customdata: rows, text, hoverinfo: "text", marker };
}

function backdrop([x, y], rows, name, marker) {
  return { mode: "markers", name, x: pick(x.values, rows), y: pick(y.values, rows), hoverinfo: "skip", marker };
}
