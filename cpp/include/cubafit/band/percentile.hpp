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
  double low = at(tail / 2) - 8 * noise, high = at(2 * tail) + 8 * noise;
  for (int step = 0; step < 32 && std::isfinite(high - low); ++step) {
    const double middle = (low + high) / 2;
    double below = 0;
    // Neighbours count as one, in groups that grow away from the tail.
    for (Index first = 0, size = 0; first < count; first += size) {
      size = std::min(1 + first / 64, count - first);
      below += static_cast<double>(size) *
               std::erfc((sorted[first + size / 2] - middle) / noise / std::sqrt(2.0)) / 2;
    }
    (below < tail * static_cast<double>(count) ? low : high) = middle;
  }
  return (low + high) / 2;
}

/// The limits that leave `tail` of the values, plus noise, on either side.
inline std::pair<double, double> central_range(std::vector<double>& values, double noise,
                                               double tail) {
  if (noise == 0) return {quantile_of(values, tail), quantile_of(values, 1 - tail)};
  std::sort(values.begin(), values.end());
  const double lower = blurred_quantile(values, noise, tail);
  std::reverse(values.begin(), values.end());
  for (double& value : values) value = -value;
  return {lower, -blurred_quantile(values, noise, tail)};
}

/// Enough for some twenty refits in each tail, unless the model is slow.
inline Index default_samples(const Call& call, double tail) {
  if (call.is_slow()) return 1024;
  Index samples = 16384;
  while (tail * static_cast<double>(samples) < 20 && samples < 262144) samples *= 2;
  return samples;
}

/// Quantiles of sampled refits. Where σ was estimated, the noise is stretched by t / z.
inline Band percentile_band(Call& call, const Target& target, const Factor& factor,
                            const Vector& noise) {
  const double z = factor(kInfinity), tail = radius_tail(z, 1, kInfinity) / 2;
  const Index samples = call.options.samples.value_or(default_samples(call, tail));
  const bool whole = target.curve.kernel().opaque;
  const Index points =
      whole ? target.curve.n_points()
            : std::clamp<Index>((Index{1} << 20) / std::max<Index>(samples, 1), 1, 64);
  Job job = Reduction(call, false).sample(0, samples, 1);
  require(samples * std::max<Index>(points * target.curve.n_outputs(),
                                    call.problem.parameters.size()) <=
              kMaxReturnedNumbers,
          "samples: a percentile band of ", samples, " refits is above the limit of ",
          kMaxReturnedNumbers, " numbers");
  job.rule.stretch = factor(smallest(call.problem.dof)) / z;
  std::vector<RefitSet> chunks;
  Tally tally;
  call.each_chunk(job, [&](const RefitSet& refits, Index /*first*/) {
    chunks.push_back(refits);
    tally += refits.tally(0, refits.size());
  });

  const Vector unknown = filled(target.rows(), kNaN);
  Band band{
      {Method::percentile, samples, tally.of(Status::failed), {}}, target.value, unknown, unknown};
  warn_of_target(target, band.warnings);
  if (!survives_failures(tally, true, band.warnings)) return band;
  if (tail * static_cast<double>(samples) < 4) {
    warn(band.warnings, Warning::Kind::accuracy, samples,
         " samples are too few for a percentile band at this level; use samples=",
         std::ceil(20 / tail), " or more");
  }
  const Index parts = (target.curve.n_points() + points - 1) / points;
  call.workers.run(parts, target.curve.kernel().thread_safe, [&](Index part) {
    const Curve curve = target.curve.subset(
        range(part * points, std::min(points, target.curve.n_points() - part * points)));
    const Index offset = part * points * curve.n_outputs();
    std::vector<std::vector<double>> draws(curve.rows());
    for (const RefitSet& refits : chunks) {
      for (Index first = 0; first < refits.size() && !call.workers.cancelled(); first += 256) {
        const Matrix values =
            values_at(curve, refits, first, std::min<Index>(256, refits.size() - first));
        for (Index i = 0; i < values.cols(); ++i) {
          for (Index row = 0; refits.weights[first + i] != 0 && row < values.rows(); ++row) {
            draws[row].push_back(values(row, i));
          }
        }
      }
    }
    for (Index row = 0; row < curve.rows() && !call.workers.cancelled(); ++row) {
      if (std::any_of(draws[row].begin(), draws[row].end(), [](double x) { return std::isnan(x); }))
        continue;
      std::tie(band.lower[offset + row], band.upper[offset + row]) =
          central_range(draws[row], job.rule.stretch * noise[offset + row], tail);
    }
  });
  return band;
}

}  // namespace cubafit::detail
