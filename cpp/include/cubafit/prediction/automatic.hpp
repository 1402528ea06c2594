#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "cubafit/prediction/sampler.hpp"

namespace cubafit::detail {

/// Above this whitened size, the rounding of the fitted values spoils refits.
inline constexpr double kMostRounding = 0.03;

/// Meets rtol by the cheapest means: checked cubature, then sampling until its error is small
/// enough.
class Automatic {
 public:
  Automatic(Request& request, const Target& target, Index most_refits,
            Sampling sampling = Sampling::wide)
      : request_(request),
        target_(target),
        budget_(most_refits),
        sampling_(sampling),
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
    const bool affordable = has_rule(request.experiment) && kPilotShare * pilot <= budget_ &&
                            pilot * request.experiment.curve.rows() <= kMostPilotValues;
    reduction_.emplace(request, affordable);
    cubature_.spent = reduction_->pilot_tally();
    const Index rule = reduction_->rule().rule.size();
    if (!affordable ||
        pilot + rule + Sentinels::size(request.experiment) + Sampler::kFewest > budget_)
      return;
    cubature_ = checked_cubature(request, target, *reduction_);
  }

  /// No few directions hold all that a robust loss feels, and a rule grows as the square of the
  /// groups of a joint fit.
  static bool has_rule(const Experiment& experiment) {
    return !experiment.observations.law.is_robust() && !experiment.curve.has_blocks();
  }

  /// That any answer takes.
  static Index least_refits(const Experiment& experiment) {
    const Index pilot = Rule{Method::lu_darmofal, experiment.parameters.size()}.size();
    return has_rule(experiment) ? pilot + Sentinels::size(experiment) : Sampler::kFirstWideRound;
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
  /// Where the model is not defined in the tails, wide samples would fail far more often than the
  /// noise makes them. The sentinels look there first.
  [[nodiscard]] Integral sample(double rtol) const {
    Tally spent = cubature_.spent;
    const auto by = [&](const Sampler& sampler) {
      Integral sampled = sampler.run(rtol, budget_ - spent.total());
      sampled.spent = spent += sampled.spent;
      return sampled;
    };
    if (sampling_ == Sampling::wide && !cubature_.simulations.empty() &&
        spent.of(Status::failed) == 0) {
      const Sampler wide(request_, target_, *reduction_, cubature_, Sampling::wide);
      Integral sampled = by(wide);
      if (!wide.has_left_domain(sampled) || budget_ - spent.total() < Sampler::kFewest)
        return sampled;
    }
    return by({request_, target_, *reduction_, cubature_, Sampling::even});
  }

  Request& request_;
  const Target& target_;
  Index budget_;
  Sampling sampling_;
  std::optional<Reduction> reduction_;
  Integral cubature_;
};

}  // namespace cubafit::detail
