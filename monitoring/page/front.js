"use strict";
// The plots of the front.

const MOST_POINTS = 1500;
const MOST_LINES = 400;
const BACKDROPS = [
  [BEATEN, "feasible, and beaten", { color: GREY, size: 4 }],
  [INFEASIBLE, "infeasible", { color: "#e8a9a0", size: 5, symbol: "x-thin", line: { width: 1, color: "#e8a9a0" } }],
  [COARSE, "at a coarse level", { color: GREY, size: 5, symbol: "square-open" }],
  [INCOMPLETE, "without all results", { color: GREY, size: 5, symbol: "circle-open" }],
  [FRAGILE, "not sure to hold as made", { color: "#e6c27a", size: 5, symbol: "triangle-up-open" }],
  [PART, "parts as made", { color: "#6b5b95", size: 3 }],
];

// Poor designs can lie far out, so an axis of outputs shows these designs and a margin around them.
function around(column, rows) {
  const [least, most] = ends([column.low, column.high, ...pick(column.values, rows), column.limit?.value]);
  if (column.role === "variable" || !(most > least) || (column.log && least <= 0)) return {};
  const [low, high] = [least, most].map(column.log ? Math.log10 : Number);
  return { range: [low - 0.08 * (high - low), high + 0.08 * (high - low)] };
}

function pinTraces(state, axes) {
  const { run } = state;
  const marker = (row, place) => ({
    color: pinColour(place),
    size: row === run.knee ? 17 : 13,
    symbol: row === run.knee ? "star" : PIN_SYMBOLS[place % PIN_SYMBOLS.length],
    line: { width: 1, color: "#1d2733" },
  });
  return state.pinned.map((row, place) => points(run, axes, [row], `design ${run.nameOf(row)}`, marker(row, place)));
}

function scatterTraces(state, axes) {
  const { run } = state;
  const kept = new Set(state.rows);
  const drawn = thinned(state.rows, MOST_POINTS);
  const third = run.objectives.length > 2 && run.objectives.find((column) => !axes.includes(column));
  const shade = third && { color: pick(third.values, drawn), colorscale: "Viridis", colorbar: { thickness: 12, title: { text: label(third.title), side: "right" } } };
  const others = (standing) => thinned(run.rowsThatAre(standing).filter((row) => !kept.has(row) && state.allows(row)), MOST_POINTS);
  const known = run.rowsThatAre(FRONT, BEATEN, INFEASIBLE).filter((row) => run.ids[row] < 0 && state.allows(row));
  const outside = thinned(run.front.filter((row) => !kept.has(row)), MOST_POINTS / 3);
  return [
    ...BACKDROPS.map(([standing, name, marker]) => backdrop(axes, others(standing), name, marker)),
    backdrop(axes, thinned(known, MOST_POINTS), "known before the run", { color: colour(2), size: 11, symbol: "circle-open" }),
    points(run, axes, outside, "outside the limits", { color: "#8d97a5", size: 5, symbol: "circle-open" }),
    { ...points(run, axes, drawn, state.now.amongAll ? "best within the limits" : "front", { color: colour(0), size: 7, ...shade }), meta: "front" },
    ...pinTraces(state, axes),
  ];
}

function showScatter(parent, state) {
  const { run } = state;
  const usual = run.objectives.length > 1 ? run.objectives.slice(0, 2) : [run.variables[0], run.objectives[0]];
  const chosen = axisMenus(parent, state, "axes", run.listed, usual);
  const element = add(parent, "div");
  const names = () => JSON.stringify(chosen().map(({ name }) => name));
  const hidden = () => (Array.isArray(state.now.hidden) ? state.now.hidden : []);
  const keyOf = (trace) => trace.meta ?? trace.name;
  state.followWithPlot(() => {
    const axes = chosen();
    const zoom = state.now.zoom?.axes === names() ? state.now.zoom.ranges : []; // it lasts until the axes change
    const inView = [...(state.now.amongAll ? state.rows : []), ...state.pinned];
    const [xaxis, yaxis] = axes.map((column, at) => axisOf(column, zoom?.[at] ? { range: [...zoom[at]] } : around(column, inView)));
    // Plotly would dim all that a drag leaves out, and the limits show that already.
    const traces = scatterTraces(state, axes).filter((trace) => trace.x.length).map((trace) =>
      ({ ...trace, visible: hidden().includes(keyOf(trace)) ? "legendonly" : true, selectedpoints: null, unselected: { marker: { opacity: 1 } } }));
    const shapes = axes.flatMap((column, at) => limitLine(column, "xy"[at])).map((shape) =>
      ({ ...shape, xref: shape.xref ? "x domain" : "x", yref: shape.yref ? "y domain" : "y" }));
    draw(element, traces, { xaxis, yaxis, shapes, dragmode: element.layout?.dragmode ?? "select", selections: [], showlegend: true });
  });
  element.on("plotly_relayout", (event) => {
    const keys = Object.keys(event).filter((key) => /^[xy]axis\.(auto)?range/.test(key));
    if (keys.some((key) => /auto|range$/.test(key))) state.change({ zoom: undefined });
    else if (keys.length) state.remember({ zoom: { axes: names(), ranges: [element.layout.xaxis.range, element.layout.yaxis.range].map((each) => [...each]) } });
  });
  element.on("plotly_legenddoubleclick", () => false);
  element.on("plotly_legendclick", ({ data, curveNumber }) => {
    const key = keyOf(data[curveNumber]);
    state.change({ hidden: hidden().includes(key) ? hidden().filter((each) => each !== key) : [...hidden(), key] });
    return false;
  });
  element.on("plotly_click", ({ points: [point] }) => point.customdata !== undefined && state.togglePin(point.customdata));
  element.on("plotly_selected", (event) => {
    if (!event?.range) return;
    // Plotly stretches a flat drag over the whole of the other axis, where the reader has chosen nothing.
    const spans = chosen().map((column, at) => [column, event.range["xy"[at]], element.layout[`${"xy"[at]}axis`].range]);
    const isChosen = ([column, edges, whole]) => {
      const [low, high] = ends(edges).map(column.log ? Math.log10 : Number);
      return high - low < 0.995 * Math.abs(whole[1] - whole[0]);
    };
    state.limitTo(spans.filter(isChosen));
  });
}

// Each objective's axis of a parallel plot, from 0 to 1 over all the fronts and some further `rows` of the first run.
function parallelScales(runs, rows = []) {
  return runs[0].objectives.map((column, k) => {
    const span = ends([...runs.flatMap((run) => [run.objectives[k].low, run.objectives[k].high]), ...pick(column.values, rows)].filter(Number.isFinite));
    const [there, back] = column.log && span[0] > 0 ? [Math.log, Math.exp] : [Number, Number];
    const [low, high] = span.map(there);
    return { column, span, height: (value) => (high > low ? (there(value) - low) / (high - low) : 0.5), value: (at) => back(low + at * (high - low)) };
  });
}

// Drawn from plain lines, since Plotly's own kind needs WebGL and has no hover.
function parallelFigure(scales, groups) {
  const traces = groups.filter(({ rows }) => rows.length).map(({ run, name, rows, color, width }) => {
    const along = (point) => thinned(rows, MOST_LINES).flatMap((row) => [...scales.map((_, k) => point(row, k)), null]);
    return {
      mode: "lines", name: label(name), hoverinfo: "text", line: { color, width }, opacity: width > 1 ? 1 : 0.5,
      x: along((_, k) => k),
      y: along((row, k) => scales[k].height(run.objectives[k].values[row])),
      text: along((row) => run.describe(row)),
    };
  });
  const annotations = scales.flatMap(({ column, span }, x) =>
    span.map((value, y) => ({ x, y, text: shown(value, 4), hovertext: column.text(value), showarrow: false, yshift: y ? 14 : -14 })));
  const ticks = { tickvals: range(scales.length), ticktext: scales.map(({ column }) => label(column.title)) };
  const xaxis = { ...ticks, automargin: true, zeroline: false, gridcolor: "#888", range: [-0.3, scales.length - 0.7] };
  return [traces, { xaxis, yaxis: { visible: false, range: [-0.1, 1.1] }, annotations, margin: { t: 30, r: 10, b: 55, l: 10 } }];
}

function showParallel(parent, state) {
  const { run } = state;
  const element = add(parent, "div");
  let scales;
  state.followWithPlot(() => {
    scales = parallelScales([run], [...state.rows, ...state.pinned]);
    const pins = state.pinned.map((row, place) => ({ run, name: `design ${run.nameOf(row)}`, rows: [row], color: pinColour(place), width: 3 }));
    const [traces, layout] = parallelFigure(scales, [{ run, name: "front", rows: state.rows, color: colour(0), width: 0.5 }, ...pins]);
    // Plotly offers a drag only where there are markers.
    const handles = { mode: "markers", x: [0], y: [0], marker: { opacity: 0 }, hoverinfo: "skip", showlegend: false };
    draw(element, [...traces, handles], { ...layout, dragmode: "select", selectdirection: "d", selections: [] });
  });
  element.on("plotly_selected", (event) => {
    if (!event?.range) return;
    const [left, right] = ends(event.range.x);
    const crossed = scales.filter((_, k) => k >= left && k <= right);
    const limited = crossed.length ? crossed : [scales[Math.round((left + right) / 2)]].filter(Boolean);
    const [low, high] = ends(event.range.y);
    if (high - low > 0.02) state.limitTo(limited.map(({ column, value }) => [column, event.range.y.map(value)]));
    else state.drawPlots(); // a flat drag chooses no range
  });
}

function sayWhatIsSampled(parent, run) {
  const { front_size: size, islands } = run.summary;
  const made = islands.reduce((sum, [, island]) => sum + island.evaluations, 0);
  const notes = [];
  if (run.front.length < size) {
    notes.push(`This page holds a sample of ${shown(run.front.length)} of the front's ${shown(size)} designs, and so does its download. front.csv has them all.`);
  }
  if (run.thinned) notes.push(`Long lists are thinned: this page and its download lack ${shown(run.thinned)} of their columns. front.csv has them all.`);
  if (run.rowsThatAre(BEATEN).length > MOST_POINTS || run.front.length > (run.objectives.length > 2 ? MOST_LINES : MOST_POINTS)) notes.push("The plots draw an even sample of the designs within the limits.");
  if (!run.hasAll && run.sampled < made) {
    notes.push(run.sampled ? `The other results on this page are a sample of ${shown(run.sampled)} of the ${shown(made)} evaluations.` : "The other evaluations were not kept.");
  }
  if (notes.length) add(parent, "p", notes.join(" "), "sampled");
}

function showFront(state) {
  const { run } = state;
  const parent = section("front", "The front");
  if (!run.front.length) {
    add(parent, "p", run.summary.status === "infeasible"
      ? `The front is empty: no design ${run.tolerances.length ? "is sure to hold its constraints as made" : "met the constraints"}. The nearest are in least_violating.csv.`
      : `The front is empty: no design has ${run.tolerances.length ? "been shown to hold as made" : "met the constraints"} so far.`);
    return;
  }
  add(parent, "p", `No design here is beaten on every objective by another${run.tolerances.length ? " that holds as made" : ""}. `
    + "Type limits, or drag a box on a plot, to narrow them down. "
    + "The page's address keeps your choices, so you can send it on.");
  showLimits(parent, state);
  showScatter(parent, state);
  if (run.objectives.length > 2) showParallel(parent, state);
  sayWhatIsSampled(parent, run);
}

function showFronts(runs) {
  const parent = section("front", "The fronts");
  const axesOf = (run) => (run.objectives.length > 1 ? run.objectives.slice(0, 2) : [run.objectives[0], run.objectives[0]]);
  const traces = runs.map((run, i) => points(run, axesOf(run), thinned(run.front, MOST_POINTS), label(run.name), { color: colour(i), size: 6 }));
  const [xaxis, yaxis] = axesOf(runs[0]).map((column) => axisOf(column, { type: "linear" }));
  plot(parent, traces, { xaxis, yaxis });
  if (runs[0].objectives.length > 2) {
    plot(parent, ...parallelFigure(parallelScales(runs), runs.map((run, i) => ({ run, name: run.name, rows: run.front, color: colour(i), width: 0.5 }))));
  }
  if (runs.some((run) => run.summary.front_size > MOST_LINES)) add(parent, "p", "Large fronts are drawn as an even sample.");
}
