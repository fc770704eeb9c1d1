"use strict";
// What all plots have in common.

const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#6b5b95", "#777"];
const PIN_SYMBOLS = ["diamond", "square", "triangle-up", "cross", "pentagon", "triangle-down", "hexagram"];
const GREY = "#c3c9d2";
const [PANEL_WIDTH, PANEL_HEIGHT] = [260, 230];

const colour = (index) => COLOURS[index % COLOURS.length];
const pinColour = (place) => COLOURS[1 + (place % (COLOURS.length - 1))];
const label = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const axis = (text, more) => ({ title: { text }, automargin: true, zeroline: false, exponentformat: "e", minexponent: 6, separatethousands: true, ...more });

const widthFor = ({ parentElement }) => parentElement.clientWidth - 2 * parseFloat(getComputedStyle(parentElement).paddingLeft);

function draw(element, traces, layout) {
  const whole = {
    height: 440,
    width: widthFor(element),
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

// Small plots side by side, as many in a row as can be read. Each has its `traces`, `x` and `y`, and may have `shapes`.
// The gaps are in pixels, so that the axes' names have room in a window of any width.
function drawPanels(element, panels) {
  const columns = Math.max(1, Math.min(panels.length, Math.floor(widthFor(element) / PANEL_WIDTH)));
  const rows = Math.ceil(panels.length / columns);
  const layout = { height: PANEL_HEIGHT * rows, showlegend: false, shapes: [], margin: { t: 0, r: 0, b: 0, l: 0 } };
  const [across, up] = [widthFor(element) / columns, PANEL_HEIGHT];
  const traces = panels.flatMap(({ traces: own, shapes = [], x, y }, index) => {
    const [number, left, above] = [index ? index + 1 : "", index % columns, Math.floor(index / columns)];
    const placed = (given, anchor, domain) => ({ ...given, anchor, domain, automargin: false, title: { ...given.title, standoff: 6, font: { size: 12 } }, tickfont: { size: 10 } });
    layout[`xaxis${number}`] = placed(x, `y${number}`, [(left + 76 / across) / columns, (left + 1 - 14 / across) / columns]);
    layout[`yaxis${number}`] = placed(y, `x${number}`, [1 - (above + 1 - 62 / up) / rows, 1 - (above + 12 / up) / rows]);
    const within = (name, given) => `${name}${number}${given === "domain" ? " domain" : ""}`;
    layout.shapes.push(...shapes.map((shape) => ({ ...shape, xref: within("x", shape.xref), yref: within("y", shape.yref) })));
    return own.map((trace) => ({ ...trace, xaxis: `x${number}`, yaxis: `y${number}` }));
  });
  draw(element, traces, layout);
}

// A constraint's limit, across the plot whose `own` axis shows it.
function limitLine({ limit }, own) {
  const other = own === "x" ? "y" : "x";
  const line = { type: "line", name: "limit", line: { color: colour(4), width: 1.5, dash: "dash" }, [`${other}ref`]: "domain", [`${other}0`]: 0, [`${other}1`]: 1 };
  return limit ? [{ ...line, [`${own}0`]: limit.value, [`${own}1`]: limit.value }] : [];
}

function axisOf(column, more) {
  if (column.options) {
    const ticks = { tickvals: range(column.options.length), ticktext: column.options.map(label) };
    return axis(label(column.title), { ...ticks, ...more });
  }
  // Plotly would label 10,000,001 and 10,000,003 both as 10M.
  const close = column.digits > 7 ? { tickformat: `,.${column.digits - 2}~r` } : {};
  return axis(label(column.title), { type: column.log ? "log" : "linear", ...close, ...more });
}

function points(run, [x, y], rows, name, marker) {
  const text = rows.map((row) => run.describe(row));
  return { mode: "markers", name, x: pick(x.values, rows), y: pick(y.values, rows), customdata: rows, text, hoverinfo: "text", marker };
}

function backdrop([x, y], rows, name, marker) {
  return { mode: "markers", name, x: pick(x.values, rows), y: pick(y.values, rows), hoverinfo: "skip", marker };
}
