#pragma once

// Runs a method, and says when its result is not to be trusted.

#include <algorithm>
#include <cmath>
#include <string>

#include "cubafit/prediction/automatic.hpp"

namespace cubafit::detail {

/// A rule that may be off by more than this gets a warning.
inline constexpr double kDoubtfulError = 0.02;

/// A rule with a failed refit has no result to doubt, and says so itself.
inline void doubt(Estimate& estimate, const std::string& cause) {
  if (estimate.moments.tally.of(Status::failed) > 0) return;
  warn(estimate.warnings, Warning::Kind::accuracy, "method '", name_of(estimate.method),
       "' is not to be trusted here: ", cause, ". Use method 'auto' or 'monte-carlo'");
}

inline std::string describe_kinks(const Tally& tally) {
  return text(tally.total() - tally.of(Status::converged), " of ", tally.total(),
              " refits are on a bound, singular, runaway or failed, and no polynomial rule holds "
              "across such kinks");
}

inline Estimate run_reduced(Call& call, const Target& target) {
  Estimate estimate = reduced_estimate(call, target, Reduction(call, true));
  if (estimate.kinked) {
    doubt(estimate, describe_kinks(estimate.spent));
  } else if (estimate.worst_error() > kDoubtfulError) {
    doubt(estimate, text("the model is so nonlinear that the error of a variance may be ",
                         percent(std::min(estimate.worst_error(), 1.0)), " or more"));
  }
  return estimate;
}

/// How far a rule found the model from linear: by its variances, or by what its skewness implies.
inline double nonlinearity(const Target& target, const Moments& moments) {
  return largest(generate(target.rows(), [&](Index row) {
    const double variance = moments.variance(row);
    if (!target.is_resolved(row, variance)) return 0.0;
    return std::max(relative_gap(variance, target.linear_variance[row]),
                    square(moments.skewness(row)) / 6);
  }));
}

/// The largest gap to a judge's variances, plus a multiple of the judge's own error.
inline double gap_to(const Estimate& judge, const Moments& moments, double multiple) {
  if (!std::isfinite(judge.worst_error())) return kInfinity;
  return largest(generate(judge.error.size(), [&](Index row) {
    if (judge.error[row] == 0) return 0.0;
    return relative_gap(moments.variance(row), judge.moments.variance(row)) +
           multiple * judge.error[row];
  }));
}

/// The error of a full rule. Whoever names a rule has chosen its cost, so it is judged by reduced
/// cubature, and by a few samples only where that leaves the verdict open.
inline double judged_error(Call& call, const Target& target, const Estimate& estimate) {
  const Moments& moments = estimate.moments;
  const double correction = nonlinearity(target, moments);
  if (correction > 0.5) return square(correction);
  // Sigma points miss the terms that would show the model to be nonlinear. A few rows may look
  // linear by chance or have a corner further out; a slow model is spared the judge if it can be.
  if (estimate.method != Method::sigma_points && correction < kDoubtfulError / 2) {
    if (target.rows() >= 4) return 0;
    if (call.is_slow()) {
      const Target probes = Target::probes(call.problem);
      const Moments at_probes = fold(call, probes, estimate.jobs.front());
      if (nonlinearity(probes, at_probes) < kDoubtfulError / 2) return 0;
    }
  }
  const Automatic automatic(call, target, 2500);
  const Estimate& cubature = automatic.cubature();
  const bool open = gap_to(cubature, moments, 1) > kDoubtfulError &&
                    gap_to(cubature, moments, -1) < kDoubtfulError && !call.is_slow();
  return gap_to(open || cubature.jobs.empty() ? automatic.estimate() : cubature, moments, 0.5);
}

inline Estimate run_full_rule(Call& call, const Target& target, Method method) {
  Estimate estimate = estimate_by(call, target, method, call.full_job(method));
  estimate.kinked = has_kinks(call.problem, estimate.spent);
  if (estimate.kinked) {
    doubt(estimate, describe_kinks(estimate.spent));
    return estimate;
  }
  const double error = judged_error(call, target, estimate);
  if (error > kDoubtfulError) {
    doubt(estimate, text("with this model and ", call.problem.curve.rows(),
                         " observations the error of a variance may be ",
                         percent(std::min(error, 1.0)), " or more"));
  }
  return estimate;
}

inline void warn_of_heavy_tails(Estimate& estimate) {
  warn(estimate.warnings, Warning::Kind::accuracy, "the variance does not settle after ",
       estimate.moments.tally.total(),
       " refits: the tails are so heavy that rare refits may carry ",
       percent(std::min(estimate.tail, 1.0)),
       " of it or more, and it may be infinite. A band stays meaningful: use band with method "
       "'profile' or 'percentile'");
}

inline Estimate run_monte_carlo(Call& call, const Target& target) {
  Estimate estimate =
      estimate_by(call, target, Method::monte_carlo, call.full_job(Method::monte_carlo));
  for (Index row = 0; row < target.rows(); ++row) {
    if (!target.is_resolved(row, estimate.moments.variance(row))) continue;
    estimate.tail =
        std::max(estimate.tail, estimate.moments.extreme(row) / estimate.moments.weight);
  }
  // Among N normal draws the largest square is about 2·log N variances, far below 100.
  if (estimate.tail > kDoubtfulError && estimate.tail * estimate.moments.weight > 100)
    warn_of_heavy_tails(estimate);
  return estimate;
}

inline void warn_of_missed_rtol(const Call& call, Estimate& estimate) {
  if (estimate.worst_error() <= call.options.rtol) return;
  if (estimate.method == Method::monte_carlo &&
      estimate.tail > std::max(call.options.rtol, kDoubtfulError)) {
    warn_of_heavy_tails(estimate);
  } else if (std::isfinite(estimate.worst_error())) {
    warn(estimate.warnings, Warning::Kind::accuracy, "within its budget of ",
         Automatic::budget(call), " refits, method 'auto' reached a relative error of ",
         percent(estimate.worst_error()), " in the variance, not rtol = ", call.options.rtol,
         ". Raise max_refits or rtol, or use band with method 'percentile'");
  }
}

inline Estimate run_method(Call& call, const Target& target, Method method) {
  require(method != Method::percentile && method != Method::profile, "method '", name_of(method),
          "' is for bands only");
  if (method == Method::linear) return linear_estimate(target);
  if (method == Method::automatic) {
    Estimate estimate = Automatic(call, target, Automatic::budget(call)).estimate();
    warn_of_missed_rtol(call, estimate);
    return estimate;
  }
  Estimate estimate = method == Method::reduced       ? run_reduced(call, target)
                      : method == Method::monte_carlo ? run_monte_carlo(call, target)
                                                      : run_full_rule(call, target, method);
  if (call.problem.linear.rounding > kMostRounding) {
    estimate.warnings = {
        {Warning::Kind::accuracy,
         "the noise is as small as the rounding of the fitted values, so refits cannot "
         "resolve it. Use method 'linear' or 'auto'"}};
  }
  return estimate;
}

}  // namespace cubafit::detail
