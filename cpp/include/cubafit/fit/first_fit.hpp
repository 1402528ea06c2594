#pragma once

// The fit to the real data. It finds the estimate and, unless it is known, the level of the noise.

#include <algorithm>
#include <utility>

#include "cubafit/fit/diagnosis.hpp"
#include "cubafit/fit/likelihood.hpp"
#include "cubafit/fit/minima.hpp"
#include "cubafit/fit/residual_checks.hpp"

namespace cubafit::detail {

inline bool is_exact(const Attempt& attempt) {
  return attempt.is_levelled() &&
         attempt.observations.sigma.norm() < std::sqrt(kEpsilon) * attempt.linear->fitted.norm();
}

inline void check_noise(const Attempt& attempt, const StatedNoise& noise, Warnings& warnings) {
  const Observations& observations = attempt.observations;
  if (noise.known) warn_of_stated_noise(attempt, warnings);
  if (observations.n_outputs() > 1 && noise.form == StatedNoise::Form::pooled && !noise.known &&
      !is_exact(attempt)) {
    Vector squares = whitened_residuals(observations, attempt.linear->fitted).cwiseAbs2();
    if (observations.law.is_robust())
      squares.array() *= Robustness(observations, attempt.linear->fitted).pull.array().square();
    warn_of_unequal_outputs(observations.by_output(squares),
                            dof_by_output(observations, *attempt.linear), warnings);
  }
  if (!observations.law.counts() && !observations.law.is_robust() && !attempt.is_degenerate())
    ResidualChecks(attempt).tell(warnings);
}

inline void judge_outliers(Attempt& attempt, FitReport& report) {
  Observations& observations = attempt.observations;
  const Linearisation& linear = *attempt.linear;
  const Robustness robustness(observations, linear.fitted);
  const Cells& cells = observations.cells;
  // Beside exact data, what is left of an outlier's pull on its neighbours is many σ too.
  const double least = std::sqrt(kEpsilon) * linear.fitted.cwiseAbs().minCoeff();
  for (const Index row : robustness.outliers()) {
    if (std::abs(attempt.residuals[row]) > least)
      report.outliers.push_back(observations.points[cells.point(row)] * cells.n_outputs() +
                                cells.output(row));
  }
  robustness.inflate(observations, linear, attempt.setting().known_noise);
  if (!report.in_doubt && !is_exact(attempt))
    robustness.warn_of_leverage(observations, linear, report.warnings);
}

inline Misfit misfit_of(const Attempt& attempt) {
  const Health health = attempt.health();
  const bool is_resisted = attempt.observations.law.is_robust() && !attempt.setting().known_noise;
  return health.at_level(is_resisted ? attempt.levels().mean()
                                     : std::sqrt(attempt.rss() / std::max(health.dof, 1.0)));
}

/// Gives the observations their level, and the report its residuals.
inline void estimate_noise(Attempt& attempt, const StatedNoise& noise, FitReport& report) {
  Observations& observations = attempt.observations;
  const Linearisation& linear = *attempt.linear;
  report.residuals = observations.cells.table(attempt.residuals, kNaN).reshaped();
  report.rss = attempt.rss();
  report.dof = observations.rows() - linear.rank;
  const auto dof = static_cast<double>(report.dof);
  if (!noise.known && dof == 0)
    warn(report.warnings, Warning::Kind::identifiability, "the errors are infinite: ", kNoLevel);
  report.first_against_noise = count_of(report.warnings);
  if (!report.in_doubt && dof > 0) check_noise(attempt, noise, report.warnings);
  report.n_against_noise = count_of(report.warnings) - report.first_against_noise;
  // Counts that scatter too much look like a poor minimum.
  if (report.in_doubt && observations.law.counts()) warn_of_stated_noise(attempt, report.warnings);
  if (attempt.setting().own_levels) {
    observations.dof = dof_by_output(observations, linear);
  } else if (!noise.known) {
    // Data without noise still need a scale to whiten by. This one is far below their rounding.
    const double scatter = std::sqrt(report.rss / std::max(dof, 1.0));
    const double level =
        attempt.is_levelled() ? attempt.levels()[0] : std::max(scatter, kEpsilon * linear.inexact);
    if (!attempt.is_levelled())
      observations.rescale(Vector::Constant(observations.n_outputs(), level));
    observations.dof.setConstant(dof);
    if (noise.form != StatedNoise::Form::pooled && !observations.law.follows_mean())
      observations.level = level;
  }
  if (observations.law.is_robust()) judge_outliers(attempt, report);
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
  admit_values(observations);
  Law& law = observations.law;
  observations.has_estimated_setting = law.has_setting() && std::isnan(law.setting);
  if (observations.has_estimated_setting) {
    require(curve.rows() > start.size() + (request.noise.known ? 0 : 1), "noise: ", curve.rows(),
            " observations are too few to estimate the ", setting_name(law),
            " too. State it, or add points");
    law.setting = first_setting(observations);
  }
  const Observations stated = law.is_plain() ? Observations() : observations;
  const Attempt::Setting setting{{runtime, request.solver}, workers,    inputs,
                                 request.noise.known,       own_levels, stated};
  Attempt attempt =
      Minima({std::move(curve), std::move(observations), std::move(start), setting}, request)
          .choose(report);
  report.converged = attempt.solution.status != Status::runaway;
  report.status =
      report.converged && attempt.is_degenerate() ? Status::singular : attempt.solution.status;
  if (request.is_one_of_many) report.misfit = misfit_of(attempt);
  const bool separated = are_separated(attempt.observations, attempt.residuals);
  estimate_noise(attempt, request.noise, report);
  Experiment experiment(std::move(attempt.curve), std::move(attempt.parameters),
                        std::move(attempt.observations), runtime, request.solver);
  const Index levels = own_levels ? experiment.observations.n_outputs() : 1;
  report_likelihood(experiment, request.noise.known ? 0 : levels, report);
  if (separated) {
    report.converged = false;
    report.status = Status::runaway;
    warn_of_separation(report.warnings);
    return experiment;
  }
  // At the wrong minimum, a parameter without effect is no fault of the data.
  if (!report.in_doubt || !report.converged)
    warn_of_solution(experiment, attempt.solution, report.warnings);
  if (!report.in_doubt) warn_of_blindness(experiment, report.edges, report.warnings);
  warn_of_bounds(experiment.parameters, experiment.estimate, report.warnings);
  if (report.converged) warn_of_certain_counts(experiment, report.warnings);
  warn_of_integration(experiment, report.warnings);
  return experiment;
}

}  // namespace cubafit::detail
