#pragma once

// The fit to the real data. It finds the estimate and, unless it is known, the level of the noise.

#include <algorithm>
#include <utility>

#include "cubafit/fit/diagnosis.hpp"
#include "cubafit/fit/minima.hpp"

namespace cubafit::detail {

/// Gives the observations their level, and the report its residuals.
inline void estimate_noise(Attempt& attempt, const StatedNoise& noise, FitReport& report) {
  Observations& observations = attempt.observations;
  const Linearisation& linear = *attempt.linear;
  const Index m = observations.n_outputs();
  report.residuals = observations.cells.table(attempt.residuals, kNaN).reshaped();
  report.rss = attempt.rss();
  report.dof = observations.rows() - linear.rank;
  const auto dof = static_cast<double>(report.dof);
  if (noise.known) {
    if (!report.in_doubt) warn_of_stated_noise(report.rss, dof, report.warnings);
    return;
  }
  if (attempt.setting().own_levels) {
    observations.dof = attempt.dof_by_output(linear);
    return;
  }
  require(dof > 0, "no degrees of freedom are left to estimate the noise: ", observations.rows(),
          " observations fix ", linear.rank, " parameters. Add points, or state sigma");
  const bool pooled = noise.form == StatedNoise::Form::pooled;
  if (m > 1 && pooled && !report.in_doubt) {
    warn_of_unequal_outputs(observations.by_output(attempt.residuals.cwiseAbs2()),
                            attempt.dof_by_output(linear), report.warnings);
  }
  // Data without noise still need a scale to whiten by. This one is far below their rounding.
  const double level = std::max(std::sqrt(report.rss / dof), kEpsilon * linear.inexact);
  observations.rescale(Vector::Constant(m, level));
  observations.dof.setConstant(dof);
  if (!pooled) observations.level = level;
}

/// `curve` has all the points that the model is to see. `inputs` is x at those that have values.
inline Experiment first_fit(Curve curve, Observations observations, const Matrix& inputs,
                            Parameters start, const FitRequest& request, const Runtime& runtime,
                            FitReport& report) {
  const double size = observations.values.cwiseAbs().maxCoeff();
  require(size == 0 || (size >= kLeastSizeOfY && size <= kMostSizeOfY), "y is as ",
          size < 1 ? "small" : "large", " as ", size, ", and its squares are beyond the range of ",
          "the arithmetic; state it in a unit that brings it between ", kLeastSizeOfY, " and ",
          kMostSizeOfY);
  require_enough_rows(curve, start);
  Workers workers(runtime, request.threads, request.progress);
  const bool own_levels =
      request.noise.form == StatedNoise::Form::per_output && curve.n_outputs() > 1;
  const Attempt::Setting setting{
      {runtime, request.solver}, workers, inputs, request.noise.known, own_levels};
  Attempt attempt =
      Minima({std::move(curve), std::move(observations), std::move(start), setting}, request)
          .choose(report);
  report.converged = attempt.solution.status != Status::runaway;
  estimate_noise(attempt, request.noise, report);
  Experiment experiment(std::move(attempt.curve), std::move(attempt.parameters),
                        std::move(attempt.observations), runtime, request.solver);
  // At the wrong minimum, a parameter without effect is no fault of the data.
  if (!report.in_doubt || !report.converged)
    warn_of_solution(experiment, attempt.solution, report.warnings);
  if (!report.in_doubt) warn_of_blindness(experiment, report.edges, report.warnings);
  warn_of_bounds(experiment, report.warnings);
  warn_of_integration(experiment, report.warnings);
  return experiment;
}

}  // namespace cubafit::detail
