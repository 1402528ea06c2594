#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "cubafit/prediction/checked_cubature.hpp"

namespace cubafit::detail {

/// Above this whitened size, the rounding of the fitted values spoils refits.
inline constexpr double kMostRounding = 0.03;

/// Meets rtol by the cheapest means: checked cubature, then sampling until its error is small
/// enough.
class Automatic {
 public:
  Automatic(Request& request, const Target& target, Index most_refits)
      : request_(request),
        target_(target),
        budget_(most_refits),
        cubature_(Method::reduced, target) {
    if (request.experiment.linear.rounding > kMostRounding) {
      // So little noise cannot feel any curvature.
      cubature_ = linearised(target);
      cubature_.error.setZero();
      return;
    }
    constexpr Index kPilotShare = 8;  // the pilot may take one part in so many of the budget
    constexpr Index kMostPilotValues = kMaxReturnedNumbers / 4;  // all of them are held at once
    const Index pilot = Rule{Method::lu_darmofal, request.experiment.parameters.size()}.size();
    // No few directions hold all that a robust loss feels, and a rule grows as the square of the
    // groups of a joint fit.
    const bool affordable = !request.experiment.observations.law.is_robust() &&
                            !request.experiment.curve.has_blocks() &&
                            kPilotShare * pilot <= budget_ &&
                            pilot * request.experiment.curve.rows() <= kMostPilotValues;
    reduction_.emplace(request, affordable);
    cubature_.spent = reduction_->pilot_tally();
    const Index rule = reduction_->rule().rule.size();
    if (!affordable ||
        pilot + rule + Sentinels::size(request.experiment) + kFewestSamples > budget_)
      return;
    cubature_ = checked_cubature(request, target, *reduction_);
  }

  /// Its error is NaN if the budget did not allow it.
  [[nodiscard]] const Integral& cubature() const { return cubature_; }

  [[nodiscard]] Integral best() const { return best(request_.options.rtol); }

  [[nodiscard]] Integral best(double rtol) const {
    const double error = cubature_.kinked ? kInfinity : cubature_.worst_error();
    if (error <= rtol) return cubature_;
    Integral sampled = sample(rtol);
    // A small budget may not improve on a rule that was nearly good enough, unless the samples show
    // tails that explain much of its error.
    constexpr double kMuch = 0.5;
    if (sampled.kinked || sampled.tail > kMuch * error || !(error < sampled.worst_error()))
      return sampled;
    Integral kept = cubature_;
    kept.spent = sampled.spent;
    return kept;
  }

  /// The default budget of refits: fixed for a costly model, and otherwise a few seconds' worth.
  static Index budget(const Request& request) {
    constexpr Index kRows = 100'000'000, kLeast = 5000, kMost = 300'000, kCostly = 1500;
    const Index native = std::clamp(kRows / request.experiment.curve.work(),
                                    request.traits().adaptive ? kCostly : kLeast, kMost);
    return request.options.max_refits.value_or(request.traits().costly ? kCostly : native);
  }

 private:
  static constexpr Index kScrambles = 8, kFewestSamples = kScrambles * kLanes;
  static_assert(kFewestSamples == Request::kLeastBudget);
  /// The first round. Rare large values show in no standard error until they are drawn, so it is
  /// longer where the sentinels saw a heavy tail.
  static constexpr Index kFirstRound = 4096, kFirstRoundOfTails = 32768, kFirstCostlyRound = 512;
  /// With this share of the variance still in the tails after the long round, more will not help.
  static constexpr double kHopelessTail = 0.5;

  /// Independent scrambles give an honest standard error. Each round doubles them.
  [[nodiscard]] Integral sample(double rtol) const {
    const Index room = budget_ - cubature_.spent.total();
    const Index least = request_.traits().costly ? kFirstCostlyRound
                        : cubature_.tail > rtol  ? kFirstRoundOfTails
                                                 : kFirstRound;
    Index each = kLanes;
    while (2 * each * kScrambles <= std::min(least, room)) each *= 2;

    Integral integral(Method::monte_carlo, target_);
    std::vector<Moments> scrambles(kScrambles, Moments(target_));
    for (Index drawn = 0;; each = drawn) {
      integral.simulations.push_back(reduction_->sample(drawn, each, kScrambles));
      const std::vector<Moments> more =
          fold_scrambles(request_, target_, integral.simulations.back());
      for (Index s = 0; s < kScrambles; ++s) {
        scrambles[s] += more[s];
        integral.moments += more[s];
      }
      drawn += each;
      measure_error(scrambles, integral);
      const bool hopeless =
          !std::isfinite(integral.worst_error()) ||
          (drawn * kScrambles >= kFirstRoundOfTails && integral.tail > kHopelessTail);
      if (integral.worst_error() <= rtol || hopeless || 2 * drawn * kScrambles > room) break;
    }
    integral.spent = cubature_.spent;
    integral.spent += integral.moments.tally;
    integral.kinked = has_kinks(request_.experiment, integral.moments.tally);
    return integral;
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
               std::max(cubature_.farthest[row] - std::max(drawn, usual), 0.0);
  }

  Request& request_;
  const Target& target_;
  Index budget_;
  std::optional<Reduction> reduction_;
  Integral cubature_;
};

}  // namespace cubafit::detail
