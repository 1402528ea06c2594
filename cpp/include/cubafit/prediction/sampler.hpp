#pragma once

// Samples in rounds, until a variance is known well enough. Independent scrambles give an honest
// standard error, and each round doubles their length.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

#include "cubafit/prediction/checked_cubature.hpp"

namespace cubafit::detail {

/// A variance rests on the tails. Wide samples draw more from there, and weigh those less. Even
/// ones all weigh the same.
enum class Sampling : std::uint8_t { wide, even };

class Sampler {
 public:
  static constexpr Index kScrambles = 8, kFewest = kScrambles * kLanes, kFirstWideRound = 1024;
  static_assert(kFewest == Request::kLeastBudget);

  /// `cubature` has what the sentinels found.
  Sampler(Request& request, const Target& target, const Reduction& reduction,
          const Integral& cubature, Sampling sampling)
      : request_(request),
        target_(target),
        reduction_(reduction),
        cubature_(cubature),
        widened_(sampling == Sampling::wide ? reduction.directions() : 0) {
    if (widened_ == 0) return;
    // Widening d directions by s gives the weights the mean square (s² / √(2s² − 1))^d. More than
    // this costs the middle more than it gains in the tails, in bench/accuracy.
    constexpr double kMeanSquare = 1.2;
    const auto d = static_cast<double>(widened_);
    const double each = std::pow(kMeanSquare, 2 / d), squared = each + std::sqrt(each * (each - 1));
    widening_ = std::sqrt(squared);
    far_weight_ =
        std::pow(widening_, d) * std::exp((1 / squared - 1) * square(Sentinels::kReach) / 2);
  }

  /// With at most `room` refits. Wide samples end at once if one leaves the model's domain.
  [[nodiscard]] Integral run(double rtol, Index room) const {
    Index each = kLanes;
    while (2 * each * kScrambles <= std::min(first_round(rtol), room)) each *= 2;
    Integral integral(Method::monte_carlo, target_);
    std::vector<Moments> scrambles(kScrambles, Moments(target_));
    for (Index drawn = 0;; each = drawn) {
      Simulation& simulation = integral.simulations.emplace_back(
          reduction_.sample(drawn, each, kScrambles, request_.rough_tolerance()));
      simulation.rule.widened = widened_;
      simulation.rule.widening = widening_;
      const std::vector<Moments> more = fold_scrambles(request_, target_, simulation);
      for (Index s = 0; s < kScrambles; ++s) {
        scrambles[s] += more[s];
        integral.moments += more[s];
      }
      drawn += each;
      measure_error(scrambles, integral);
      if (is_enough(integral, rtol) || is_in_vain(integral) || 2 * drawn * kScrambles > room ||
          2 * request_.evaluations > most_evaluations())
        break;
    }
    integral.spent = integral.moments.tally;
    integral.kinked = has_kinks(request_.experiment, integral.spent);
    return integral;
  }

  [[nodiscard]] bool has_left_domain(const Integral& sampled) const {
    for (Index row = 0; row < target_.rows(); ++row) {
      if (target_.counts[row] && !std::isfinite(sampled.moments.variance(row))) return true;
    }
    return sampled.moments.tally.of(Status::failed) > 0;
  }

 private:
  /// So many samples reach a little over four σ.
  static constexpr Index kWideRoundOfTails = 4096, kEvenRoundOfTails = 32768;

  /// Rare large values show in no standard error until they are drawn, so even samples start with
  /// more where the sentinels saw a heavy tail.
  [[nodiscard]] Index first_round(double rtol) const {
    constexpr Index kEven = 4096, kCostly = 512;
    if (request_.traits().costly) return kCostly;
    if (widened_ > 0) return kFirstWideRound;
    const Index wanted = cubature_.tail > rtol ? kEvenRoundOfTails : kEven;
    const Index each = request_.evaluations / std::max<Index>(cubature_.spent.total(), 1);
    return std::clamp(most_evaluations() / std::max<Index>(each, 1), kFirstWideRound, wanted);
  }

  /// What runaways leave unsettled is a part of the error too, if there is room for it.
  [[nodiscard]] bool is_enough(const Integral& integral, double rtol) const {
    constexpr double kMostShare = 0.8;
    for (Index row = 0; row < target_.rows(); ++row) {
      const double unsettled = integral.moments.unsettled(row);
      if (!(integral.error[row] + (unsettled < kMostShare * rtol ? unsettled : 0) <= rtol))
        return false;
    }
    return true;
  }

  [[nodiscard]] bool is_in_vain(const Integral& integral) const {
    constexpr double kHopelessTail = 0.5;  // of the variance
    const Index enough = widened_ > 0 ? kWideRoundOfTails : kEvenRoundOfTails;
    return !std::isfinite(integral.worst_error()) || (widened_ > 0 && has_left_domain(integral)) ||
           (integral.moments.tally.total() >= enough && integral.tail > kHopelessTail);
  }

  /// A refit that runs away takes hundreds of evaluations, so the default budget counts those too.
  [[nodiscard]] Index most_evaluations() const {
    constexpr Index kMostRows = 400'000'000, kRowsOfParameter = 8;  // some seconds' worth
    if (request_.options.max_refits || request_.traits().adaptive || request_.traits().costly)
      return std::numeric_limits<Index>::max();
    const Experiment& experiment = request_.experiment;
    return kMostRows / (experiment.curve.work() + kRowsOfParameter * experiment.parameters.size());
  }

  /// Twice the standard error, plus what heavy tails may hide from it.
  void measure_error(const std::vector<Moments>& scrambles, Integral& integral) const {
    const Moments& whole = integral.moments;
    integral.tail = 0;
    for (Index row = 0; row < target_.rows(); ++row) {
      const double variance = whole.variance(row), hidden = hidden_variance(whole, row);
      if (!target_.is_resolved(row, variance)) {
        integral.error[row] = target_.is_resolved(row, hidden) ? kInfinity : 0;
        integral.tail = std::max(integral.tail, integral.error[row]);
        continue;
      }
      double scatter = 0;
      for (const Moments& part : scrambles) scatter += square(part.variance(row) / variance - 1);
      integral.error[row] =
          2 * std::sqrt(scatter / (kScrambles * (kScrambles - 1))) + hidden / variance;
      integral.tail = std::max(integral.tail, hidden / variance);
    }
  }

  /// Among N normal draws the largest square is about 2·log N variances. One far above that has
  /// larger ones behind it, and a sentinel beyond all samples stands for some that were not drawn.
  [[nodiscard]] double hidden_variance(const Moments& whole, Index row) const {
    const double usual = 4 * std::log(whole.weight) * whole.variance(row);
    const double drawn = whole.farthest(row);
    return 2 * std::max(drawn - usual, 0.0) / whole.weight +
           std::min(Sentinels::kFarMass, 0.25 / whole.weight) *
               std::max(far_weight_ * cubature_.farthest[row] - std::max(drawn, usual), 0.0);
  }

  Request& request_;
  const Target& target_;
  const Reduction& reduction_;
  const Integral& cubature_;
  Index widened_;
  /// The second is that of a sample at an outermost sentinel.
  double widening_ = 1, far_weight_ = 1;
};

}  // namespace cubafit::detail
