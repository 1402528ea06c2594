#pragma once

#include <cmath>
#include <vector>

#include "cubafit/moments/target.hpp"
#include "cubafit/refits/call.hpp"

namespace cubafit::detail {

/// Weighted power sums of a target's distance from its value at the estimate.
struct Moments {
  explicit Moments(Index rows)
      : sums(filled(kSumCount, rows, 0)), drift(filled(kSumCount, rows, 0)) {}

  Moments& operator+=(const Moments& other) {
    add(other.sums);
    drift = plus(std::move(drift), 1, other.drift);
    weight += other.weight;
    tally += other.tally;
    return *this;
  }

  void add(const Matrix& more) {
    for (Index i = 0; i < sums.size(); ++i) {
      double& entry = sums.data()[i];
      entry =
          i % kSumCount == kSumCount - 1 ? std::max(entry, more.data()[i]) : entry + more.data()[i];
    }
  }

  /// As if every weight were `factor` times as large.
  void reweight(double factor) {
    for (Index i = 0; i < sums.size(); ++i)
      sums.data()[i] *= i % kSumCount == kSumCount - 1 ? 1 : factor;
    drift = times(factor, std::move(drift));
    weight *= factor;
  }

  [[nodiscard]] double bias(Index row) const { return sums(0, row) / weight; }
  [[nodiscard]] double variance(Index row) const {
    return sums(1, row) / weight - square(bias(row));
  }

  [[nodiscard]] double skewness(Index row) const {
    const double third =
        sums(2, row) / weight - bias(row) * (3 * variance(row) + square(bias(row)));
    return third / variance(row) / std::sqrt(variance(row));
  }

  /// The largest squared distance of any refit, in variances.
  [[nodiscard]] double extreme(Index row) const { return sums(kSumCount - 1, row) / variance(row); }

  /// The relative change of the variance since the runaway refits had settled their fitted values.
  [[nodiscard]] double unsettled(Index row) const {
    const double mean = (sums(0, row) + drift(0, row)) / weight;
    return std::abs(((sums(1, row) + drift(1, row)) / weight - square(mean)) / variance(row) - 1);
  }

  Matrix sums;
  Matrix drift;  // how the sums change with runaway refits at their earlier parameters
  double weight = 0;
  Tally tally;
};

/// Folds blocks of a fixed size and adds them in order, so that the thread count changes no bit.
inline void add_sums(const Target& target, const WeightedParams& refits, Workers& workers,
                     Moments& moments) {
  const Index block = target.curve.kernel().opaque ? kLanes : target.rows() > 256 ? 512 : 4096;
  const Index blocks = (refits.count + block - 1) / block;
  const Index wave =
      std::clamp<Index>((Index{1} << 18) / target.rows(), workers.threads(), Index{1} << 12);
  std::vector<Matrix> parts(std::min(wave, blocks), Matrix(kSumCount, target.rows()));
  for (Index done = 0; done < blocks; done += wave) {
    const Index count = std::min(wave, blocks - done);
    workers.run(count, target.curve.kernel().thread_safe, [&](Index b) {
      const Index first = (done + b) * block;
      const WeightedParams part{refits.params + first, refits.stride, refits.weights + first,
                                std::min(block, refits.count - first), refits.p};
      engine().fold(*target.curve.lanes(false), part, target.value.data(), parts[b].data());
    });
    for (Index b = 0; b < count; ++b) moments.add(parts[b]);
  }
}

inline void add_refits(const Target& target, const RefitSet& refits, Index first, Index count,
                       Workers& workers, Moments& moments) {
  const auto p = static_cast<int>(refits.params.cols());
  add_sums(target, {&refits.params(first, 0), refits.size(), &refits.weights[first], count, p},
           workers, moments);
  moments.weight += std::reduce(&refits.weights[first], &refits.weights[first] + count);
  moments.tally += refits.tally(first, count);

  // Each runaway twice: added at its earlier parameters, and taken away at its last.
  const auto begin = refits.earlier.lower_bound(first),
             end = refits.earlier.lower_bound(first + count);
  if (begin == end) return;
  Matrix params(2 * std::distance(begin, end), p);
  Vector weights(params.rows());
  Index row = 0;
  for (auto runaway = begin; runaway != end; ++runaway, row += 2) {
    for (int j = 0; j < p; ++j) {
      params(row, j) = runaway->second[j];
      params(row + 1, j) = refits.params(runaway->first, j);
    }
    weights[row] = refits.weights[runaway->first];
    weights[row + 1] = -weights[row];
  }
  Moments change(target.rows());
  add_sums(target, {params.data(), params.rows(), weights.data(), params.rows(), p}, workers,
           change);
  moments.drift = plus(std::move(moments.drift), 1, change.sums);
}

/// The moments of a job, one for each of its scrambles. All samples weigh the same, so moments from
/// sampled jobs of different sizes can be added.
inline std::vector<Moments> fold_scrambles(Call& call, const Target& target, const Job& job) {
  const Index total = size_of(job.rule), each = total / job.rule.scrambles;
  std::vector<Moments> moments(job.rule.scrambles, Moments(target.rows()));
  call.each_chunk(job, [&](const RefitSet& refits, Index offset) {
    for (Index first = 0; first < refits.size();) {
      const Index scramble = (offset + first) / each;
      const Index end = std::min(refits.size(), (scramble + 1) * each - offset);
      add_refits(target, refits, first, end - first, call.workers, moments[scramble]);
      first = end;
    }
  });
  for (Moments& part : moments) {
    if (job.rule.is_sampled()) part.reweight(static_cast<double>(total));
  }
  return moments;
}

inline Moments fold(Call& call, const Target& target, const Job& job) {
  return fold_scrambles(call, target, job).front();
}

}  // namespace cubafit::detail
