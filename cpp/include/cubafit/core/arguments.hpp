#pragma once

// From the plain data at the core's boundary to its stages, and back.

#include <utility>
#include <vector>

#include "cubafit/core/core.hpp"
#include "cubafit/refits/refitter.hpp"

namespace cubafit::detail::core {

inline Matrix as_rows(const Table& table, Index rows) { return table.as_rows(rows).as<Matrix>(); }

/// May hold NaN.
inline Matrix raw_points(const Kernel& kernel, const Table& x, const char* name) {
  const int inputs = kernel.shape.n_inputs;
  Matrix points = x.size() == 0 && inputs > 0 ? Matrix(inputs, 0) : as_rows(x, inputs);
  require(points.rows() == inputs, name, " has ", points.rows(), " rows, but the model has ",
          inputs, " inputs; give one row for each input and one column for each point");
  return points;
}

inline Matrix points_of(const Kernel& kernel, const Table& x, const char* name) {
  Matrix points = raw_points(kernel, x, name);
  if (kernel.traits.finite_inputs) require_finite(name, points);
  return points;
}

inline Curve curve_of(const ModelAt& model) {
  return {model.kernel, points_of(*model.kernel, model.x, "x")};
}

/// The curve of a fit, and the points that have values. The model still sees a point that is left
/// out, since it may couple its points, unless its x is not finite.
inline std::pair<Curve, Indices> observed_curve(const ModelAt& model, const Indices& omit) {
  Matrix x = raw_points(*model.kernel, model.x, "x");
  std::vector<bool> omitted(x.cols());
  for (const Index i : omit) {
    require(i >= 0 && i < x.cols(), "omit has the index ", i, ", but there are ", x.cols(),
            " points");
    omitted[i] = true;
  }
  Indices observed, seen, shown;
  for (Index i = 0; i < x.cols(); ++i) {
    if (omitted[i] && !x.col(i).allFinite()) {
      x.col(i).setZero();
      continue;
    }
    if (!omitted[i]) {
      observed.push_back(i);
      shown.push_back(count_of(seen));
    }
    seen.push_back(i);
  }
  if (model.kernel->traits.finite_inputs) require_finite("x", x);
  require(!observed.empty(), omit.empty() ? "x is empty: there are no data"
                                          : "there are no data: every point is left out");
  return {Curve(model.kernel, x(all, seen)).only(shown), observed};
}

inline Centred centred(Experiment experiment, FitReport report = {}) {
  report.names = experiment.parameters.names;
  report.params = experiment.parameters.all;
  report.covariance = experiment.covariance();
  const Observations& observations = experiment.observations;
  const Law& law = observations.law;
  const Vector sigma = law.follows_mean() ? observations.deviations_at(experiment.linear.fitted)
                                          : observations.sigma;
  const Matrix table = observations.cells.table(sigma / observations.inflation, kNaN);
  report.sigma = table.reshaped();
  const Vector common = observations.common_sigma() / observations.inflation;
  report.noise = {StatedNoise::Form::sigma, common, true, {}, {law.kind, law.setting}};
  if (common.size() == 0) report.noise.values = table;
  if (observations.trials.size() > 0)
    report.noise.trials = observations.cells.table(observations.trials, 1);
  if (observations.has_no_level()) {
    const Indices& free = experiment.parameters.free;
    view(report.covariance)(free, free).setConstant(kInfinity);
    view(report.sigma).setConstant(kNaN);
    view(report.noise.values).setConstant(kNaN);
  }
  return {std::make_shared<const Refitter>(std::move(experiment)), std::move(report)};
}

}  // namespace cubafit::detail::core
