#pragma once

// Runs a method, and says when its result is not to be trusted.

#include <algorithm>
#include <cmath>
#include <string>

#include "cubafit/prediction/automatic.hpp"

namespace cubafit::detail {

/// A rule that may be off by more than this gets a warning.
inline constexpr double kDoubtfulError = 0.02;

inline void doubt(Estimate& estimate, const std::string& cause) {
  warn(estimate.warnings, Warning::Kind::accuracy, "the variance from method '",
       name_of(estimate.method), "' is not to be trusted: ", cause,
       ". Use method 'auto' or 'monte-carlo'");
}

inline std::string describe_kinks(const Tally& tally) {
  return text(tally.total() - tally.of(Status::converged), " of ", tally.total(),
              " refits are on a ",
              "bound, singular, runaway or failed, and no polynomial rule holds across such kinks");
}

inline Estimate run_reduced(Call& call, const Target& target) {
  Estimate estimate = reduced_estimate(call, target, Reduction(call, true));
  if (estimate.kinked) {
    doubt(estimate, describe_kinks(estimate.spent));
  } else if (estimate.worst_error() > kDoubtfulError) {
    doubt(estimate, text("the model is so nonlinear that its error may be ",
                         percent(std::min(estimate.worst_error(), 1.0)), " or more"));
  }
  return estimate;
}

/// The points of a full rule move outwards as n grows, so reduced cubature is a fair judge of it.
inline Estimate run_full_rule(Call& call, const Target& target, Method method) {
  Estimate estimate = estimate_by(call, target, method, call.full_job(method));
  estimate.kinked = has_kinks(call.problem, estimate.spent);
  if (estimate.kinked) {
    doubt(estimate, describe_kinks(estimate.spent));
    return estimate;
  }
  double error = worst_curvature_error(target, estimate.moments);
  if (error <= kDoubtfulError &&
      (error > square(kDoubtfulError / 4) || method == Method::sigma_points) &&
      call.problem.parameters.size() <= 30) {
    const Estimate judge = reduced_estimate(call, target, Reduction(call, true));
    for (Index row = 0; row < target.rows(); ++row) {
      if (judge.error[row] == 0) continue;
      const double gap = std::abs(estimate.moments.variance(row) / judge.moments.variance(row) - 1);
      error = std::max({error, gap, judge.error[row]});
    }
  }
  if (error > kDoubtfulError) {
    doubt(estimate,
          text("with this model and ", call.problem.curve.rows(), " observations its error may be ",
               percent(std::min(error, 1.0)), " or more"));
  }
  return estimate;
}

inline void warn_of_heavy_tails(Estimate& estimate, double share) {
  warn(estimate.warnings, Warning::Kind::accuracy,
       "the variance does not settle: the tails are so heavy that one of ",
       estimate.moments.tally.total(), " refits carries ", percent(std::min(share, 1.0)),
       " of it, and it may be infinite. A band stays ",
       "meaningful: use band with method 'profile' or 'percentile'");
}

/// Among N normal draws the largest square is about 2·log N variances; this is far more.
inline bool is_heavy(double share, const Moments& moments, double allowed) {
  return share > allowed && share * moments.weight > 100;
}

inline Estimate run_monte_carlo(Call& call, const Target& target) {
  Estimate estimate =
      estimate_by(call, target, Method::monte_carlo, call.full_job(Method::monte_carlo));
  for (Index row = 0; row < target.rows(); ++row) {
    if (!target.is_resolved(row, estimate.moments.variance(row))) continue;
    estimate.tail =
        std::max(estimate.tail, estimate.moments.extreme(row) / estimate.moments.weight);
  }
  if (is_heavy(estimate.tail, estimate.moments, kDoubtfulError))
    warn_of_heavy_tails(estimate, estimate.tail);
  return estimate;
}

inline void warn_of_missed_rtol(const Call& call, Estimate& estimate) {
  if (is_heavy(estimate.tail, estimate.moments, call.options.rtol)) {
    warn_of_heavy_tails(estimate, estimate.tail);
  } else if (estimate.worst_error() > call.options.rtol && std::isfinite(estimate.worst_error())) {
    warn(estimate.warnings, Warning::Kind::accuracy, "within its budget of ",
         Automatic::budget(call), " refits, method 'auto' reached a relative ", "error of ",
         percent(estimate.worst_error()), " in the variance, not rtol = ", call.options.rtol,
         ". Raise max_refits or rtol, or use band with method 'percentile'");
  }
}

inline Estimate run_method(Call& call, const Target& target, Method method) {
  require(method != Method::percentile && method != Method::profile, "method '", name_of(method),
          "' is for bands only");
  if (method == Method::linear) return linear_estimate(target);
  if (method == Method::automatic) {
    Estimate estimate = Automatic(call, target).estimate();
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
