"use strict";
// Where evaluations fail, and why.

const BINS = 16;
const MOST_SUSPECTS = 16;

// The information, in nats, that is left in a group with so many failures.
function entropy(failed, count) {
  const part = (each) => (each ? -each * Math.log(each / count) : 0);
  return part(failed) + part(count - failed);
}

function binned(column, rows) {
  const edges = [...new Set(quantiles(pick(column.values, rows), range(BINS - 1).map((at) => (at + 1) / BINS)))];
  return rows.map((row) => edges.filter((edge) => column.values[row] > edge).length);
}

// What is left unexplained once the best box in these two variables has been cut out.
function unexplained(across, up, hasFailed) {
  const side = BINS + 1;
  const [all, failed] = [new Int32Array(side * side), new Int32Array(side * side)];
  hasFailed.forEach((flag, at) => {
    const cell = (across[at] + 1) * side + up[at] + 1;
    all[cell] += 1;
    failed[cell] += flag;
  });
  for (const sums of [all, failed]) {
    for (let cell = side; cell < sums.length; cell += 1) {
      if (cell % side) sums[cell] += sums[cell - 1] + sums[cell - side] - sums[cell - side - 1];
    }
  }
  const spans = range(side).flatMap((low) => range(side).slice(low + 1).map((high) => [low, high]));
  let least = Infinity;
  for (const [left, right] of spans) {
    for (const [low, high] of spans) {
      const within = (sums) => sums[right * side + high] - sums[left * side + high] - sums[right * side + low] + sums[left * side + low];
      const [count, lost] = [within(all), within(failed)];
      least = Math.min(least, entropy(lost, count) + entropy(failed.at(-1) - lost, all.at(-1) - count));
    }
  }
  return least;
}

// The two variables that together tell failures best from the other designs.
function suspects(run, rows) {
  const hasFailed = rows.map((row) => Number(run.standings[row] === FAILED));
  const nothing = rows.map(() => 0);
  const alone = run.variables.slice(0, 200).map((column) => {
    const bins = binned(column, rows);
    return { column, bins, left: unexplained(bins, nothing, hasFailed) };
  }).sort((a, b) => a.left - b.left).slice(0, MOST_SUSPECTS);
  const pairs = alone.flatMap((one, at) => alone.slice(at + 1).map((other) =>
    ({ columns: [one.column, other.column], left: unexplained(one.bins, other.bins, hasFailed) })));
  return pairs.sort((a, b) => a.left - b.left)[0]?.columns ?? [alone[0].column, alone[0].column];
}

function showWhereItFails(parent, state) {
  const { run } = state;
  const failed = run.rowsThatAre(FAILED);
  if (!failed.length) return;
  const worked = range(run.count).filter((row) => run.standings[row] !== FAILED);
  const chosen = axisMenus(parent, state, "failureAxes", run.variables.slice(0, 200), suspects(run, thinned(range(run.count), 3000)));
  const element = add(parent, "div");
  let drawn;
  state.followWithPlot(() => {
    const axes = chosen();
    const key = JSON.stringify([...axes.map(({ name }) => name), page.clientWidth]);
    if (key === drawn) return;
    drawn = key;
    draw(element, [
      backdrop(axes, thinned(worked, 2 * MOST_POINTS), "worked", { color: GREY, size: 5 }),
      backdrop(axes, thinned(failed, MOST_POINTS), "failed", { color: colour(4), size: 7, symbol: "x" }),
    ], { height: 340, xaxis: axisOf(axes[0]), yaxis: axisOf(axes[1]) });
  });
}

function showFailures(state) {
  const { failures, failures_by_reason: reasons } = state.run.summary;
  const parent = section("failures", "Failures");
  if (!failures) {
    add(parent, "p", "No evaluation failed.");
    return;
  }
  showWhereItFails(parent, state);
  table(parent, ["Reason", "Evaluations"], Object.entries(reasons).filter(([, count]) => count));
  add(parent, "p", "Each failure's message is in the run folder, and not in this page.");
}
