#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "cubafit/prediction/methods.hpp"
#include "cubafit/prediction/results.hpp"

namespace cubafit::detail {

/// Sampling leaves failed refits out, but only up to this share.
inline constexpr double kMostFailures = 0.05;

inline std::string at_points(const Target& target, const Indices& rows) {
  const Index m = target.curve.n_points() == 1 ? 1 : target.curve.n_outputs();
  std::vector<std::string> places;
  for (const Index row : rows) {
    if (places.empty() || places.back() != text(row / m)) places.push_back(text(row / m));
  }
  return target.rows() == 1 || !target.has_indices ? "" : text(" at index ", enumerate(places));
}

/// Warns of failed refits, and says whether the result survives them.
inline bool survives_failures(const Request& request, const Tally& tally, bool sampled,
                              Warnings& warnings) {
  const Index failed = tally.of(Status::failed);
  if (failed == 0) return true;
  const bool survives =
      sampled && static_cast<double>(failed) <= kMostFailures * static_cast<double>(tally.total());
  warn(warnings, Warning::Kind::refit, failed, " of ", tally.total(), " refits failed",
       survives  ? " and are left out, which may bias the result"
       : sampled ? text(", more than ", percent(kMostFailures), ", so the result is NaN")
                 : "; a rule cannot do without them, so the result is NaN. Use method 'auto'",
       ". Bounds that keep the model defined may help", request.complaint());
  return survives;
}

inline void warn_of_target(const Target& target, Warnings& warnings) {
  if (!target.undefined.empty()) {
    warn(warnings, Warning::Kind::accuracy, "the model is NaN or infinite",
         at_points(target, target.undefined),
         ", so its uncertainty there is NaN. Ask only where it is defined",
         target.curve.kernel().complaint());
  }
  if (const Indices& rows = target.precision.swamped; !rows.empty()) {
    warn(warnings, Warning::Kind::accuracy, "the error of integrate is not small beside the ",
         "uncertainty", at_points(target, rows), ". ", kIntegrationAdvice);
  }
  if (!target.blind.empty()) {
    warn(warnings, Warning::Kind::identifiability, "the data cannot identify the prediction",
         at_points(target, target.blind),
         ", so its uncertainty is infinite. Add data that fix it, or hold a parameter with fixed");
  }
}

inline void warn_of_rows(const Target& target, const Indices& negative, const Indices& undefined,
                         const Indices& moving, MomentTable& result) {
  if (!negative.empty()) {
    warn(result.warnings, Warning::Kind::accuracy, "the variance from method '",
         name_of(result.method), "' is negative", at_points(target, negative),
         ", because the rule has negative weights; it is given as NaN. Use method 'auto' or "
         "'monte-carlo'");
  }
  if (!undefined.empty()) {
    warn(result.warnings, Warning::Kind::accuracy, "the variance is NaN",
         at_points(target, undefined),
         ", because the model or its derivative is not finite there for some refits. Add bounds, "
         "or use band with method 'profile'",
         target.curve.kernel().complaint());
  }
  if (!moving.empty()) {
    warn(result.warnings, Warning::Kind::accuracy, "the variance has not settled",
         at_points(target, moving),
         ": some refits are runaway, with no finite minimum, and the prediction still moves with "
         "them. Add bounds, or use band with "
         "method 'profile'");
  }
}

inline MomentTable present(const Request& request, const Target& target, const Integral& integral) {
  // A failed refit is likely an extreme one, worth several of the others.
  constexpr double kWorthOfFailure = 5;
  const Moments& moments = integral.moments;
  const Table unknown = Vector::Constant(target.rows(), kNaN);
  MomentTable result{{integral.method, integral.spent.total(), integral.spent.of(Status::failed),
                      integral.warnings},
                     target.value,
                     unknown,
                     unknown,
                     unknown,
                     unknown};
  warn_of_target(target, result.warnings);
  const bool sampled = integral.method == Method::monte_carlo;
  const bool survives = survives_failures(request, moments.tally, sampled, result.warnings);
  // Far out, a check may simulate values that a law cannot give, such as negative counts.
  if (result.n_failed > 0 && moments.tally.of(Status::failed) == 0 &&
      !request.experiment.observations.law.follows_mean()) {
    warn(result.warnings, Warning::Kind::refit, result.n_failed, " of ", result.n_refits,
         " refits failed. They only served to choose and check the method, and are not in the "
         "result. Bounds that keep the model defined may help",
         request.complaint());
  }
  Indices negative, undefined, moving;
  for (Index row = 0; survives && row < target.rows(); ++row) {
    if (!target.counts[row]) continue;
    const double variance = moments.variance(row);
    const bool resolved = target.is_resolved(row, variance);
    result.bias[row] = moments.bias(row);
    if (!std::isfinite(variance) || (resolved && variance < 0)) {
      (std::isfinite(variance) ? negative : undefined).push_back(row);
      continue;
    }
    result.variance[row] = std::abs(variance);  // a sign within rounding means nothing
    result.skewness[row] = resolved ? moments.skewness(row) : 0;
    result.error[row] = integral.error[row];
    // A variance that is lost in rounding is as good as exact, but not one lost in an integration.
    if (!resolved && target.precision.error[row] > 0 && variance != 0) {
      result.error[row] += target.precision.error[row] / std::sqrt(std::abs(variance)) +
                           std::abs(1 - target.linear_variance[row] / std::abs(variance));
    }
    if (!resolved) continue;
    if (!(moments.unsettled(row) <= request.options.rtol)) moving.push_back(row);
    if (!sampled) continue;
    const double lost = static_cast<double>(moments.tally.of(Status::failed)) / moments.weight;
    result.error[row] += moments.unsettled(row) + kWorthOfFailure * lost +
                         inexactness_error(request.experiment, target, row, variance);
  }
  warn_of_rows(target, negative, undefined, moving, result);
  for (const Index row : target.blind) result.variance[row] = kInfinity;
  return result;
}

inline MomentTable predict(Request& request, const Target& target, Method method) {
  return present(request, target, integrate(request, target, method));
}

}  // namespace cubafit::detail
