"use strict";
// Users' text reaches the page only as text nodes, or through `label` for Plotly.

const { runs, comparison } = JSON.parse(document.getElementById("data").textContent);
const page = document.querySelector("main");
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#6b5b95", "#777"];
const MAX_LINES = 500;
const single = runs.length === 1;
const objectives = runs[0].summary.objectives;

const colour = (index) => COLOURS[index % COLOURS.length];
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const label = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const axisTitle = ([name, direction]) => `${label(name)} (${direction})`;

function shown(value) {
  if (typeof value !== "number") return typeof value === "string" ? value : JSON.stringify(value);
  return Number.isInteger(value) ? value.toLocaleString("en") : String(Number(value.toPrecision(6)));
}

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

function plot(parent, traces, layout) {
  const base = {
    height: 440,
    margin: { t: 30, r: 30, b: 55, l: 75 },
    font: { family: "system-ui, sans-serif" },
    hovermode: "closest",
    hoverlabel: { align: "left" },
    legend: { orientation: "h", y: 1, yanchor: "bottom", itemsizing: "constant" },
  };
  const config = { displaylogo: false, responsive: true, modeBarButtonsToRemove: ["sendChartToCloud"] };
  Plotly.newPlot(add(parent, "div"), traces, { ...base, ...layout }, config);
}

const axis = (text, more) => ({ title: { text }, automargin: true, zeroline: false, ...more });

function describeDesign(run, row) {
  const lines = [
    ...objectives.map(([name], k) => `<b>${label(name)} = ${shown(run.objectives[k][row])}</b>`),
    ...run.values.map(([name, values]) => `${label(name)} = ${label(shown(values[row]))}`),
  ];
  if (run.values_left_out) lines.push(`and ${run.values_left_out} more in front.csv`);
  // Long lists go several to a line, so that the label fits in the plot.
  const perLine = Math.ceil(lines.length / 18);
  return lines.map((line, i) => line + ((i + 1) % perLine ? ",  " : "<br>")).join("");
}

// One series per island of a run, or one per run.
function series() {
  const all = (run) => run.origins.map((_, row) => row);
  if (!single) return runs.map((run, i) => ({ run, name: run.name, colour: colour(i), rows: all(run) }));
  const [run] = runs;
  return run.summary.islands
    .map(([name], i) => ({ run, name, colour: colour(i), rows: all(run).filter((row) => run.origins[row] === i) }))
    .filter(({ rows }) => rows.length);
}

function scatter(parent, x, y, shade) {
  const traces = series().map(({ run, name, colour: color, rows }) => ({
    mode: "markers",
    name: label(name),
    x: rows.map((row) => (x === null ? row + 1 : run.objectives[x][row])),
    y: rows.map((row) => run.objectives[y][row]),
    text: rows.map((row) => describeDesign(run, row)),
    hoverinfo: "text",
    marker: shade === undefined
      ? { color, size: 6, opacity: 0.8 }
      : { color: rows.map((row) => run.objectives[shade][row]), coloraxis: "coloraxis", size: 6 },
  }));
  plot(parent, traces, {
    xaxis: axis(x === null ? "design" : axisTitle(objectives[x])),
    yaxis: axis(axisTitle(objectives[y])),
    showlegend: shade === undefined && traces.length > 1,
    coloraxis: shade === undefined ? {} : {
      colorscale: "Viridis", colorbar: { title: { text: axisTitle(objectives[shade]), side: "right" } },
    },
  });
}

// Drawn from plain lines, since Plotly's own kind needs WebGL and has no hover.
function parallelCoordinates(parent) {
  const ranges = objectives.map((_, k) => {
    const values = runs.flatMap((run) => run.objectives[k]);
    return [Math.min(...values), Math.max(...values)];
  });
  const height = (value, [low, high]) => (high > low ? (value - low) / (high - low) : 0.5);
  const traces = series().map(({ run, name, colour: color, rows }) => {
    const stride = Math.ceil(run.origins.length / MAX_LINES);
    const drawn = rows.filter((_, place) => place % stride === 0);
    const along = (point) => drawn.flatMap((row) => [...objectives.map((_, k) => point(row, k)), null]);
    return {
      mode: "lines+markers",
      name: label(name),
      x: along((_, k) => k),
      y: along((row, k) => height(run.objectives[k][row], ranges[k])),
      text: along((row) => describeDesign(run, row)),
      hoverinfo: "text",
      line: { color, width: 0.5 },
      marker: { size: 4 },
      opacity: 0.55,
    };
  });
  const ends = ranges.flatMap((range, x) =>
    range.map((value, y) => ({ x, y, text: shown(value), showarrow: false, yshift: y ? 14 : -14 })));
  plot(parent, traces, {
    xaxis: { tickvals: objectives.map((_, k) => k), ticktext: objectives.map(axisTitle), zeroline: false, gridcolor: "#888" },
    yaxis: { visible: false, range: [-0.1, 1.1] },
    annotations: ends,
    showlegend: traces.length > 1,
  });
}

function showFront() {
  const parent = section("front", single ? "The front" : "The fronts");
  if (!runs.some((run) => run.origins.length)) {
    const infeasible = runs[0].summary.status === "infeasible";
    add(parent, "p", infeasible
      ? "The front is empty: no design met the constraints. The nearest are in least_violating.csv."
      : "The front is empty: no feasible design has been evaluated.");
    return;
  }
  const sampled = runs.some((run) => run.origins.length < run.summary.front_size
    || (objectives.length > 2 && run.origins.length > MAX_LINES));
  add(parent, "p", `Hover over a design for its values.${sampled ? " This is an even sample; front.csv has every design." : ""}`);
  if (objectives.length === 1) scatter(parent, null, 0);
  if (objectives.length === 2) scatter(parent, 0, 1);
  if (objectives.length === 3) scatter(parent, 0, 1, single ? 2 : undefined);
  if (objectives.length >= 3) parallelCoordinates(parent);
}

function showProgress() {
  const curves = runs.filter((run) => run.summary.reference);
  if (!curves.length) return;
  const parent = section("progress", "Progress");
  const points = curves.map((run) => `(${run.summary.reference.map(shown).join(", ")})`);
  const alike = new Set(points).size === 1;
  add(parent, "p", alike
    ? `Hypervolume from the reference point ${points[0]}.`
    : "Each run has its own reference point, so each curve is a share of its own last hypervolume.");
  const traces = curves.map((run) => {
    const { history, hypervolume } = run.summary;
    return {
      mode: "lines+markers",
      name: label(run.name),
      x: history.map((point) => point.evaluations),
      y: history.map((point) => point.hypervolume / (alike ? 1 : hypervolume || 1)),
      text: history.map((point) => `${point.seconds.toFixed(1)} s, front of ${shown(point.front_size)}`),
      line: { color: colour(runs.indexOf(run)) },
    };
  });
  plot(parent, traces, { height: 320, xaxis: axis("evaluations"), yaxis: axis("hypervolume") });
}

// A tree is drawn in levels by how many objectives each island sees, and anything else in a circle.
function islandPlaces(islands) {
  const levels = [...new Set(islands.map(([, island]) => island.objectives.length))].sort((a, b) => a - b);
  return islands.map(([, island], i) => {
    const angle = (2 * Math.PI * i) / islands.length;
    if (levels.length === 1) return [0.5 + 0.3 * Math.sin(angle), 0.5 + 0.5 * Math.cos(angle)];
    const peers = islands.map(([, other]) => other).filter((other) => other.objectives.length === island.objectives.length);
    return [(peers.indexOf(island) + 0.5) / peers.length, levels.indexOf(island.objectives.length) / (levels.length - 1)];
  });
}

function showTopology({ islands, routes, front_size: size }) {
  const parent = section("topology", "Islands");
  const share = (island) => (size ? island.front_designs / size : 0);
  if (islands.length > 1) {
    add(parent, "p", "An island's size shows how much of the front it found.");
    const places = islandPlaces(islands);
    const diameters = islands.map(([, island]) => 14 + 40 * Math.sqrt(share(island)));
    const numbers = new Map(islands.map(([name], i) => [name, i]));
    const arrows = routes.map(({ source, target }) => {
      const [from, to] = [numbers.get(source), numbers.get(target)];
      return {
        x: places[to][0], y: places[to][1], ax: places[from][0], ay: places[from][1], axref: "x", ayref: "y",
        standoff: diameters[to] / 2 + 3, startstandoff: diameters[from] / 2 + 3,
        text: "", arrowhead: 2, arrowwidth: 1.4, arrowcolor: "#98a2b0",
      };
    });
    const nodes = {
      mode: "markers+text",
      x: places.map(([x]) => x),
      y: places.map(([, y]) => y),
      text: islands.map(([name]) => label(name)),
      textposition: places.map(([, y]) => (y >= 0.5 ? "top center" : "bottom center")),
      hovertext: islands.map(([name, island]) => `${label(name)}: ${percent(share(island))} of the front`),
      hoverinfo: "text",
      marker: { size: diameters, color: islands.map((_, i) => colour(i)), opacity: 1 },
    };
    plot(parent, [nodes], {
      height: 320, margin: { t: 0, r: 0, b: 0, l: 0 }, annotations: arrows,
      xaxis: { visible: false, range: [0, 1] }, yaxis: { visible: false, range: [-0.25, 1.3] },
    });
  }
  table(parent, ["Island", "Algorithm", "Selects on", "Evaluations", "Generations", "Share of the front"],
    islands.map(([name, i]) => [name, i.algorithm, i.objectives.join(", "), i.evaluations, i.generations, percent(share(i))]));
  if (routes.length) {
    table(parent, ["From", "To", "Migrants sent", "Delivered", "Dropped"],
      routes.map((route) => [route.source, route.target, route.sent, route.delivered, route.dropped]));
  }
}

function showWorkers({ workers, actors }) {
  const parent = section("workers", "Workers and processes");
  const use = (worker) => (worker.seconds ? Math.min(1, worker.busy_seconds / worker.seconds) : 0);
  if (workers.length) {
    const bars = {
      type: "bar",
      x: workers.map(([name]) => label(name)),
      y: workers.map(([, worker]) => use(worker)),
      hovertext: workers.map(([, worker]) => `${shown(worker.evaluations)} evaluations`),
      marker: { color: colour(0) },
    };
    plot(parent, [bars], { height: 260, xaxis: { type: "category" }, yaxis: axis("time busy", { range: [0, 1], tickformat: ".0%" }) });
  } else {
    add(parent, "p", "This run had no workers: the islands evaluated their own designs.");
  }
  table(parent, ["Process", "Role", "Node", "CPU seconds", "Memory in MB", "Restarts"],
    actors.map((a) => [a.name, a.role, a.node, Number(a.cpu_seconds.toFixed(2)), Math.round(a.memory_bytes / 2 ** 20), a.restarts]));
}

function showFailures({ failures, failures_by_reason: reasons, latest_failures: latest }) {
  const parent = section("failures", "Failures");
  if (!failures) return add(parent, "p", "No evaluation failed.");
  table(parent, ["Reason", "Evaluations"], Object.entries(reasons).filter(([, count]) => count));
  const recent = latest.slice(-20).reverse();
  add(parent, "p", `The latest ${recent.length}:`);
  for (const failure of recent) {
    const details = add(parent, "details");
    add(details, "summary", `${failure.reason}: ${failure.message}`);
    add(details, "pre", `${JSON.stringify(failure.design)}\n\n${failure.detail}`.trim());
  }
}

function showComparison() {
  const parent = section("comparison", "Indicators");
  table(parent, ["Run", "Status", "Evaluations", "Failed", "Seconds", "Front"], runs.map(({ name, summary: s }) =>
    [name, s.status, s.evaluations, s.failures, Number(s.seconds.toFixed(1)), s.front_size]));
  if (!comparison) return;
  const names = runs.map((run) => run.name);
  table(parent, ["Run", ...Object.keys(comparison.indicators[0])],
    comparison.indicators.map((row, i) => [names[i], ...Object.values(row)]));
  add(parent, "p", "Objectives are scaled to the range of all the fronts, and the hypervolume is from 1.1. "
    + "GD, IGD and IGD+ are distances to the best of all the fronts, so less is better.");
  table(parent, ["RNI against", ...names], comparison.rni.map((row, i) => [names[i], ...row.map(percent)]));
  add(parent, "p", "RNI is a row's share of the non-dominated designs when it is pooled with a column.");
}

function showFigures(summary) {
  const parent = add(page, "div", undefined, "figures");
  const figures = {
    status: summary.status, "designs on the front": summary.front_size, evaluations: summary.evaluations,
    failed: summary.failures, seconds: Number(summary.seconds.toFixed(1)), seed: String(summary.seed),
  };
  for (const [name, value] of Object.entries(figures)) {
    const figure = add(parent, "div", undefined, "figure");
    add(figure, "strong", shown(value));
    figure.append(name);
  }
  if (summary.error) add(section("error", "Why the run ended"), "pre", summary.error);
}

document.title = add(page, "h1", runs.map((run) => run.name).join(" and ")).textContent;
if (single) showFigures(runs[0].summary);
else showComparison();
showFront();
showProgress();
if (single) [showTopology, showWorkers, showFailures].forEach((show) => show(runs[0].summary));
