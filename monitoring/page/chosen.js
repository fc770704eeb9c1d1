"use strict";
// One pinned design: the limits that bind it, and what a model expects of changes to it.

const BINDS_WITHIN = 0.02; // of the range that the middle half of the results has
const POOR_MODEL = 0.6; // of the variance
const SWEEP_POINTS = 21;
const MOST_SWEEPS = 12;

function bindingLimits(run, row) {
  const cases = run.summary.cases.map(([name]) => name);
  return run.constraints.flatMap((column, place) => {
    const [low, high] = quantiles(column.values, [0.25, 0.75]);
    if (!(column.values[row] >= -BINDS_WITHIN * (high - low))) return [];
    const worst = cases[run.worstCases[place]?.[row]];
    const where = worst === undefined ? "" : `, in the case ${worst}`;
    return [`${column.name}${where}, with ${shown(Math.abs(column.values[row]), 3)} to spare`];
  });
}

function sweepValues(column, { values: [least, most] }) {
  if (column.options) return range(column.options.length);
  const shares = range(SWEEP_POINTS).map((at) => at / (SWEEP_POINTS - 1));
  return shares.map((share) => (column.isLogarithmic ? least * (most / least) ** share : least + share * (most - least)));
}

function sweepPanel(run, model, row, variable) {
  const [column, output] = [run.columns[variable.column], run.columns[model.column]];
  const design = run.columns.map(({ values }) => values[row]);
  const x = sweepValues(column, variable);
  const guesses = x.map((value) => predicted(run, model, design.map((each, at) => (at === variable.column ? value : each))));
  const [low, likely, high] = range(3).map((end) => guesses.map((guess) => guess[end]));
  const reaches = { array: high.map((each, at) => each - likely[at]), arrayminus: low.map((each, at) => likely[at] - each) };
  const band = { mode: "lines", x, line: { width: 0 }, hoverinfo: "skip" };
  const curve = column.options
    ? [{ mode: "markers", x, y: likely, error_y: reaches, marker: { color: colour(0) } }]
    : [{ ...band, y: low }, { ...band, y: high, fill: "tonexty", fillcolor: "#0072b233" }, { mode: "lines", x, y: likely, line: { color: colour(0) } }];
  const own = { mode: "markers", x: [design[variable.column]], y: [design[model.column]], marker: { color: colour(4), size: 8 } };
  const y = axis(label(output.name), { zeroline: output.role === "constraint", zerolinecolor: colour(4) });
  return { traces: [...curve, own].map((trace) => ({ hoverinfo: "x+y", ...trace })), x: axisOf(column, { type: column.isLogarithmic ? "log" : "linear" }), y };
}

function showSweeps(parent, state) {
  const { run } = state;
  const { outputs, variables } = run.models;
  const chosen = () => outputs.find(({ column }) => run.columns[column].name === state.now.output) ?? outputs[0];
  add(parent, "h3", "If one variable changes");
  const menu = add(add(add(parent, "div", undefined, "bar"), "label", "Output "), "select");
  menu.autocomplete = "off";
  outputs.forEach(({ column }) => add(menu, "option", run.columns[column].name));
  menu.addEventListener("change", () => state.change({ output: run.columns[outputs[menu.selectedIndex].column].name }));
  const [note, element] = [add(parent, "p"), Object.assign(add(parent, "div"), { id: "sweeps" })];
  const order = inOrderOfImportance(run, run.variables);
  const free = variables.filter(({ isFree }) => isFree).sort((a, b) => order.indexOf(run.columns[a.column]) - order.indexOf(run.columns[b.column]));
  let drawn;
  state.followWithPlot(() => {
    const [model, row] = [chosen(), state.chosen];
    const isPoor = model.explained < POOR_MODEL;
    menu.selectedIndex = outputs.indexOf(model);
    note.textContent = isPoor
      ? `The model of this output is poor: it predicts ${percent(model.explained)} of the variance of results that it has not seen. So no curve is drawn.`
      : "The line is the model's guess with the other variables held, and nine results in ten should lie in the band. The dot is this design.";
    const swept = row === undefined ? [] : free.filter(({ column }) => !Number.isNaN(run.columns[column].values[row])).slice(0, MOST_SWEEPS);
    element.hidden = isPoor || !swept.length;
    const key = [model.column, row, page.clientWidth].join();
    if (!element.hidden && key !== drawn) drawPanels(element, swept.map((variable) => sweepPanel(run, model, row, variable)));
    drawn = key;
  });
}

function showChosen(state) {
  const { run } = state;
  if (!run.constraints.length && !run.models?.outputs.length) return;
  const parent = section("chosen", "One design");
  const [choices, binding] = [add(parent, "div", undefined, "bar"), Object.assign(add(parent, "div"), { id: "binding" })];
  state.follow(() => {
    refill(choices, () => state.pinned.forEach((row) => {
      const choice = button(choices, `Design ${run.nameOf(row)}`, () => state.change({ chosen: run.keyOf(row) }));
      choice.setAttribute("aria-pressed", row === state.chosen);
      choice.dataset.key = `choose ${row}`;
    }));
    binding.replaceChildren();
    if (state.chosen === undefined) add(binding, "p", "Pin a design to look at it here.");
    else if (run.constraints.length) {
      const limits = bindingLimits(run, state.chosen);
      add(binding, "p", limits.length ? "These limits bind:" : "No limit binds this design.");
      const list = add(binding, "ul");
      limits.slice(0, 40).forEach((text) => add(list, "li", text));
      if (limits.length > 40) add(list, "li", `and ${limits.length - 40} more`);
    }
  });
  if (run.models?.outputs.length) showSweeps(parent, state);
}

function showModelQuality(state) {
  const { run } = state;
  if (!run.models?.outputs.length) return;
  const parent = section("model", "How well the model predicts");
  add(parent, "p", "Each result is set against what the model predicts without it. On the diagonal, it would have been right.");
  table(parent, ["Output", "Variance predicted", "The model is"], run.models.outputs.map(({ column, explained }) =>
    [run.columns[column].name, percent(explained), explained < POOR_MODEL ? "poor" : explained < 0.9 ? "rough" : "good"]));
  const element = add(parent, "div");
  const panels = run.models.outputs.map(({ column, measured, predicted: guesses }) => ({
    traces: [
      { mode: "lines", x: ends(measured), y: ends(measured), line: { color: GREY }, hoverinfo: "skip" },
      { mode: "markers", x: measured, y: guesses, marker: { color: colour(0), size: 4 }, hoverinfo: "x+y" },
    ],
    x: axis(label(run.columns[column].name)),
    y: axis("predicted"),
  }));
  drawPanels(element, panels);
  whenResized(() => drawPanels(element, panels));
}
