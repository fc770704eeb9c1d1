"use strict";
// What a sample shows first: each variable's effect, and the pairs that work together.

function showEffects(state) {
  const { run } = state;
  const parent = section("effects", "Effects and interactions");
  const found = run.importance.filter(([, , , , effects]) => effects);
  if (!found.length) {
    add(parent, "p", whyNoImportance(run));
    return;
  }
  add(parent, "p", "Each curve is the objective's mean when one variable is set and the others vary over their ranges. "
    + "A share is of the objective's whole variance. All of it comes from a model of the sample.");
  for (const [name, , fit, , { alone, pairs }] of found) {
    add(parent, "h3", name);
    if (fit < POOR_MODEL) {
      add(parent, "p", `Its model predicts only ${percent(fit)} of the variance, so no effect is shown. Extend the sample.`);
      continue;
    }
    const together = pairs.slice(0, 5).map(([one, other, share]) => `${one} with ${other} (${percent(share)})`);
    add(parent, "p", `Alone: ${alone.map(([each, share]) => `${each} ${percent(share)}`).join(", ")}. `
      + (together.length ? `Interactions: ${together.join(", ")}.` : "No pair of the leading variables interacts: their effects add up."));
    const curves = alone.filter(([, , curve]) => curve);
    const [low, high] = ends(curves.flatMap(([, , [, y]]) => y));
    const panels = curves.map(([each, , [x, y]]) => {
      const column = run.variables.find((one) => one.name === each);
      return {
        traces: [{ mode: column.options ? "markers" : "lines", x, y, line: { color: colour(0) }, marker: { color: colour(0) }, hoverinfo: "x+y" }],
        x: axisOf(column, { type: column.isLogarithmic ? "log" : "linear" }),
        y: axis(label(name), { range: [low - 0.08 * (high - low), high + 0.08 * (high - low)] }),
      };
    });
    const element = add(parent, "div");
    drawPanels(element, panels);
    whenResized(() => drawPanels(element, panels));
  }
}
