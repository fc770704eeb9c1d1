"use strict";
// The page as a whole.

function showFigures(parent, summary, state) {
  const figures = {
    status: state, "designs on the front": summary.front_size, evaluations: summary.evaluations,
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
}

function showAnswers({ answers }) {
  const list = add(section("review", "For a design review"), "dl");
  for (const [question, sentences] of answers) {
    add(list, "dt", question);
    const answer = add(list, "dd");
    sentences.forEach((each) => add(answer, "p", each));
  }
}

function showWhatTheLinkLacks(state) {
  const note = Object.assign(add(page, "p", undefined, "alarm"), { id: "lost" });
  state.follow(() => {
    const gone = state.lost.length ? `The link names what this page does not hold: ${state.lost.join(", ")}.` : "";
    note.textContent = `${state.isCut ? "The link was cut short, so some of its choices are missing. " : ""}${gone}`;
    note.hidden = !note.textContent;
  });
}

function showCases({ cases }) {
  if (!cases.length) return;
  const parent = section("cases", "Cases");
  table(parent, ["Case", "Calls made", "Calls skipped", "Designs that it ruled out"],
    cases.map(([name, figures]) => [name, figures.calls, figures.skipped, figures.ruled_out]));
  add(parent, "p", "A case rules a design out if it fails, breaks a constraint, or shows that a design on the "
    + "front is better. The design's other cases are then skipped.");
}

function showLevels({ levels }) {
  if (!levels.length) return;
  const parent = section("levels", "Levels of fidelity");
  table(parent, ["Level", "Cost of a design", "Designs", "Budget spent"],
    levels.map(([name, { cost, evaluations }]) => [name, cost, evaluations, cost * evaluations]));
  add(parent, "p", "Only the last level reaches the front.");
}

function showSteps({ steps }) {
  if (!steps.length) return;
  table(section("steps", "Steps"), ["Step", "Attempts", "Failed", "Seconds in all", "Seconds each"],
    steps.map(([name, { attempts, failures, seconds }]) => [name, attempts, failures, seconds, seconds / attempts]));
}

function showChanges({ changes, incomplete }) {
  if (!changes.length) return;
  const parent = section("changes", "Changes");
  if (incomplete) add(parent, "p", `Up to ${shown(incomplete)} designs are off the front until they have their missing results.`);
  table(parent, ["When", "What"], changes.map(({ time, change }) => [time, change]));
}

function showPage(data) {
  const runs = data.runs.map((each) => new Run(each));
  document.title = add(page, "h1", runs.map((run) => run.name).join(" and ")).textContent;
  if (runs.length > 1) {
    showComparison(runs, data);
    showFronts(runs);
    showProgress(runs);
    return runs;
  }
  const [run] = runs;
  const { summary } = run;
  const state = new State(run);
  showFigures(add(page, "div", undefined, "figures"), summary, showState(run, data));
  showWhatTheLinkLacks(state);
  if (run.isSample) [showEffects, showModelQuality].forEach((show) => show(state));
  showAnswers(run);
  showFront(state);
  if (run.front.length) [showDesigns, showPinned, showChosen].forEach((show) => show(state));
  showVariables(state);
  if (!run.isSample) showModelQuality(state);
  if (!run.isSample) showProgress(runs);
  [showCases, showLevels, showSteps, showChanges].forEach((show) => show(summary));
  showFailures(state);
  [showTopology, showWorkers].forEach((show) => show(summary));
  returnToPlace();
  keepRenewing(run);
  return runs;
}

const shownRuns = showPage(JSON.parse(document.getElementById("data").textContent));
