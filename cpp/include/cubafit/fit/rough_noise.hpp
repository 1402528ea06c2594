#pragma once

// Plain least squares that stands in for a law of noise while there is no fit yet. Its weights come
// from the data, which biases a fit, but it is defined for every mean, as a search needs.

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/observations/ranges.hpp"

namespace cubafit::detail {

/// Where an estimate of the exponent or the ratio starts: halfway to proportional noise, or less
/// if the values reach zero.
inline double first_setting(const Observations& observations) {
  constexpr double kExponent = 0.5, kTimesTheFloor = 10;
  const double largest = observations.values.cwiseAbs().maxCoeff();
  if (observations.law.kind == Law::Kind::power)
    return first_beyond_zero(observations) < 0 ? kExponent : kExponent / 2;
  return largest > 0 ? kTimesTheFloor / largest : 1;
}

/// For each value, a mean that the law has and that might have given it.
inline Vector likely_means(const Observations& observations) {
  const Eigen::ArrayXd y = observations.values, trials = observations.trials;
  const Law& law = observations.law;
  if (law.kind == Law::Kind::poisson) return y + 1;
  if (law.kind == Law::Kind::binomial) return (y * trials + 1) / (trials + 2);
  return law.is_mirrored() ? y.abs().max(law.least) * observations.scale.array().sign() : y;
}

inline Observations roughly_weighed(const Observations& observations, bool own_levels) {
  Observations rough = observations;
  rough.law = {};
  rough.scale.resize(0);
  if (observations.law.follows_mean())
    rough.sigma = observations.deviations_at(likely_means(observations));
  if (!own_levels) return rough;
  const Vector squares = rough.by_output(rough.data().cwiseAbs2());
  const Vector sizes =
      squares.cwiseQuotient(rough.by_output(Vector::Ones(rough.rows()))).cwiseSqrt();
  rough.rescale((sizes.array() > 0).select(sizes, 1));
  return rough;
}

/// Each value as the median of five neighbours along one input, with Tukey's rule at the ends.
inline Vector running_medians(const Observations& observations, const Vector& input) {
  constexpr Index kHalfWidth = 2;
  const Vector& y = observations.values;
  Vector smooth = y;
  for (Index k = 0; k < observations.n_outputs(); ++k) {
    Indices rows = observations.cells.rows_of_output(k);
    const auto place = [&](Index row) {
      return std::pair(input[observations.cells.point(row)], row);
    };
    std::sort(rows.begin(), rows.end(), [&](Index a, Index b) { return place(a) < place(b); });
    const Index n = count_of(rows);
    if (n <= 2 * kHalfWidth) continue;
    const Vector along = y(rows);
    for (Index i = 1; i + 1 < n; ++i) {
      const Index half = std::min({kHalfWidth, i, n - 1 - i});
      smooth[rows[i]] = median_of(flatten(along.segment(i - half, 2 * half + 1)));
    }
    for (const auto& [end, step] : {std::pair<Index, Index>{0, 1}, {n - 1, -1}}) {
      const double next = smooth[rows[end + step]], further = smooth[rows[end + 2 * step]];
      smooth[rows[end]] = median_of({along[end], next, 3 * next - 2 * further});
    }
  }
  return smooth;
}

}  // namespace cubafit::detail
