"use strict";
// One pinned design: the limits that bind it, how it strays as made, and how well the models predict.

const POOR_MODEL = 0.6; // of the variance

function bindingLimits(run, row) {
  const cases = run.summary.cases.map(([name]) => name);
  return run.constraints.flatMap((column, place) => {
    const [excess, rise] = [run.excess(column, row), column.rises?.[row] || 0];
    if (!(excess + rise >= -run.bindsWithin * column.limit.scale)) return [];
    const worst = cases[run.worstCases[place]?.[row]];
    const where = worst === undefined ? "" : `, in the case ${worst}`;
    const margin = (value) => `${shown(Math.abs(value), 3)} ${value > 0 ? "over" : "to spare"}`;
    return [`${column.name}${where}, with ${margin(excess)}${rise ? `; as made, about ${margin(excess + rise)}` : ""}`];
  });
}

function showAsMade(parent, run, row) {
  const verified = run.verifications.find(({ design }) => design === run.ids[row]);
  const judged = [...run.objectives, ...run.constraints].filter(({ rises }) => rises?.[row] >= 0);
  if (!judged.length && !verified) return;
  add(parent, "h3", "As made");
  const [chance, costliest] = [run.further.chance[row], run.tolerances[run.further.costliest?.[row]]];
  if (chance >= 0) add(parent, "p", `The chance that it holds throughout its tolerances is ${chance > 0.999 ? "over 99.9%" : percent(chance)}.`);
  if (costliest) add(parent, "p", `The tolerance of ${costliest} costs it the most.`);
  if (verified) add(parent, "p", `In real calls, ${verified.held} of ${verified.samples} parts held.`);
  const sign = (column) => column.limit?.sign ?? (run.directions.get(column.name) === "max" ? -1 : 1);
  const measured = (column) => (verified && column.name in verified.worst ? quantityOf(column, verified.worst[column.name]) : "");
  table(parent, ["Output", "As designed", "At worst, by the model", ...(verified ? ["Worst real part"] : [])], judged.slice(0, 60).map((column) =>
    [column.name, column.values[row], column.values[row] + sign(column) * column.rises[row], ...(verified ? [measured(column)] : [])]));
}

function showChosen(state) {
  const { run } = state;
  if (!run.constraints.length && !run.models?.outputs.length && !run.tolerances.length) return;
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
    else if (run.standings[state.chosen] === FAILED) add(binding, "p", "This design gave no result.");
    else if (run.constraints.length) {
      const limits = bindingLimits(run, state.chosen);
      add(binding, "p", limits.length ? "These limits bind or are broken:" : "No limit binds this design.");
      const list = add(binding, "ul");
      limits.slice(0, 40).forEach((text) => add(list, "li", text));
      if (limits.length > 40) add(list, "li", `and ${limits.length - 40} more`);
    }
    if (state.chosen !== undefined && run.tolerances.length) showAsMade(binding, run, state.chosen);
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
  const panels = run.models.outputs.map((model) => {
    const column = run.columns[model.column];
    const [x, y] = [model.measured, model.predicted].map((values) => values.map((each) => quantityOf(column, each)));
    const traces = [
      { mode: "lines", x: ends(x), y: ends(x), line: { color: GREY }, hoverinfo: "skip" },
      { mode: "markers", x, y, marker: { color: colour(0), size: 4 }, hoverinfo: "x+y" },
    ];
    return { traces, x: axis(label(column.name)), y: axis("predicted") };
  });
  drawPanels(element, panels);
  whenResized(() => drawPanels(element, panels));
}
