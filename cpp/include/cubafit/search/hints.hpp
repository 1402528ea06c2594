#pragma once

// What the best minimum so far has left in its residuals: waves, and a bump.

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/model/functions.hpp"
#include "cubafit/search/axis.hpp"

namespace cubafit::detail {

/// The angular frequencies of the highest peaks in the periodogram, up to what the spacing
/// resolves.
inline std::vector<double> strongest_waves(const Axis& axis, const Vector& x,
                                           const Vector& residuals) {
  using math::kPi;
  constexpr double kBeyondEven = 8;  // uneven points resolve waves shorter than their usual gap
  constexpr double kPerLobe = 3;     // frequencies within the half-width of a peak
  constexpr double kMostTerms = 4e6;
  constexpr std::size_t kWaves = 3;
  const double step = 2 * kPi / axis.span() / kPerLobe;
  const auto count =
      static_cast<Index>(std::min(kPi / std::max(axis.least_gap, axis.spacing / kBeyondEven) / step,
                                  kMostTerms / static_cast<double>(x.size())));
  // Each point's term turns by a fixed angle from one frequency to the next.
  const Eigen::ArrayXd angle = step * (x.array() - axis.low());
  const Eigen::ArrayXd cosine = angle.cos(), sine = angle.sin();
  Eigen::ArrayXd real = residuals.array() - residuals.mean(), imaginary = 0 * real, turned;
  Vector power = Vector::Zero(count + 2);
  for (Index k = 1; k <= count; ++k) {
    turned = real * cosine - imaginary * sine;
    imaginary = real * sine + imaginary * cosine;
    real.swap(turned);
    power[k] = square(real.sum()) + square(imaginary.sum());
  }
  Indices peaks;
  for (Index k = 1; k <= count; ++k) {
    if (power[k] > power[k - 1] && power[k] >= power[k + 1]) peaks.push_back(k);
  }
  std::sort(peaks.begin(), peaks.end(), [&](Index a, Index b) { return power[a] > power[b]; });
  std::vector<double> waves;
  for (std::size_t i = 0; i < std::min(peaks.size(), kWaves); ++i)
    waves.push_back(step * static_cast<double>(peaks[i]));
  return waves;
}

/// Where the largest residuals are.
inline std::vector<double> largest_bumps(const Vector& x, const Vector& residuals) {
  constexpr Index kBumps = 4;
  Indices order = range(0, x.size());
  const Index count = std::min(kBumps, x.size());
  std::partial_sort(order.begin(), order.begin() + count, order.end(), [&](Index a, Index b) {
    return std::abs(residuals[a]) > std::abs(residuals[b]);
  });
  order.resize(count);
  return flatten(x(order));
}

}  // namespace cubafit::detail
