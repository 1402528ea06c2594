#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "cubafit/prediction/prediction.hpp"

namespace cubafit::detail {

/// The evaluations of the model with its derivatives that a printed summary may spend: those of
/// some twenty milliseconds, or else of about two fits. It counts them, so that every machine
/// prints the same.
inline Index summary_budget(const Experiment& experiment) {
  constexpr Index kSlopes = 8'000'000, kRowsOfSolver = 20;
  // A fit takes some ten evaluations, but one at a time, and each with a decomposition.
  constexpr Index kLeast = 256, kCostly = 96;
  const Curve& curve = experiment.curve;
  const Index slopes = std::min<Index>(experiment.parameters.size(), kLanes) + 1;
  if (curve.traits().costly) return kCostly;
  return std::max(kSlopes / ((curve.work() + kRowsOfSolver) * slopes),
                  curve.traits().adaptive ? kCostly : kLeast);
}

inline LinearisationError gap_to_linear(const Target& target, const MomentTable& refitted) {
  constexpr double kFarTail = 0.1;  // of the largest deviation; the tail of a peak says nothing
  const double least = square(kFarTail) * target.linear_variance.maxCoeff();
  double gap = 0, error = 0;
  for (Index row = 0; row < target.rows(); ++row) {
    if (!(target.linear_variance[row] > least)) continue;
    error = std::isnan(refitted.error[row]) ? kInfinity : std::max(error, refitted.error[row]);
    const double own =
        std::abs(std::sqrt(target.linear_variance[row] / refitted.variance[row]) - 1);
    if (!std::isfinite(own)) return {kNaN, true};
    gap = std::max(gap, own);
  }
  return {gap, error > std::max(kDoubtfulError, gap)};
}

inline constexpr Index kComparedPoints = 50;

inline LinearisationError linearisation_error(const Refitter& refitter, Options options) {
  constexpr Index kRefits = 5000, kCostlyRefits = 300;
  if (!options.max_refits)
    options.max_refits = refitter.experiment.curve.traits().costly ? kCostlyRefits : kRefits;
  Request request(refitter, options);
  const Target target = Target::probes(refitter.experiment, kComparedPoints);
  return gap_to_linear(target, predict(request, target, Method::automatic));
}

/// For a summary: the best that its budget reaches of three answers, from the pilot, from checked
/// cubature and from samples.
inline std::optional<LinearisationError> brief_linearisation_error(const Refitter& refitter,
                                                                   Options options) {
  constexpr Index kRefits = 2000, kFewEvaluations = 2;
  const Experiment& experiment = refitter.experiment;
  if (experiment.linear.rounding > kMostRounding) return LinearisationError{0, false};
  const Index budget = summary_budget(experiment), refits = budget / kFewEvaluations;
  if (Rule{Method::lu_darmofal, experiment.parameters.size()}.size() > refits) return {};
  const Target target = Target::probes(experiment, kComparedPoints);
  options.threads = 1;
  Request request(refitter, options, budget);
  const auto judge = [&](const Integral& integral) {
    return gap_to_linear(target, present(request, target, integral));
  };
  std::optional<LinearisationError> best;
  try {
    if (Automatic::has_rule(experiment)) {
      const Integral rough =
          integrate_by(request, target, Method::reduced, Reduction(request, false).pilot());
      if (rough.spent.of(Status::failed) > 0) best = {kNaN, true};
      if (!has_kinks(experiment, rough.spent) && std::isfinite(judge(rough).relative))
        best = judge(rough);
    }
    if (Automatic::least_refits(experiment) > refits) return best;
    const Automatic automatic(request, target, kRefits);
    const Integral& cubature = automatic.cubature();
    if (!cubature.kinked && std::isfinite(cubature.worst_error())) best = judge(cubature);
    return judge(automatic.best());
  } catch (const OverBudget&) {
    return best;
  }
}

}  // namespace cubafit::detail
