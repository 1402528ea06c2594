#pragma once

#include <cmath>
#include <functional>

#include "cubafit/fit/rough_noise.hpp"
#include "cubafit/observations/ranges.hpp"
#include "cubafit/solver/careful/minimise.hpp"

namespace cubafit::detail {

/// A start that is only a guess may have means that the law of noise does not, and a far one gives
/// wild weights. Least squares with rough weights brings either nearer. It pulls harder and harder
/// at the rows that stay outside.
inline Vector start_in_range(const Curve& curve, const Observations& observations,
                             const Parameters& parameters, const Minimiser& minimiser,
                             const std::function<void()>& checkpoint) {
  constexpr int kMostRounds = 8;
  constexpr double kFar = 20, kMoreWeight = 4;
  const auto deviance = [&](const Vector& means) {
    if (!rows_out_of_range(observations, means).empty()) return kInfinity;
    return observations.terms(observations.data(), means, false).deviance.sum();
  };
  Vector start = parameters.values(), values = curve.values(start);
  const double first = deviance(values);
  Observations rough = roughly_weighed(observations, false);
  const Eigen::ArrayXd ratios = observations.deviations_at(values).cwiseQuotient(rough.sigma);
  // Outliers are far from any start.
  const bool is_far =
      !observations.law.is_robust() &&
      (observations.values.array() != 0 && (ratios > kFar || ratios < 1 / kFar)).any();
  if (std::isfinite(first) && !is_far) return start;
  Vector params = start;
  for (int round = 0; round < kMostRounds; ++round) {
    const Vector data = rough.data();
    const Objective objective =
        forgiving(least_squares(curve, rough, data, parameters, checkpoint), checkpoint);
    params = minimiser.from_afar(objective, params, true).point.params;
    values = curve.values(params);
    if (deviance(values) < first) return params;
    if (std::isfinite(first)) return start;
    const Indices outside = rows_out_of_range(observations, values);
    rough.sigma(outside) /= kMoreWeight;
    rough.values(outside) = likely_means(observations)(outside);
  }
  require_in_range(observations, values, "the best values that were found");
  return params;
}

}  // namespace cubafit::detail
