"use strict";
// What the variables do: which matter, and how they change along the front.

const MOST_PANELS = 8;

function trust(fit) {
  if (fit >= 0.98) return "a close estimate";
  return fit >= 0.6 ? "rough" : "not to be trusted";
}

function inOrderOfImportance(run, columns) {
  const order = byImportance(run);
  const place = ({ name }) => (order.includes(name) ? order.indexOf(name) : order.length);
  return [...columns].sort((a, b) => place(a) - place(b));
}

// The variables, with those that matter most to some objective first.
function byImportance(run) {
  const greatest = new Map();
  for (const [, shares] of run.importance) {
    for (const [name, share] of shares) greatest.set(name, Math.max(share, greatest.get(name) ?? 0));
  }
  return [...greatest].sort((a, b) => b[1] - a[1]).map(([name]) => name);
}

function whyNoImportance(run) {
  return ["running", "interrupted"].includes(run.summary.status) && !run.models
    ? "`islands report` adds which variables matter."
    : "To say which variables matter, a model needs 8 designs with all their results, and at most 200 variables and options.";
}

function showImportance(parent, run) {
  if (!run.importance.length) {
    add(parent, "p", whyNoImportance(run));
    return;
  }
  add(parent, "p", "Each variable's share in how much an objective varies over the whole space. It comes from a model of the evaluations, "
    + "and the last row says how much that model predicts of designs that it has not seen.");
  const element = add(add(parent, "div", undefined, "scrolling"), "table");
  element.id = "importance";
  const head = add(element, "tr");
  ["Variable", ...run.importance.map(([name]) => name)].forEach((title) => add(head, "th", title));
  const lookups = run.importance.map(([, shares]) => new Map(shares));
  for (const name of byImportance(run)) {
    const line = add(element, "tr");
    add(line, "td", name);
    for (const shares of lookups) add(line, "td", percent(shares.get(name)), "share").style.setProperty("--share", percent(shares.get(name)));
  }
  const last = add(element, "tr");
  ["Predicted", ...run.importance.map(([, , fit]) => `${percent(fit)}: ${trust(fit)}`)].forEach((text) => add(last, "th", text));
  const [[, , , unexplored]] = run.importance;
  if (unexplored.length) {
    add(parent, "p", `The results hardly differ in ${unexplored.slice(0, 12).join(", ")}, so this table cannot say how much that matters.`);
  }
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

function showVariables(state) {
  const { run } = state;
  if (!run.front.length && !run.importance.length) return;
  const parent = section("variables", "The variables");
  showImportance(parent, run);
  showBounds(parent, run);
  if (run.front.length < 2) return;
  // A level of fidelity comes last, and is the finest all along the front.
  const variables = run.variables.slice(0, Object.keys(run.summary.levels).length ? -1 : undefined)
    .filter(({ values }) => run.front.some((row) => !Number.isNaN(values[row])));
  add(parent, "h3", "Along the front");
  const columns = pager(parent, state, "panelsFrom", inOrderOfImportance(run, variables), MOST_PANELS, "variables");
  const [element, across] = [add(parent, "div"), run.objectives[0]];
  state.followWithPlot(() => {
    const rows = thinned(state.rows, 300);
    const trace = (column) => ({ ...backdrop([across, column], rows, "", { color: colour(0), size: 4 }), hoverinfo: "x+y" });
    drawPanels(element, columns().map((column) => ({ traces: [trace(column)], x: axisOf(across), y: axisOf(column) })));
  });
}
