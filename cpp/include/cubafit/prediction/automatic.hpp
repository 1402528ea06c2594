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
  Automatic(Call& call, const Target& target, Index most_refits)
      : call_(call), target_(target), budget_(most_refits), cubature_(Method::reduced, target) {
    if (call.problem.linear.rounding > kMostRounding) {
      // So little noise cannot feel any curvature.
      cubature_ = linear_estimate(target);
      cubature_.error = filled(target.rows(), 0);
      return;
    }
    const Index pilot = size_of(Rule{Rule::Kind::lu_darmofal, call.problem.parameters.size()});
    const bool affordable =
        8 * pilot <= budget_ && pilot * call.problem.curve.rows() <= kMaxReturnedNumbers / 4;
    reduction_.emplace(call, affordable);
    cubature_.spent = reduction_->pilot_tally();
    const Index rule = size_of(reduction_->rule().rule);
    if (!affordable || pilot + rule + Sentinels::size(call.problem) + kFewestSamples > budget_)
      return;
    cubature_ = reduced_estimate(call, target, *reduction_);
  }

  /// Its error is NaN if the budget did not allow it.
  [[nodiscard]] const Estimate& cubature() const { return cubature_; }

  [[nodiscard]] Estimate estimate() const {
    const double error = cubature_.kinked ? kInfinity : cubature_.worst_error();
    if (error <= call_.options.rtol) return cubature_;
    Estimate sampled = sample();
    // A small budget may not improve on a rule that was nearly good enough.
    if (sampled.kinked || sampled.tail > error / 2 || !(error < sampled.worst_error()))
      return sampled;
    Estimate kept = cubature_;
    kept.spent = sampled.spent;
    return kept;
  }

  /// The default budget of refits: fixed for a slow model, and otherwise falling with its rows.
  static Index budget(const Call& call) {
    const Index native = std::clamp<Index>(100'000'000 / call.problem.curve.rows(), 5000, 300'000);
    return call.options.max_refits.value_or(call.is_slow() ? 1500 : native);
  }

 private:
  static constexpr Index kScrambles = 8, kFewestSamples = kScrambles * kLanes;

  /// Independent scrambles give an honest standard error. Each round doubles them.
  [[nodiscard]] Estimate sample() const {
    const Index room = budget_ - cubature_.spent.total();
    // Rare large values show in no standard error until they are drawn.
    const Index least = call_.is_slow() ? 512 : cubature_.tail > call_.options.rtol ? 32768 : 4096;
    Index each = kLanes;
    while (2 * each * kScrambles <= std::min(least, room)) each *= 2;

    Estimate estimate(Method::monte_carlo, target_);
    std::vector<Moments> scrambles(kScrambles, Moments(target_.rows()));
    for (Index drawn = 0;; each = drawn) {
      estimate.jobs.push_back(reduction_->sample(drawn, each, kScrambles));
      const std::vector<Moments> more = fold_scrambles(call_, target_, estimate.jobs.back());
      for (Index s = 0; s < kScrambles; ++s) {
        scrambles[s] += more[s];
        estimate.moments += more[s];
      }
      drawn += each;
      measure_error(scrambles, estimate);
      const bool hopeless = !std::isfinite(estimate.worst_error()) ||
                            (drawn * kScrambles >= 32768 && estimate.tail > 0.5);
      if (estimate.worst_error() <= call_.options.rtol || hopeless || 2 * drawn * kScrambles > room)
        break;
    }
    estimate.spent = cubature_.spent;
    estimate.spent += estimate.moments.tally;
    estimate.kinked = has_kinks(call_.problem, estimate.moments.tally);
    return estimate;
  }

  /// Twice the standard error, plus what heavy tails may hide from it.
  void measure_error(const std::vector<Moments>& scrambles, Estimate& estimate) const {
    const Moments& all = estimate.moments;
    estimate.tail = 0;
    for (Index row = 0; row < target_.rows(); ++row) {
      const double variance = all.variance(row), hidden = hidden_variance(all, row);
      if (!target_.is_resolved(row, variance)) {
        estimate.error[row] = target_.is_resolved(row, hidden) ? kInfinity : 0;
        estimate.tail = std::max(estimate.tail, estimate.error[row]);
        continue;
      }
      double scatter = 0;
      for (const Moments& part : scrambles) scatter += square(part.variance(row) / variance - 1);
      estimate.error[row] =
          2 * std::sqrt(scatter / (kScrambles * (kScrambles - 1))) + hidden / variance;
      estimate.tail = std::max(estimate.tail, hidden / variance);
    }
  }

  /// Among N normal draws the largest square is about 2·log N variances. One far above that has
  /// larger ones behind it, and a sentinel beyond all samples stands for some that were not drawn.
  [[nodiscard]] double hidden_variance(const Moments& all, Index row) const {
    const double usual = 4 * std::log(all.weight) * all.variance(row);
    const double drawn = all.sums(kSumCount - 1, row);
    return 2 * std::max(drawn - usual, 0.0) / all.weight +
           std::min(Sentinels::kFarMass, 0.25 / all.weight) *
               std::max(cubature_.farthest[row] - std::max(drawn, usual), 0.0);
  }

  Call& call_;
  const Target& target_;
  Index budget_;
  std::optional<Reduction> reduction_;
  Estimate cubature_;
};

}  // namespace cubafit::detail
