"use strict";
// What a model expects if one variable of a design changes, and where it does not know.

const MOST_SWEEPS = 12;
const FAR = 1.5; // times the gap that 95% of the results have to their nearest neighbour
const DOUBTS = { rule: "breaks a rule", fails: "fails near here", far: "far from all results" };

const squaredGap = (a, b) => a.reduce((sum, value, at) => sum + (value - b[at]) ** 2, 0);
const leastGap = (point, others) => others.reduce((least, other) => Math.min(least, squaredGap(point, other)), Infinity);
const designIn = (run, row) => run.columns.map(({ values }) => values[row]);

// Where the results lie, as points whose distances mean something.
function surroundings(run, model) {
  if (!run.surroundings) {
    const place = (design) => featuresOf(run, { scales: model.scales, logarithms: false }, design);
    const pointsOf = (most, ...standings) => thinned(run.rowsThatAre(...standings), most).map((row) => place(designIn(run, row)));
    const [worked, failed] = [pointsOf(1000, FRONT, BEATEN, INFEASIBLE, FRAGILE, PART), pointsOf(1000, FAILED)];
    run.surroundings = { place, worked, failed };
  }
  if (!model.reach) {
    const gaps = model.points.map((point) => leastGap(point, model.points.filter((other) => other !== point)));
    const margin = 0.02 + 1 / model.points.length;
    model.spans = range(model.scales.length).map((at) => ends(model.points.map((point) => point[at]))).map(([low, high]) => [low - margin, high + margin]);
    model.reach = FAR ** 2 * quantiles(gaps, [0.95])[0];
  }
  return run.surroundings;
}

function breaksARule(run, row, variable, value) {
  const { barred, checked } = run.models;
  if (!(variable.column in barred) || row >= checked) return false;
  variable.bits ??= atob(barred[variable.column]);
  const { sweep, bits } = variable;
  // A value between two points of the sweep is in doubt if either is barred.
  const places = [sweep.findLastIndex((each) => each <= value), sweep.findIndex((each) => each >= value)];
  return places.filter((at) => at >= 0).map((at) => row * sweep.length + at).some((bit) => (bits.charCodeAt(bit >> 3) >> (7 - (bit & 7))) & 1);
}

// The low end, the likely value and the high end; or the reason why there are none.
function whatIf(run, model, row, variable, value) {
  const design = designIn(run, row).map((each, at) => (at === variable.column ? value : each));
  const { place, worked, failed } = surroundings(run, model);
  const point = featuresOf(run, model, design);
  if (breaksARule(run, row, variable, value)) return { doubt: DOUBTS.rule };
  if (failed.length && leastGap(place(design), failed) < leastGap(place(design), worked)) return { doubt: DOUBTS.fails };
  const isOutside = point.some((each, at) => !(each >= model.spans[at][0] && each <= model.spans[at][1]));
  if (isOutside || leastGap(point, model.points) > model.reach) return { doubt: DOUBTS.far };
  const guess = predicted(run, model, design).map((each) => quantityOf(run.columns[model.column], each));
  return { guess: guess.sort((a, b) => a - b) };
}

const guessInWords = ([low, likely, high]) => `about ${shown(likely, 4)}, from ${shown(low, 4)} to ${shown(high, 4)}`;

function sweepPanel(run, model, row, variable) {
  const [column, output, x] = [run.columns[variable.column], run.columns[model.column], variable.sweep];
  const answers = x.map((value) => whatIf(run, model, row, variable, value));
  const [low, likely, high] = range(3).map((end) => answers.map(({ guess }) => guess?.[end] ?? null));
  const hover = { hoverinfo: "text", text: answers.map(({ guess }, at) => guess && `${label(column.text(x[at]))}: ${guessInWords(guess)}`) };
  const reaches = { array: high.map((each, at) => each - likely[at]), arrayminus: low.map((each, at) => likely[at] - each) };
  const stretches = (wanted) => range(x.length).filter((at) => wanted(at) && !wanted(at - 1))
    .map((first) => range(x.length).filter((at) => at >= first && range(at - first + 1).every((step) => wanted(first + step))));
  const outline = (own, other) => stretches((at) => answers[at]?.guess).flatMap((places) => [...pick(own, places), ...pick(other, places).reverse(), null]);
  const band = { mode: "lines", x: outline(x, x), y: outline(low, high), fill: "toself", fillcolor: "#0072b233", line: { width: 0 }, hoverinfo: "skip" };
  const curve = column.options
    ? [{ mode: "markers", x, y: likely, error_y: reaches, marker: { color: colour(0) }, ...hover }]
    : [band, { mode: "lines", x, y: likely, line: { color: colour(0) }, meta: { low, high }, ...hover }];
  const own = { mode: "markers", x: [column.values[row]], y: [output.values[row]], marker: { color: colour(4), size: 8 }, hoverinfo: "x+y" };
  const edge = (at, way) => (x[at + way] === undefined ? x[at] + (column.options ? way / 2 : 0) : (x[at] + x[at + way]) / 2);
  const shapes = Object.values(DOUBTS).flatMap((doubt) => stretches((at) => answers[at]?.doubt === doubt).map((places) => ({
    type: "rect", x0: edge(places[0], -1), x1: edge(places.at(-1), 1), y0: 0, y1: 1, yref: "domain", name: doubt,
    fillcolor: doubt === DOUBTS.far ? "#8d97a533" : "#d55e0022", line: { width: 0 }, label: { text: doubt, textangle: -90, font: { size: 10 } },
  })));
  return { traces: [...curve, own], shapes: [...shapes, ...limitLine(output, "y")], x: axisOf(column, { type: column.isLogarithmic ? "log" : "linear" }), y: axis(label(output.name)) };
}

function showTypedWhatIf(parent, state, free, chosen) {
  const { run } = state;
  const numbers = free.filter(({ column }) => !run.columns[column].options);
  if (!numbers.length) return;
  const bar = add(parent, "div", undefined, "bar");
  const variable = () => numbers.find(({ column }) => run.columns[column].name === state.now.varied) ?? numbers[0];
  menuOf(bar, "With", numbers.map(({ column }) => run.columns[column].name), state, "varied");
  const [box, answer] = [input(add(bar, "label", "at "), "text", "value to try"), Object.assign(add(bar, "strong"), { id: "what-if" })];
  box.addEventListener("input", () => state.change({ value: box.value }, box));
  state.follow(() => {
    if (box.value !== (state.now.value ?? "")) box.value = state.now.value ?? "";
    const [value, row, model, { column, values: [least, most] }] = [typed(box.value), state.chosen, chosen(), variable()];
    const name = run.columns[model.column].name;
    if (!box.value.trim() || row === undefined) answer.textContent = "";
    else if (!(value >= least && value <= most)) answer.textContent = `Write a number from ${shown(least)} to ${shown(most)}.`;
    else if (Number.isNaN(run.columns[column].values[row])) answer.textContent = "That variable is off in this design.";
    else {
      const { guess, doubt } = model.explained < POOR_MODEL ? { doubt: "the model is poor" } : whatIf(run, model, row, variable(), value);
      answer.textContent = guess ? `${name} would be ${guessInWords(guess)}.` : `${name} is not known: ${doubt}.`;
    }
  });
}

function showSweeps(parent, state) {
  const { run } = state;
  const { outputs, variables, checked, hasFunctionRules } = run.models;
  const chosen = () => outputs.find(({ column }) => run.columns[column].name === state.now.output) ?? outputs[0];
  add(parent, "h3", "If one variable changes");
  menuOf(add(parent, "div", undefined, "bar"), "Output", outputs.map(({ column }) => run.columns[column].name), state, "output");
  const order = inOrderOfImportance(run, run.variables);
  const free = variables.filter(({ isFree }) => isFree).sort((a, b) => order.indexOf(run.columns[a.column]) - order.indexOf(run.columns[b.column]));
  showTypedWhatIf(parent, state, free, chosen);
  const note = add(parent, "p");
  const onShow = pager(parent, state, "sweepsFrom", free, MOST_SWEEPS, "variables");
  const element = Object.assign(add(parent, "div"), { id: "sweeps" });
  let drawn;
  state.followWithPlot(() => {
    const [model, row] = [chosen(), state.chosen];
    const isPoor = model.explained < POOR_MODEL;
    const isUnchecked = hasFunctionRules || (checked !== null && row >= checked);
    note.textContent = isPoor
      ? `The model of this output is poor: it predicts ${percent(model.explained)} of the variance of results that it has not seen. So no curve is drawn.`
      : "The line is the model's guess with the other variables held, and nine results in ten should lie in the band. The dot is this design. "
        + `Where a range is shaded, the model does not know.${isUnchecked ? " Some rules are not checked here." : ""}`;
    const swept = row === undefined ? [] : onShow().filter(({ column }) => !Number.isNaN(run.columns[column].values[row]));
    element.hidden = isPoor || !swept.length;
    const key = [model.column, row, page.clientWidth, swept[0]?.column].join();
    if (!element.hidden && key !== drawn) drawPanels(element, swept.map((variable) => sweepPanel(run, model, row, variable)));
    drawn = key;
  });
}
