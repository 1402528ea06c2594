#pragma once

// What deserves a warning about a fit or a plan.

#include <string>
#include <vector>

#include "cubafit/fit/experiment.hpp"
#include "cubafit/solver/careful/trust_region.hpp"
#include "cubafit/support/distributions.hpp"

namespace cubafit::detail {

/// `edges` have no slope, but a scan has shown that their place matters.
inline void warn_of_blindness(const Experiment& experiment, const Indices& edges,
                              Warnings& warnings) {
  const Parameters& parameters = experiment.parameters;
  const Indices blind = experiment.linear.unidentified();
  if (!edges.empty()) {
    warn(warnings, Warning::Kind::identifiability, "the fit changes in steps with ",
         parameters.names_of(edges),
         ", which a scan has placed between two points. Standard errors and predict cannot "
         "identify ",
         parameters.names_of(blind),
         "; use the default band, whose intervals are as wide as the data leave them");
  } else if (!blind.empty()) {
    warn(warnings, Warning::Kind::identifiability, "the data cannot identify ",
         parameters.names_of(blind), ": other values give the same fit, so the standard ",
         "error is infinite. Hold a parameter with fixed, or simplify the model");
  }
  Indices idle;
  for (Index j = 0; j < parameters.size() && edges.empty(); ++j) {
    if (experiment.linear.norms[j] == 0) idle.push_back(j);
  }
  if (!idle.empty()) {
    warnings.back().message +=
        text(". The model does not respond to ", parameters.names_of(idle),
             " at all here; if it should, start from values nearer the answer");
  }
}

/// Only a stated tolerance, or equations that are all but chaotic, can leave such an error. That of
/// the last digits is no matter, even beside data without noise.
inline void warn_of_integration(const Experiment& experiment, Warnings& warnings) {
  if (experiment.integration_error < kNoticeableError) return;
  const Vector errors = experiment.curve.integration_error();
  const double error = per_row(experiment.observations, errors);
  if (error < kNoticeableError || errors.norm() < kLastDigits * experiment.linear.fitted.norm())
    return;
  warn(warnings, Warning::Kind::accuracy, "the error of integrate is ", Part(error, 2),
       " times the noise. ", kIntegrationAdvice);
}

inline void warn_of_bounds(const Parameters& parameters, const Vector& estimate,
                           Warnings& warnings) {
  for (Index j = 0; j < parameters.size(); ++j) {
    const bool low = estimate[j] <= parameters.lower[j];
    if (!low && estimate[j] < parameters.upper[j]) continue;
    warn(warnings, Warning::Kind::accuracy, parameters.name(j), " is on its ",
         low ? "lower" : "upper", " bound, ", estimate[j],
         ". Standard errors and method 'linear' ignore the bound, so use intervals and band, which "
         "honour it. If the value may lie beyond, widen the bound");
  }
}

inline void warn_of_solution(const Experiment& experiment, const Solution& solution,
                             Warnings& warnings) {
  const Linearisation& linear = experiment.linear;
  if (solution.status == Status::runaway) {
    warn(warnings, Warning::Kind::identifiability,
         "the fit has no finite minimum: the fitted values have settled, but ",
         experiment.parameters.names_of(solution.runaways), " ran away, so the ",
         "estimates and their errors mean little. Try another p0, bounds or ", "a simpler model");
  } else if (!solution.regular && linear.rank == experiment.parameters.size()) {
    constexpr double kInvolved = 0.1;  // of the weakest direction, which has length 1
    const Vector weakest = linear.svd.v.col(linear.rank - 1);
    Indices involved;
    for (Index j = 0; j < weakest.size(); ++j) {
      if (std::abs(weakest[j]) > kInvolved) involved.push_back(j);
    }
    warn(warnings, Warning::Kind::identifiability,
         "the minimum is singular, or at a corner of the model, in ",
         experiment.parameters.names_of(involved), ": standard errors and ",
         "method 'linear' do not hold there. Use intervals and band, or simplify the model");
  }
}

/// Shares that are all 0 or 1, some of each, and all fitted exactly: any steeper curve fits as
/// well.
inline bool are_separated(const Observations& observations, const Vector& residuals) {
  constexpr double kExact = 1e-6;
  const Eigen::ArrayXd y = observations.values;
  return observations.law.kind == Law::Kind::binomial && (y == 0 || y == 1).all() &&
         y.minCoeff() < y.maxCoeff() && residuals.cwiseAbs().maxCoeff() < kExact;
}

inline void warn_of_separation(Warnings& warnings) {
  warn(warnings, Warning::Kind::identifiability,
       "the fit has no finite minimum, because a step separates the ",
       "failures from the successes. The estimates, their errors and the bands mean little. "
       "Measure ",
       "where the step lies, or hold the slope with fixed");
}

/// A count whose mean is at the end of its range has no noise, and so acts as a constraint.
inline void warn_of_certain_counts(const Experiment& experiment, Warnings& warnings) {
  constexpr double kCertain = 1e-3, kDecisive = 0.5;
  const Observations& observations = experiment.observations;
  if (!observations.law.counts()) return;
  if (experiment.parameters.size() > 1 && observations.values.isZero(0)) {
    warn(warnings, Warning::Kind::identifiability, "every count is 0, so the curve has no shape, ",
         "and errors and bands are far too narrow. For an upper limit, hold all parameters but ",
         "its height with fixed");
    return;
  }
  const Vector leverage = (observations.deviations_at(experiment.linear.fitted).array() <=
                           kCertain * observations.scale.array().square())
                              .select(experiment.linear.leverage(), 0);
  if (leverage.sum() < kDecisive) return;
  Index row = 0;
  leverage.maxCoeff(&row);
  warn(warnings, Warning::Kind::accuracy, "the mean at ", index_of(observations, row),
       " is at the end of its range, where counts have no noise. Standard errors and predict are ",
       "therefore too small near it; use band. A bound on the background may help too");
}

/// An F test between the noisiest and the quietest output.
inline void warn_of_unequal_outputs(const Vector& squares, const Vector& dof, Warnings& warnings) {
  constexpr double kRare = 0.01, kHarmless = 2;
  if (dof.minCoeff() < 1) return;
  const Vector variance = squares.cwiseQuotient(dof);
  Index low = 0, high = 0;
  const double ratio = variance.maxCoeff(&high) / variance.minCoeff(&low);
  const auto pairs = static_cast<double>(dof.size() * (dof.size() - 1));
  if (ratio > kHarmless &&
      pairs * radius_tail(std::sqrt(ratio * dof[high]), dof[high], dof[low]) < kRare) {
    warn(warnings, Warning::Kind::accuracy,
         "one noise level was estimated for all outputs, but the residuals of ", "output ", high,
         " are ", std::sqrt(ratio), " times those of output ", low,
         ". Use sigma='per-output', or state sigma");
  }
}

}  // namespace cubafit::detail
