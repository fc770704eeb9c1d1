"use strict";
// How the front grew, and how several runs compare.

const SETTLED = 0.002; // of the hypervolume
const LEVEL = 0.005;

function progressVerdict({ late_gain: gain }) {
  if (gain === null) return "The run has kept too little to say whether the front was still improving.";
  const late = `The last fifth of the evaluations brought ${(100 * gain).toFixed(2)}% of the hypervolume around the front`;
  return gain > SETTLED ? `${late}, so the front was still improving. Resuming with a larger budget may pay.` : `${late}, so the front had settled.`;
}

function showProgress(runs) {
  const curves = runs.filter((run) => run.progress);
  if (!curves.length) return;
  const parent = section("progress", "Progress");
  add(parent, "p", `Hypervolume from the reference point (${curves[0].progress.point.map((value) => shown(value)).join(", ")}). More is better.`);
  if (runs.length === 1) add(parent, "strong", progressVerdict(runs[0].progress)).id = "verdict";
  const traces = curves.map((run) => ({
    mode: "lines+markers",
    name: label(run.name),
    x: run.progress.curve.map(([evaluations]) => evaluations),
    y: run.progress.curve.map(([, volume]) => volume),
    line: { color: colour(runs.indexOf(run)) },
  }));
  plot(parent, traces, { height: 320, xaxis: axis("evaluations"), yaxis: axis("hypervolume") });
}

function leader(runs, volumes) {
  const [first, second] = range(runs.length).sort((a, b) => volumes[b] - volumes[a]);
  if (volumes[second] >= (1 - LEVEL) * volumes[first]) return `${runs[first].name} and ${runs[second].name} are level`;
  return `${runs[first].name} has the better front, and ${runs[second].name} has ${percent(volumes[second] / volumes[first])} of its hypervolume`;
}

function comparisonVerdict(runs, indicators) {
  const verdict = `At the end, ${leader(runs, indicators.map((row) => Object.values(row)[0]))}.`;
  const [least, most] = ends(runs.map(({ summary }) => summary.evaluations));
  if (least === most) return verdict;
  const volumes = runs.map(({ progress }) => progress?.curve.find(([evaluations]) => evaluations === least)?.[1]);
  const fair = volumes.includes(undefined) ? "" : ` After ${shown(least)} each, ${leader(runs, volumes)}.`;
  return `${verdict} But their budgets differ, from ${shown(least)} to ${shown(most)} evaluations.${fair}`;
}

function showComparison(runs, comparison) {
  const parent = section("comparison", "Indicators");
  if (comparison) add(parent, "strong", comparisonVerdict(runs, comparison.indicators)).id = "verdict";
  table(parent, ["Run", "Status", "Evaluations", "Failed", "Seconds", "Front"], runs.map(({ name, summary: s }) =>
    [name, s.status, s.evaluations, s.failures, Number(s.seconds.toFixed(1)), s.front_size]));
  if (!comparison) return;
  const names = runs.map((run) => run.name);
  const titles = Object.keys(comparison.indicators[0]).map((name) => `${name}: ${name.includes("GD") ? "less" : "more"} is better`);
  table(parent, ["Run", ...titles], comparison.indicators.map((row, i) => [names[i], ...Object.values(row)]));
  add(parent, "p", "Objectives are scaled to the range of all the fronts, and the hypervolume is from 1.1. "
    + "GD, IGD and IGD+ are distances to the best of all the fronts.");
  table(parent, ["RNI against", ...names], comparison.rni.map((row, i) => [names[i], ...row.map(percent)]));
  add(parent, "p", "RNI is a row's share of the non-dominated designs when it is pooled with a column, so more is better.");
}
