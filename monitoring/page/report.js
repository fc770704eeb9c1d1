"use strict";
// How the run went, and the page as a whole.

function progressVerdict({ history, hypervolume, evaluations }) {
  const earlier = history.filter((point) => point.evaluations <= 0.8 * evaluations).at(-1);
  if (!earlier || !hypervolume) return "There are too few measurements to say whether the front was still improving.";
  const gain = 1 - earlier.hypervolume / hypervolume;
  const late = `The last ${shown(evaluations - earlier.evaluations)} evaluations brought ${(100 * gain).toFixed(2)}% of the hypervolume`;
  return gain > 0.002 ? `${late}, so the front was still improving. Resuming with a larger budget may pay.` : `${late}, so the front had settled.`;
}

function showProgress() {
  const curves = runs.filter((run) => run.summary.reference);
  if (!curves.length) return;
  const parent = section("progress", "Progress");
  const points = curves.map((run) => `(${run.summary.reference.map((value) => shown(value)).join(", ")})`);
  const alike = new Set(points).size === 1;
  add(parent, "p", alike
    ? `Hypervolume from the reference point ${points[0]}.`
    : "Each run has its own reference point, so each curve is a share of its own last hypervolume.");
  if (single) add(parent, "strong", progressVerdict(runs[0].summary)).id = "verdict";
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

function showCases({ cases }) {
  if (!cases.length) return;
  const parent = section("cases", "Cases");
  table(parent, ["Case", "Calls made", "Calls skipped", "Designs that it ruled out"],
    cases.map(([name, figures]) => [name, figures.calls, figures.skipped, figures.ruled_out]));
  add(parent, "p", "A case rules a design out if it fails, breaks a constraint, or shows that a design on the "
    + "front is better. The design's other cases are then skipped.");
}

function showFailures({ failures, failures_by_reason: reasons, latest_failures: latest }) {
  const parent = section("failures", "Failures");
  if (!failures) return add(parent, "p", "No evaluation failed.");
  showWhereItFails(parent, runs[0]);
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
  if (summary.goals.length) {
    const directions = new Map(summary.objectives);
    const goals = summary.goals.map(([name, value]) => `${name} ${directions.get(name) === "max" ? "≥" : "≤"} ${shown(value)}`);
    figures[`with ${goals.join(", ")}`] = summary.within_goals;
  }
  for (const [name, value] of Object.entries(figures)) {
    const figure = add(parent, "div", undefined, "figure");
    add(figure, "strong", shown(value));
    figure.append(name);
  }
  if (summary.error) add(section("error", "Why the run ended"), "pre", summary.error);
}

document.title = add(page, "h1", runs.map((run) => run.name).join(" and ")).textContent;
if (single) {
  const choices = new Choices(runs[0]);
  showFigures(runs[0].summary);
  showFront(choices);
  if (runs[0].size) [showPinned, showDesigns].forEach((show) => show(choices));
  showVariables(choices);
  showProgress();
  [showCases, showFailures, showTopology, showWorkers].forEach((show) => show(runs[0].summary));
} else {
  showComparison();
  showFronts();
  showProgress();
}
