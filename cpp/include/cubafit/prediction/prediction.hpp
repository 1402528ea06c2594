#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "cubafit/moments/covariance.hpp"
#include "cubafit/prediction/methods.hpp"

namespace cubafit {

/// What every result that rests on refits reports about them.
struct Provenance {
  /// The method that ran.
  Method method = Method::linear;
  std::ptrdiff_t n_refits = 0, n_failed = 0;
  std::vector<Warning> warnings;
};

/// How far predictions can be trusted. With m outputs, entry i · m + k is output k at point i.
struct Uncertainty : Provenance {
  /// The model at the estimate; `bias` is mean − value.
  Eigen::VectorXd value, mean, bias, variance, std, skewness;
  /// The estimated relative error of `variance`, or NaN where the method has none.
  Eigen::VectorXd error;
};

namespace detail {

/// Sampling leaves failed refits out, but only up to this share.
inline constexpr double kMostFailures = 0.05;

inline std::string at_points(const Target& target, const Indices& rows) {
  const Index m = target.curve.n_points() == 1 ? 1 : target.curve.n_outputs();
  std::vector<std::string> places;
  for (const Index row : rows) {
    if (places.empty() || places.back() != text(row / m)) places.push_back(text(row / m));
  }
  return target.rows() == 1 ? "" : text(" at index ", enumerate(places));
}

/// Warns of failed refits, and says whether the result survives them.
inline bool survives_failures(const Tally& tally, bool sampled, Warnings& warnings) {
  const Index failed = tally.of(Status::failed);
  if (failed == 0) return true;
  const bool survives =
      sampled && static_cast<double>(failed) <= kMostFailures * static_cast<double>(tally.total());
  warn(warnings, Warning::Kind::refit, failed, " of ", tally.total(), " refits failed",
       survives  ? " and are left out, which may bias the result"
       : sampled ? text(", more than ", percent(kMostFailures), ", so the result is NaN")
                 : "; a rule cannot do without them, so the result is NaN. Use method 'auto'",
       ". Bounds that keep the model defined may help");
  return survives;
}

inline void warn_of_target(const Target& target, Warnings& warnings) {
  if (!target.undefined.empty()) {
    warn(warnings, Warning::Kind::accuracy, "the model is NaN or infinite",
         at_points(target, target.undefined), ", so its uncertainty there is NaN");
  }
  if (!target.blind.empty()) {
    warn(warnings, Warning::Kind::identifiability, "the data cannot identify the prediction",
         at_points(target, target.blind), ", so its uncertainty is infinite");
  }
}

inline void warn_of_rows(const Target& target, const Indices& negative, const Indices& undefined,
                         const Indices& moving, Uncertainty& result) {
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
         "or use band with method 'profile'");
  }
  if (!moving.empty()) {
    warn(result.warnings, Warning::Kind::accuracy, "the variance has not settled",
         at_points(target, moving),
         ": some refits are runaway, with no finite minimum, and the prediction still moves with "
         "them. Add bounds, or use band with "
         "method 'profile'");
  }
}

inline Uncertainty present(const Problem& problem, const Target& target, const Estimate& estimate,
                           double rtol) {
  const Moments& moments = estimate.moments;
  const Vector unknown = filled(target.rows(), kNaN);
  Uncertainty result{{estimate.method, estimate.spent.total(), estimate.spent.of(Status::failed),
                      estimate.warnings},
                     target.value,
                     {},
                     unknown,
                     unknown,
                     {},
                     unknown,
                     unknown};
  warn_of_target(target, result.warnings);
  const bool sampled = estimate.method == Method::monte_carlo;
  const bool survives = survives_failures(moments.tally, sampled, result.warnings);
  if (result.n_failed > 0 && moments.tally.of(Status::failed) == 0) {
    warn(result.warnings, Warning::Kind::refit, result.n_failed, " of ", result.n_refits,
         " refits failed. They only served to choose and check the method, and are not in the "
         "result");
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
    result.error[row] = estimate.error[row];
    if (!resolved) continue;
    if (!(moments.unsettled(row) <= rtol)) moving.push_back(row);
    if (!sampled) continue;
    // A failed refit is likely an extreme one, worth several of the others.
    const double lost = static_cast<double>(moments.tally.of(Status::failed)) / moments.weight;
    result.error[row] +=
        moments.unsettled(row) + 5 * lost + inexactness_error(problem, target, row, variance);
  }
  warn_of_rows(target, negative, undefined, moving, result);
  for (const Index row : target.blind) result.variance[row] = kInfinity;
  result.mean = plus(result.value, 1, result.bias);
  result.std = generate(target.rows(), [&](Index row) { return std::sqrt(result.variance[row]); });
  return result;
}

inline Target target_of(const Call& call, Curve curve) {
  require(curve.n_points() > 0, "x is empty: there is nothing to predict");
  return {call.problem, std::move(curve)};
}

inline Uncertainty predict(Call& call, const Target& target, Method method) {
  return present(call.problem, target, run_method(call, target, method), call.options.rtol);
}

/// Has the variances of `predict` on its diagonal, and is NaN beside those that are not finite.
inline Matrix predict_covariance(Call& call, const Target& target, Method method) {
  require_covariance_fits(target.rows());
  const Estimate estimate = run_method(call, target, method);
  const Vector variance = present(call.problem, target, estimate, call.options.rtol).variance;
  Matrix covariance = covariance_of(call, target, estimate.jobs);
  for (Index row = 0; row < target.rows(); ++row) {
    covariance(row, row) = variance[row];
    if (!std::isfinite(variance[row])) blank_out(covariance, row, variance[row]);
  }
  return covariance;
}

}  // namespace detail
}  // namespace cubafit
