#pragma once

#include <algorithm>
#include <cmath>

#include "cubafit/observations/laws/count.hpp"
#include "cubafit/observations/observations.hpp"

namespace cubafit::detail {

/// The third cumulant of each row's whitened noise. It is 0 but for counts.
inline Vector skewness_of(const Observations& observations, const Vector& fitted) {
  if (!observations.law.counts()) return Vector::Zero(fitted.size());
  const double failures = observations.law.kind == Law::Kind::binomial ? 2 : 0;
  return observations.scale.array().square() * (1 - failures * fitted.array()) /
         observations.sigma.array();
}

/// A row whose scale is s behaves as the mean of 1 / s² counts or trials. That covers replicates,
/// and counts that scatter more than they should.
inline std::vector<LaneCount> simulated_counts(const Observations& observations,
                                               const Vector& fitted) {
  constexpr double kRoundedUp = 1 + 1e-9;
  const bool binomial = observations.law.kind == Law::Kind::binomial;
  std::vector<LaneCount> counts(observations.law.counts() ? fitted.size() : 0);
  for (Index row = 0; row < count_of(counts); ++row) {
    LaneCount& lane = counts[row];
    double share = std::max(fitted[row], 0.0), number = 1 / square(observations.scale[row]);
    if (binomial) {
      lane.side = share > 0.5 ? -1 : 1;
      share = std::max(std::min(share, 1 - share), 0.0);
      lane.most = number = std::max(std::floor(number * kRoundedUp), 1.0);
    }
    const Count count{number * share, binomial ? 1 - share : 1};
    lane.mean = count.mean;
    lane.unit = count.mean > 0 ? 1 / std::sqrt(count.variance()) : 0;
    if (count.is_smooth()) {
      lane.polynomial = count.polynomial();
      continue;
    }
    for (const double probability : count.cumulative())
      lane.thresholds.push_back(normal_quantile(probability));
  }
  return counts;
}

}  // namespace cubafit::detail
