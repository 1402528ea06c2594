#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/moments/power_sums.hpp"
#include "cubafit/moments/target.hpp"
#include "cubafit/refits/request.hpp"

namespace cubafit::detail {

/// Weighted power sums of a target's distance from its value at the estimate.
struct Moments {
  using Sums = Eigen::Matrix<double, PowerSums::kCount, Eigen::Dynamic>;
  static constexpr int kFirst = PowerSums::kFirst, kSecond = PowerSums::kSecond,
                       kThird = PowerSums::kThird, kLargest = PowerSums::kLargest;

  explicit Moments(const Target& target)
      : sums(Sums::Zero(PowerSums::kCount, target.rows())), drift(sums), unit(target.unit) {}

  Moments& operator+=(const Moments& other) {
    add(other.sums);
    drift += other.drift;
    weight += other.weight;
    tally += other.tally;
    return *this;
  }

  void add(const Sums& more) {
    sums.topRows<kLargest>() += more.topRows<kLargest>();
    sums.row(kLargest) = sums.row(kLargest).cwiseMax(more.row(kLargest));
  }

  /// As if every weight were `factor` times as large.
  void reweight(double factor) {
    sums *= factor;
    drift *= factor;
    weight *= factor;
  }

  [[nodiscard]] double bias(Index row) const { return sums(kFirst, row) / weight; }
  [[nodiscard]] double variance(Index row) const {
    return sums(kSecond, row) / weight - square(bias(row));
  }

  [[nodiscard]] double skewness(Index row) const {
    const double third = sums(kThird, row) / weight -
                         unit[row] * bias(row) * (3 * variance(row) + square(bias(row)));
    return third / variance(row) / (unit[row] * std::sqrt(variance(row)));
  }

  /// The largest squared distance of any refit, times its weight.
  [[nodiscard]] double farthest(Index row) const { return sums(kLargest, row); }

  /// The relative change of the variance since the runaway refits had settled their fitted values.
  [[nodiscard]] double unsettled(Index row) const {
    const double mean = (sums(kFirst, row) + drift(kFirst, row)) / weight;
    const double second = (sums(kSecond, row) + drift(kSecond, row)) / weight;
    return std::abs((second - square(mean)) / variance(row) - 1);
  }

  Sums sums;
  Sums drift;  // how the sums change with runaway refits at their earlier parameters
  Vector unit;
  double weight = 0;
  Tally tally;
};

/// Folds pieces of a fixed size and adds them in order, so that the thread count changes no bit.
inline void add_sums(Request& request, const Target& target, const RefitBlock& refits, Index first,
                     Index count, Moments& moments) {
  // Pieces are some milliseconds of work, and those of a wave take a few megabytes.
  constexpr Index kManyRows = 256, kPiece = 4096, kPieceOfManyRows = 512;
  constexpr Index kRowsInWave = Index{1} << 18, kLargestWave = 4096;
  const Traits& traits = target.curve.traits();
  constexpr Index kMuchLabour = 20'000;
  const Index piece = traits.costly || target.curve.labour().rows > kMuchLabour ? kLanes
                      : target.curve.work() > kManyRows                         ? kPieceOfManyRows
                                                                                : kPiece;
  const Index pieces = (count + piece - 1) / piece;
  const Index wave =
      std::clamp<Index>(kRowsInWave / target.rows(), request.workers.threads(), kLargestWave);
  std::vector<Moments::Sums> parts(std::min(wave, pieces),
                                   Moments::Sums(PowerSums::kCount, target.rows()));
  for (Index done = 0; done < pieces; done += wave) {
    const Index now = std::min(wave, pieces - done);
    request.workers.run(now, traits.thread_safe, [&](Index k) {
      const Index offset = (done + k) * piece;
      request.experiment.runtime.lanes->sum_powers(
          *target.curve.lanes(false),
          {&refits.params(first + offset, 0), refits.size(), &refits.weights[first + offset],
           std::min(piece, count - offset), static_cast<int>(refits.params.cols()),
           target.value.data(), target.unit.data(), parts[k].data()});
    });
    for (Index k = 0; k < now; ++k) moments.add(parts[k]);
  }
}

inline void add_refits(Request& request, const Target& target, const RefitBlock& refits,
                       Index first, Index count, Moments& moments) {
  add_sums(request, target, refits, first, count, moments);
  moments.weight += std::reduce(&refits.weights[first], &refits.weights[first] + count);
  moments.tally += refits.tally(first, count);

  // Each runaway twice: added at its earlier parameters, and taken away at its last.
  const auto from = [&](Index index) {
    return std::partition_point(refits.runaways.begin(), refits.runaways.end(),
                                [=](const auto& runaway) { return runaway.index < index; });
  };
  const auto begin = from(first), end = from(first + count);
  if (begin == end) return;
  RefitBlock pairs(2 * (end - begin), refits.params.cols());
  Index row = 0;
  for (auto runaway = begin; runaway != end; ++runaway, row += 2) {
    pairs.params.row(row) = runaway->earlier;
    pairs.params.row(row + 1) = refits.params.row(runaway->index);
    pairs.weights[row] = refits.weights[runaway->index];
    pairs.weights[row + 1] = -pairs.weights[row];
  }
  Moments change(target);
  add_sums(request, target, pairs, 0, pairs.size(), change);
  moments.drift += change.sums;
}

/// The moments of a simulation, one for each of its scrambles. All samples weigh the same, so
/// moments from samples of different sizes can be added.
inline std::vector<Moments> fold_scrambles(Request& request, const Target& target,
                                           const Simulation& simulation) {
  const Rule& rule = simulation.rule;
  const Index total = rule.size(), each = total / rule.scrambles;
  std::vector<Moments> moments(rule.scrambles, Moments(target));
  request.each_block(simulation, [&](const RefitBlock& refits, Index offset) {
    for (Index first = 0; first < refits.size();) {
      const Index scramble = (offset + first) / each;
      const Index end = std::min(refits.size(), (scramble + 1) * each - offset);
      add_refits(request, target, refits, first, end - first, moments[scramble]);
      first = end;
    }
  });
  for (Moments& part : moments) {
    if (rule.is_sampled()) part.reweight(static_cast<double>(total));
  }
  return moments;
}

inline Moments fold(Request& request, const Target& target, const Simulation& simulation) {
  return std::move(fold_scrambles(request, target, simulation).front());
}

}  // namespace cubafit::detail
