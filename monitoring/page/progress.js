"use strict";
// How the front grew, and how several runs compare.

const LEVEL = 0.005;

function showProgress(runs) {
  const curves = runs.filter((run) => run.progress);
  if (!curves.length) return;
  const parent = section("progress", "Progress");
  const [{ objectives: [first, second], progress: { point } }] = curves;
  add(parent, "p", second ? `Hypervolume from the reference point (${point.map((value) => shown(value)).join(", ")}). More is better.` : `The best ${first.name} so far.`);
  const traces = curves.map((run) => ({
    mode: "lines+markers",
    name: label(run.name),
    x: run.progress.curve.map(([evaluations]) => evaluations),
    y: run.progress.curve.map(([, volume]) => volume),
    line: { color: colour(runs.indexOf(run)) },
  }));
  const changes = runs.length > 1 ? [] : runs[0].summary.changes.filter(({ evaluations }) => evaluations > 0);
  const marks = [...new Set(changes.map(({ evaluations }) => evaluations))].slice(-30);
  const shapes = marks.map((x) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: "#8d97a5", width: 1, dash: "dot" } }));
  const words = (x) => changes.filter(({ evaluations }) => evaluations === x).slice(0, 5).map(({ change }) => label(change.slice(0, 120))).join("<br>");
  const annotations = marks.map((x) => ({ x, yref: "paper", y: 1, yanchor: "bottom", text: "change", hovertext: words(x), showarrow: false }));
  plot(parent, traces, { height: 320, shapes, annotations, xaxis: axis("evaluations"), yaxis: axis(second ? "hypervolume" : label(first.title)) });
}

function leader(runs, volumes) {
  const [first, second] = range(runs.length).sort((a, b) => volumes[b] - volumes[a]);
  if (volumes[second] >= (1 - LEVEL) * volumes[first]) return `${runs[first].name} and ${runs[second].name} are level`;
  return `${runs[first].name} has the better front, and ${runs[second].name} has ${percent(volumes[second] / volumes[first])} of its hypervolume`;
}

// With one objective, each has its best value in place of a hypervolume.
function bestOne(runs, values) {
  const [{ name, text }] = runs[0].objectives;
  return runs.map((run, at) => `${run.name} has ${name} = ${values[at] === undefined ? "none" : text(values[at])}`).join(", and ");
}

function comparisonVerdict(runs, indicators) {
  const isOne = runs[0].objectives.length === 1;
  const judge = isOne ? bestOne : leader;
  const last = isOne ? runs.map(({ objectives: [{ values }], front }) => values[front[0]]) : indicators.map((row) => Object.values(row)[0]);
  const verdict = `At the end, ${judge(runs, last)}.`;
  const [least, most] = ends(runs.map(({ summary }) => summary.evaluations));
  if (least === most) return verdict;
  const volumes = runs.map(({ progress }) => progress?.curve.find(([evaluations]) => evaluations === least)?.[1]);
  const fair = volumes.includes(undefined) ? "" : ` After ${shown(least)} each, ${judge(runs, volumes)}.`;
  return `${verdict} But their budgets differ, from ${shown(least)} to ${shown(most)} evaluations.${fair}`;
}

function showComparison(runs, { comparison, differences, folders }) {
  const parent = section("comparison", "Indicators");
  const verdict = differences.length ? `These runs solve different problems, so they are not ranked. ${differences.join(" ")}` : comparison && comparisonVerdict(runs, comparison.indicators);
  if (verdict) add(parent, "strong", verdict).id = "verdict";
  table(parent, ["Run", "Folder", "Status", "Evaluations", "Failed", "Seconds", "Front"], runs.map(({ name, state, summary: s }, at) =>
    [name, folders[at] ?? "", state, s.evaluations, s.failures, Number(s.seconds.toFixed(1)), s.front_size]));
  if (differences.length || runs[0].objectives.length === 1) return;
  if (!comparison) return;
  const names = runs.map((run) => run.name);
  const titles = Object.keys(comparison.indicators[0]).map((name) => `${name}: ${name.includes("GD") ? "less" : "more"} is better`);
  table(parent, ["Run", ...titles], comparison.indicators.map((row, i) => [names[i], ...Object.values(row)]));
  add(parent, "p", "Objectives are scaled to the range of all the fronts, and the hypervolume is from 1.1. "
    + "GD, IGD and IGD+ are distances to the best of all the fronts.");
  table(parent, ["RNI against", ...names], comparison.rni.map((row, i) => [names[i], ...row.map(percent)]));
  add(parent, "p", "RNI is a row's share of the non-dominated designs when it is pooled with a column, so more is better.");
}
