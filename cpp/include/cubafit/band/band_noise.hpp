#pragma once

#include <algorithm>
#include <optional>

#include "cubafit/band/factor.hpp"
#include "cubafit/band/moving_noise.hpp"
#include "cubafit/band/new_values.hpp"
#include "cubafit/fit/robustness.hpp"

namespace cubafit::detail {

/// The sandwich spreads what a robust loss ignores evenly over the points. This is the factor on
/// each row's width for those that it has in fact ignored, which may be the ones that matter.
inline Vector widening_by_outliers(const Experiment& experiment, const Target& target,
                                   const Vector& noise) {
  const Vector pull = Robustness(experiment.observations, experiment.linear.fitted).pull;
  const Eigen::ArrayXd growth = Influence(experiment, target)
                                    .variance_under(pull.cwiseAbs2() / pull.cwiseAbs2().mean())
                                    .cwiseMax(1.0);
  const Eigen::ArrayXd share =
      target.linear_variance.array() / (target.linear_variance + noise.cwiseAbs2()).array();
  const Eigen::ArrayXd widening = (1 + share * (growth - 1)).sqrt();
  return widening.isFinite().select(widening, 1);
}

/// The true curve has means that the law has.
inline void keep_to_range(const Law& law, BandTable& band) {
  for (Index row = 0; row < band.value.size(); ++row) {
    if (!has_mean(law, band.value[row])) continue;
    band.lower[row] =
        std::min(within_range(law, band.lower[row]), std::max(band.lower[row], band.value[row]));
    band.upper[row] =
        std::max(within_range(law, band.upper[row]), std::min(band.upper[row], band.value[row]));
  }
}

/// All that the noise does to a band, before and after its method.
class BandNoise {
 public:
  BandNoise(const Experiment& experiment, const Target& target, const BandRequest& wanted,
            Warnings& warnings)
      : experiment_(experiment),
        target_(target),
        wanted_(wanted),
        law_(experiment.observations.law),
        is_of_law_(law_.follows_mean() && !wanted.derived && wanted.new_sigma == nullptr) {
    if (is_of_law_ && wanted.kind == BandKind::prediction)
      new_values_.emplace(experiment.observations, target, wanted, warnings);
    require(new_values_ || wanted.new_trials.size() == 0,
            "new_trials is only for a band of kind 'prediction' under binomial noise");
    deviations = new_values_ ? new_values_->deviations
                             : new_noise(experiment.observations, target, wanted, warnings);
  }

  [[nodiscard]] Reach reach(const Factor& factor) const {
    Reach found{{}, new_values_ ? Vector::Zero(target_.rows()) : deviations};
    const bool is_textbook = wanted_.method == Method::linear;
    if (law_.follows_mean() && !is_textbook) {
      const MovingNoise moving(experiment_, target_, deviations);
      found.factor = factor.by_row(moving.doubt);
      if (moving.widening.size() > 0) found.factor.array() *= moving.widening.array();
      if (found.noise.isZero(0))
        found = {found.factor, found.noise, moving.lean, moving.shift, moving.relief};
    } else {
      found.factor = factor.by_row({});
    }
    // A profile follows the loss itself.
    if (law_.is_robust() && !is_textbook && wanted_.method != Method::profile)
      found.factor.array() *= widening_by_outliers(experiment_, target_, deviations).array();
    return found;
  }

  void finish(BandTable& band, const Reach& reach) const {
    if (is_of_law_ && wanted_.method != Method::linear) keep_to_range(law_, band);
    if (new_values_) new_values_->widen(band, reach, target_);
  }

  /// Of a new value in each row; 0 in a confidence band.
  Vector deviations;

 private:
  const Experiment& experiment_;
  const Target& target_;
  const BandRequest& wanted_;
  const Law& law_;
  /// The rows are means of a law of noise.
  bool is_of_law_;
  std::optional<NewValues> new_values_;
};

}  // namespace cubafit::detail
