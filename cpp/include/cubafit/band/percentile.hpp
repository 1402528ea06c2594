#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>
#include <vector>

#include "cubafit/band/factor.hpp"

namespace cubafit::detail {

/// Interpolates between order statistics, each standing at the middle of its share.
inline double quantile_of(std::vector<double>& values, double probability) {
  const auto last = static_cast<double>(values.size() - 1);
  const double place = std::clamp(probability * (last + 1) - 0.5, 0.0, last);
  const auto below = values.begin() + static_cast<Index>(place);
  std::nth_element(values.begin(), below, values.end());
  if (place == std::floor(place) || std::isinf(*below)) return *below;
  return *below +
         (place - std::floor(place)) * (*std::min_element(below + 1, values.end()) - *below);
}

/// The lower quantile of the sorted values plus normal noise, which is integrated exactly.
inline double blurred_quantile(const std::vector<double>& sorted, double noise, double tail) {
  const auto count = static_cast<Index>(sorted.size());
  const auto at = [&](double share) {
    return sorted[static_cast<Index>(share * static_cast<double>(count - 1))];
  };
  constexpr double kAllNoise = 8;  // standard deviations
  constexpr int kHalvings = 32;
  constexpr Index kGroupShare = 64;
  double low = at(tail / 2) - kAllNoise * noise,
         high = at(std::min(2 * tail, 1.0)) + kAllNoise * noise;
  for (int step = 0; step < kHalvings && std::isfinite(high - low); ++step) {
    const double middle = (low + high) / 2;
    double below = 0;
    // Neighbours count as one, in groups that grow away from the tail.
    for (Index first = 0, size = 0; first < count; first += size) {
      size = std::min(1 + first / kGroupShare, count - first);
      below += static_cast<double>(size) *
               std::erfc((sorted[first + size / 2] - middle) / noise / std::sqrt(2.0)) / 2;
    }
    (below < tail * static_cast<double>(count) ? low : high) = middle;
  }
  return (low + high) / 2;
}

/// The limits that leave these shares of the values, plus noise, below and above them.
inline std::pair<double, double> central_range(std::vector<double>& values, double noise,
                                               double below, double above) {
  if (noise == 0) return {quantile_of(values, below), quantile_of(values, 1 - above)};
  std::sort(values.begin(), values.end());
  const double lower = blurred_quantile(values, noise, below);
  std::reverse(values.begin(), values.end());
  for (double& value : values) value = -value;
  return {lower, -blurred_quantile(values, noise, above)};
}

/// So many refits in a tail place its quantile well, and fewer than the second hardly at all.
inline constexpr double kWantedInTail = 20, kLeastInTail = 4;

inline Index default_samples(const Request& request, double tail) {
  constexpr Index kUsual = 16384, kMost = 262144, kCostly = 1024;
  if (request.traits().costly) return kCostly;
  Index samples = kUsual;
  while (tail * static_cast<double>(samples) < kWantedInTail && samples < kMost) samples *= 2;
  return samples;
}

/// For each row of the curve, its values at the refits that did not fail.
inline std::vector<std::vector<double>> draws_of(const Curve& curve,
                                                 const std::vector<RefitBlock>& blocks,
                                                 Workers& workers) {
  constexpr Index kPiece = 256;
  std::vector<std::vector<double>> draws(curve.rows());
  for (const RefitBlock& refits : blocks) {
    for (Index first = 0; first < refits.size(); first += kPiece) {
      workers.checkpoint();
      const Matrix values = refits.values(curve, first, std::min(kPiece, refits.size() - first));
      for (Index i = 0; i < values.cols(); ++i) {
        for (Index row = 0; refits.weights[first + i] != 0 && row < values.rows(); ++row)
          draws[row].push_back(values(row, i));
      }
    }
  }
  return draws;
}

/// Quantiles of sampled refits. Where σ was estimated, the noise is stretched by t / z.
inline BandTable percentile_band(Request& request, const Target& target, const Factor& factor,
                                 const Reach& reach) {
  // A thread holds all draws at a few points at a time: some megabytes.
  constexpr Index kDrawsAtOnce = Index{1} << 20, kPointsAtOnce = 64;
  const double z = factor(kInfinity), tail = radius_tail(z, 1, kInfinity) / 2;
  const Index samples = request.options.samples.value_or(default_samples(request, tail));
  const Index n = target.curve.n_points(), m = target.curve.n_outputs();
  const Index points =
      target.curve.traits().pointwise
          ? std::clamp<Index>(kDrawsAtOnce / std::max<Index>(samples, 1), 1, kPointsAtOnce)
          : n;
  Simulation simulation = Reduction(request, false).sample(0, samples, 1, request.rule_tolerance());
  require(samples * std::max<Index>(points * m, request.experiment.parameters.size()) <=
              kMaxReturnedNumbers,
          "samples: a percentile band of ", samples, " refits is above the limit of ",
          kMaxReturnedNumbers, " numbers");
  const double stretch = simulation.rule.stretch = factor.widest() / z;
  std::vector<RefitBlock> blocks;
  Tally tally;
  request.each_block(simulation, [&](const RefitBlock& refits, Index /*first*/) {
    blocks.push_back(refits);
    tally += refits.tally();
  });

  const Table unknown = Vector::Constant(target.rows(), kNaN);
  BandTable band{
      {Method::percentile, samples, tally.of(Status::failed), {}}, target.value, unknown, unknown};
  warn_of_target(target, band.warnings);
  if (!survives_failures(request, tally, true, band.warnings)) return band;
  if (tail * static_cast<double>(samples) < kLeastInTail) {
    warn(band.warnings, Warning::Kind::accuracy, samples,
         " samples are too few for a percentile band at this level; use samples=",
         std::ceil(kWantedInTail / tail), " or more");
  }
  request.workers.run(
      (n + points - 1) / points, target.curve.traits().thread_safe, [&](Index part) {
        const Index first = part * points;
        Index row = first * m;
        for (auto& draws : draws_of(target.curve.at(range(first, std::min(points, n - first))),
                                    blocks, request.workers)) {
          request.workers.checkpoint();
          const auto tail_on = [&](double side) {
            return request.experiment.observations.law.is_plain()
                       ? tail
                       : normal_probability(-side * reach.deviate(row, side) / stretch);
          };
          if (std::none_of(draws.begin(), draws.end(), [](double x) { return std::isnan(x); }))
            std::tie(band.lower[row], band.upper[row]) =
                central_range(draws, stretch * reach.noise[row], tail_on(-1), tail_on(1));
          ++row;
        }
      });
  return band;
}

}  // namespace cubafit::detail
