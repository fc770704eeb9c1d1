"use strict";
// The plots of the front.

const MOST_POINTS = 1500;
const MOST_LINES = 400;
const GREY = "#c3c9d2";

const pick = (values, rows) => rows.map((row) => values[row]);
const hasFailed = (run, row) => run.columns.every((column) => column.role === "variable" || Number.isNaN(column.history[row]));

function points(run, [x, y], rows, name, marker) {
  const text = rows.map((row) => describeDesign(run, row));
  return { mode: "markers", name, x: pick(x.front, rows), y: pick(y.front, rows), customdata: rows, text, hoverinfo: "text", marker };
}

function historyPoints(run, [x, y], rows, name, marker) {
  return { mode: "markers", name, x: pick(x.history, rows), y: pick(y.history, rows), hoverinfo: "skip", marker };
}

// Poor designs can lie far out, so an axis of outputs shows the front and a margin around it.
function aroundTheFront(column) {
  if (column.role === "variable" || !(column.high > column.low)) return {};
  const [low, high] = [column.low, column.high].map(column.log ? Math.log10 : Number);
  return { range: [low - 0.08 * (high - low), high + 0.08 * (high - low)] };
}

function showScatter(parent, choices) {
  const { run } = choices;
  const columns = listed(run);
  const axes = run.objectives.length > 1 ? run.objectives.slice(0, 2) : [run.variables[0], run.objectives[0]];
  const bar = add(parent, "div", undefined, "bar");
  const element = add(parent, "div");
  ["Across", "Up"].forEach((title, place) => {
    const menu = add(add(bar, "label", `${title} `), "select");
    columns.forEach((column) => add(menu, "option", column.name));
    menu.selectedIndex = columns.indexOf(axes[place]);
    menu.addEventListener("change", () => { axes[place] = columns[menu.selectedIndex]; fill(); });
  });
  const evaluated = range(axes[0].history.length);
  function fill() {
    const kept = new Set(choices.rows);
    const outside = thinned(range(run.size).filter((row) => !kept.has(row)), MOST_POINTS / 3);
    const behind = evaluated.filter((row) => !hasFailed(run, row) && choices.within("history", row));
    const drawn = thinned(choices.rows, MOST_POINTS);
    const third = run.objectives.find((column) => !axes.includes(column));
    const shaded = third && run.objectives.length > 2;
    const shade = shaded && { color: pick(third.front, drawn), colorscale: "Viridis", colorbar: { title: { text: label(third.title), side: "right" } } };
    const traces = [
      historyPoints(run, axes, behind, "all evaluated", { color: GREY, size: 4 }),
      points(run, axes, outside, "outside the limits", { color: "#8d97a5", size: 5, symbol: "circle-open" }),
      points(run, axes, drawn, "front", { color: colour(0), size: 7, ...shade }),
      points(run, axes, choices.pinned.filter((row) => row !== run.knee), "pinned", { color: colour(4), size: 12, symbol: "diamond" }),
      points(run, axes, [run.knee], "knee", { color: colour(1), size: 17, symbol: "star", line: { width: 1, color: "#1d2733" } }),
    ];
    const [xaxis, yaxis] = axes.map((column) => axisOf(column, aroundTheFront(column)));
    // Plotly would dim all that a drag leaves out, and the limits show that already.
    const undimmed = traces.map((trace) => ({ ...trace, unselected: { marker: { opacity: 1 } } }));
    draw(element, undimmed.filter((trace) => trace.x.length), { xaxis, yaxis, dragmode: "select", selections: [], showlegend: true });
  }
  choices.follow(fill);
  element.on("plotly_click", ({ points: [point] }) => point.customdata !== undefined && choices.togglePin(point.customdata));
  element.on("plotly_selected", (event) => {
    if (!event?.range) return;
    [event.range.x, event.range.y].forEach((edges, place) => {
      const column = axes[place];
      choices.limit(column, ...ends(edges.map((edge) => Number(edge.toPrecision(column.digits)))));
    });
    choices.changed();
  });
}

// Drawn from plain lines, since Plotly's own kind needs WebGL and has no hover.
function drawParallel(element, groups) {
  const { objectives } = runs[0];
  const spans = objectives.map((_, k) => ends(runs.flatMap((run) => [run.objectives[k].low, run.objectives[k].high]).filter(Number.isFinite)));
  const height = (value, k) => {
    const [at, low, high] = [value, ...spans[k]].map(objectives[k].log && spans[k][0] > 0 ? Math.log : Number);
    return high > low ? (at - low) / (high - low) : 0.5;
  };
  const traces = groups.filter(({ rows }) => rows.length).map(({ run, name, rows, color, width }) => {
    const drawn = thinned(rows, MOST_LINES).map((row) => [row, describeDesign(run, row)]);
    const along = (point) => drawn.flatMap(([row, text]) => [...objectives.map((_, k) => point(row, k, text)), null]);
    return {
      mode: "lines", name: label(name), hoverinfo: "text", line: { color, width }, opacity: width > 1 ? 1 : 0.5,
      x: along((_, k) => k),
      y: along((row, k) => height(run.objectives[k].front[row], k)),
      text: along((row, k, text) => text),
    };
  });
  const annotations = spans.flatMap((span, x) =>
    span.map((value, y) => ({ x, y, text: objectives[x].text(value), showarrow: false, yshift: y ? 14 : -14 })));
  draw(element, traces, {
    xaxis: { tickvals: range(objectives.length), ticktext: objectives.map(({ title }) => label(title)), zeroline: false, gridcolor: "#888", range: [-0.3, objectives.length - 0.7] },
    yaxis: { visible: false, range: [-0.1, 1.1] },
    annotations,
  });
}

function sayWhatIsSampled(parent, run) {
  const { front_size: size, evaluations } = run.summary;
  const behind = run.columns[0].history.length;
  const notes = [];
  if (run.size < size) {
    notes.push(`This page holds a sample of ${shown(run.size)} of the front's ${shown(size)} designs, and so does its download. front.csv has them all.`);
  }
  if (run.size > (run.objectives.length > 2 ? MOST_LINES : MOST_POINTS)) notes.push("The plots draw an even sample of the designs within the limits.");
  if (behind < evaluations) notes.push(behind ? `The grey points are a sample of ${shown(behind)} of the ${shown(evaluations)} evaluations.` : "The other evaluations were not kept.");
  if (notes.length) add(parent, "p", notes.join(" "), "sampled");
}

function showFront(choices) {
  const { run } = choices;
  const parent = section("front", "The front");
  if (!run.size) {
    add(parent, "p", run.summary.status === "infeasible"
      ? "The front is empty: no design met the constraints. The nearest are in least_violating.csv."
      : "The front is empty: no feasible design has been evaluated.");
    return;
  }
  add(parent, "p", "No design here is beaten on every objective by another. Type limits, or drag a box on the plot, to narrow them down.");
  showLimits(parent, choices);
  showScatter(parent, choices);
  if (run.objectives.length > 2) {
    const element = add(parent, "div");
    choices.follow(() => drawParallel(element, [
      { run, name: "front", rows: choices.rows, color: colour(0), width: 0.5 },
      { run, name: "pinned", rows: choices.pinned, color: colour(4), width: 3 },
    ]));
  }
  sayWhatIsSampled(parent, run);
}

function showFronts() {
  const parent = section("front", "The fronts");
  const axesOf = (run) => (run.objectives.length > 1 ? run.objectives.slice(0, 2) : [run.objectives[0], run.objectives[0]]);
  const traces = runs.map((run, i) => points(run, axesOf(run), thinned(range(run.size), MOST_POINTS), label(run.name), { color: colour(i), size: 6 }));
  const [xaxis, yaxis] = axesOf(runs[0]).map((column) => axisOf(column, { type: "linear" }));
  plot(parent, traces, { xaxis, yaxis });
  if (runs[0].objectives.length > 2) {
    drawParallel(add(parent, "div"), runs.map((run, i) => ({ run, name: run.name, rows: range(run.size), color: colour(i), width: 0.5 })));
  }
  if (runs.some((run) => run.summary.front_size > MOST_LINES)) add(parent, "p", "Large fronts are drawn as an even sample.");
}
