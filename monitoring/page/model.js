"use strict";
// Predicts from the numbers of a fitted model, as islands/models does.

const NORMAL_REACH = 1.645; // standard deviations to each end of a 90% interval

const dot = (a, b) => a.reduce((sum, value, at) => sum + value * b[at], 0);

// `values` has one for each of the run's columns. A variable that is off is NaN.
function featuresOf(run, model, values) {
  const point = model.scales.map(() => 0);
  for (const { column, feature, isChoice, genes: [low, high], values: [least, most], hasLogarithm } of run.models.variables) {
    const value = values[column];
    if (isChoice) point[feature + (value || 0)] = Math.SQRT1_2;
    else if (!Number.isNaN(value)) {
      const gene = run.columns[column].isLogarithmic ? Math.log(value) : low + ((value - least) / (most - least)) * (high - low);
      const scale = model.logarithms && hasLogarithm ? Math.log : Number;
      point[feature] = (scale(gene) - scale(low)) / (scale(high) - scale(low)) - 0.5;
    }
  }
  return point;
}

function interpolated(x, xs, ys) {
  const next = xs.findIndex((each) => each > x);
  if (next <= 0) return next === 0 ? ys[0] : ys.at(-1);
  return ys[next - 1] + ((x - xs[next - 1]) / (xs[next] - xs[next - 1])) * (ys[next] - ys[next - 1]);
}

// The low end of the interval, the likely value and the high end.
function predicted(run, model, values) {
  const point = featuresOf(run, model, values);
  const quadratic = (other) => (12 / point.length) * point.reduce((sum, x, at) => sum + x * other[at] * (1 + 4 * x * other[at]), 0);
  const covariances = model.points.map((other) => {
    const squared = point.reduce((sum, x, at) => sum + ((x - other[at]) * model.scales[at]) ** 2, 0);
    const matern = (1 + Math.sqrt(squared) + squared / 3) * Math.exp(-Math.sqrt(squared));
    return matern + (model.local * matern + model.overall) * quadratic(other);
  });
  const mean = model.mean + dot(covariances, model.weights);
  const explained = model.inverseFactor.reduce((sum, row) => sum + dot(row, covariances) ** 2, 0);
  const left = Math.max(1 + (model.local + model.overall) * quadratic(point) - explained, 1e-14);
  const deviation = Math.sqrt(model.variance * (left + model.noise));
  const reach = NORMAL_REACH * deviation * interpolated(Math.log(deviation), model.knots, model.stretches);
  const [centre, width] = model.warp;
  return [mean - reach, mean, mean + reach].map((warped) => model.size * (centre + width * Math.sinh(warped)));
}
