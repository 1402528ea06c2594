#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/band/factor.hpp"
#include "cubafit/support/random.hpp"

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

/// Evenly spread normal numbers, in an order that has nothing to do with that of the refits.
inline std::vector<double> shuffled_normals(Index count, std::uint64_t seed) {
  const auto points = engine().points(make_rule(Rule::Kind::sobol, 1, {}, count, seed));
  std::vector<double> normals(count);

  Pack pack;
  for (Index i = 0; i < count; ++i) {
    if (i % kLanes == 0) points->fill(i, kLanes, &pack);
    normals[i] = pack[static_cast<int>(i % kLanes)];
    std::swap(normals[i], normals[random_word(seed, i) % (i + 1)]);
  }
  return normals;
}

/// Quantiles of sampled refits. Where σ was estimated, the noise is stretched by t / z.
inline Band percentile_band(Call& call, const Target& target, const Factor& factor,
                            const Vector& noise) {
  const double z = factor(kInfinity), tail = radius_tail(z, 1, kInfinity) / 2;
  const Index samples = call.options.samples.value_or(call.is_slow() ? 1024 : 16384);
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
  const std::vector<double> normals = shuffled_normals(samples, call.options.seed);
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
            draws[row].push_back(values(row, i) + job.rule.stretch * noise[offset + row] *
                                                      normals[draws[row].size()]);
          }
        }
      }
    }
    for (Index row = 0; row < curve.rows() && !call.workers.cancelled(); ++row) {
      if (std::any_of(draws[row].begin(), draws[row].end(), [](double x) { return std::isnan(x); }))
        continue;
      band.lower[offset + row] = quantile_of(draws[row], tail);
      band.upper[offset + row] = quantile_of(draws[row], 1 - tail);
    }
  });
  return band;
}

}  // namespace cubafit::detail
