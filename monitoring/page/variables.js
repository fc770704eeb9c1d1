"use strict";
// What the variables do: which matter, how they change along the front, and where evaluations fail.

const MOST_PANELS = 8;

function trust(fit) {
  if (fit >= 0.9) return "reliable";
  return fit >= 0.6 ? "rough" : "not to be trusted";
}

// The variables, with those that matter most to some objective first.
function byImportance(run) {
  const greatest = new Map();
  for (const [, shares] of run.importance) {
    for (const [name, share] of shares) greatest.set(name, Math.max(share, greatest.get(name) ?? 0));
  }
  return [...greatest].sort((a, b) => b[1] - a[1]).map(([name]) => name);
}

function showImportance(parent, run) {
  if (!run.importance.length) {
    if (["running", "interrupted"].includes(run.summary.status)) add(parent, "p", "`islands report` adds which variables matter.");
    return;
  }
  add(parent, "p", "Each variable's share in how much an objective varies over the whole space. It comes from a model of the evaluations, "
    + "and the last row says how much that model predicts of designs that it has not seen.");
  const element = add(parent, "table");
  element.id = "importance";
  const head = add(element, "tr");
  ["Variable", ...run.importance.map(([name]) => name)].forEach((title) => add(head, "th", title));
  const lookups = run.importance.map(([, shares]) => new Map(shares));
  for (const name of byImportance(run).slice(0, 12)) {
    const line = add(element, "tr");
    add(line, "td", name);
    for (const shares of lookups) add(line, "td", percent(shares.get(name)), "share").style.setProperty("--share", percent(shares.get(name)));
  }
  const last = add(element, "tr");
  ["Predicted", ...run.importance.map(([, , fit]) => `${percent(fit)}: ${trust(fit)}`)].forEach((text) => add(last, "th", text));
}

function showBounds(parent, run) {
  const pressed = run.variables.filter(({ bound }) => bound);
  if (!pressed.length) return;
  add(parent, "h3", "At a bound");
  add(parent, "p", "If one of these bounds is not a hard limit, widening it may give a better front.");
  const list = add(parent, "ul");
  for (const { name, bound } of pressed.slice(0, 10)) {
    add(list, "li", `${name} is at its ${bound.upper ? "upper" : "lower"} bound of ${shown(bound.value)} in ${percent(bound.share)} of the front.`);
  }
  if (pressed.length > 10) add(list, "li", `So are ${pressed.length - 10} more.`);
}

function showVariables(choices) {
  const { run } = choices;
  if (!run.size && !run.importance.length) return;
  const parent = section("variables", "The variables");
  showImportance(parent, run);
  showBounds(parent, run);
  if (run.size < 2) return;
  const order = byImportance(run);
  const place = ({ name }) => (order.includes(name) ? order.indexOf(name) : order.length);
  const columns = [...run.variables].sort((a, b) => place(a) - place(b)).slice(0, MOST_PANELS);
  add(parent, "h3", `Along the front${columns.length < run.variables.length ? `: ${columns.length} of ${run.variables.length} variables` : ""}`);
  const element = add(parent, "div");
  const [across, grid] = [run.objectives[0], { rows: Math.ceil(columns.length / 4), columns: Math.min(4, columns.length), pattern: "independent", xgap: 0.35, ygap: 0.4 }];
  choices.follow(() => {
    const rows = thinned(choices.rows, 300);
    const layout = { grid, height: 60 + 200 * grid.rows, showlegend: false };
    const traces = columns.map((column, index) => {
      const number = index ? index + 1 : "";
      Object.assign(layout, { [`xaxis${number}`]: axisOf(across), [`yaxis${number}`]: axisOf(column) });
      const data = { x: pick(across.front, rows), y: pick(column.front, rows), xaxis: `x${number}`, yaxis: `y${number}` };
      return { ...data, mode: "markers", hoverinfo: "x+y", marker: { color: colour(0), size: 4 } };
    });
    draw(element, traces, layout);
  });
}

// On the two variables in which the failed designs differ most from the others.
function showWhereItFails(parent, run) {
  const evaluated = range(run.columns[0].history.length);
  const [failed, worked] = [true, false].map((wanted) => evaluated.filter((row) => hasFailed(run, row) === wanted));
  if (!failed.length) return;
  const difference = (column) => {
    const [low, high] = ends(column.history);
    const mean = (rows) => rows.reduce((sum, row) => sum + column.history[row], 0) / rows.length;
    return Math.abs(mean(failed) - mean(worked)) / (high - low) || 0;
  };
  const [x, y = x] = [...run.variables].sort((a, b) => difference(b) - difference(a));
  plot(parent, [
    historyPoints(run, [x, y], worked, "worked", { color: GREY, size: 5 }),
    historyPoints(run, [x, y], failed, "failed", { color: colour(4), size: 7, symbol: "x" }),
  ], { height: 340, xaxis: axisOf(x), yaxis: axisOf(y) });
}
