#pragma once

// Where the noise follows the mean, the fit's own idea of its variance moves with its error, and
// with that of an estimated exponent or ratio. Quantiles of refits know of neither. These are the
// corrections of first order.

#include <algorithm>
#include <cmath>

#include "cubafit/band/reach.hpp"
#include "cubafit/moments/influence.hpp"
#include "cubafit/observations/setting.hpp"

namespace cubafit::detail {

struct MovingNoise {
  /// `noise` is that of a new value in each row, or 0.
  MovingNoise(const Experiment& experiment, const Target& target, const Vector& noise) {
    constexpr double kMostLean = 0.15,
                     kMostWidening = 0.3;  // beyond them, a first order says too little
    const Observations& data = experiment.observations;
    const Vector& fitted = experiment.linear.fitted;
    const Influence influence(experiment, target);
    const Vector growth = growth_of(data, fitted);
    const bool has_level = std::isfinite(data.dof.minCoeff());
    // A level that is estimated falls as the fitted values rise, unless the noise's own skewness
    // raises it as much, as that of counts does.
    relief = Vector::Zero(target.rows());
    if (has_level && !data.law.counts())
      relief = influence.linear(growth) / static_cast<double>(data.rows());
    lean = influence.cubic(growth) - relief;
    if (data.has_estimated_setting) {
      const SettingScale scale(data.law, fitted);
      Vector slopes = scale.shape_at(scale.place(), fitted).second;
      const double mean = has_level ? slopes.mean() : 0;
      slopes.array() -= mean;
      const double information = slopes.squaredNorm();
      const Vector own = influence.quadratic(slopes);
      const Eigen::ArrayXd share =
          noise.array().square() / (noise.array().square() + target.linear_variance.array());
      const Eigen::ArrayXd at_new =
          scale.shape_at(scale.place(), target.value).second.array() - mean;
      if (information > 0) {
        // Weights that are estimated add to the variance, and take as much from its estimate
        // (Kackar and Harville 1984). And residuals are too small where the leverage is high.
        const Vector added =
            2 * (influence.quadratic(slopes.cwiseAbs2()) - influence.absorbed(slopes)) /
            information;
        const double bias = -slopes.dot(experiment.linear.leverage()) / (2 * information);
        const Eigen::ArrayXd slope =
            (share > 0).select(own.array() + share * (at_new - own.array()), own);
        const Eigen::ArrayXd more = (share > 0).select(1 - share, 1) * added.array() - bias * slope;
        widening = more.isFinite().select(more, 0).max(-kMostWidening).min(kMostWidening).exp();
        lean -= own.cwiseProduct(influence.linear(growth.cwiseProduct(slopes))) / information;
        doubt = slope.square() / information;
      }
    }
    shift =
        (influence.cubic(skewness_of(data, fitted)) / 3).cwiseMax(-kMostLean).cwiseMin(kMostLean);
    lean = (lean - shift).cwiseMax(-kMostLean).cwiseMin(kMostLean);
  }

  /// As in Reach.
  Vector lean, shift, relief;
  /// Empty, or what the estimated setting adds to one over each row's degrees of freedom, by
  /// Satterthwaite's rule.
  Vector doubt;
  /// Empty, or the factor by which that setting widens each row.
  Vector widening;

 private:
  /// By how much the logarithm of each σ grows when its mean rises by that σ. The logarithms of
  /// log-normal values all have the same.
  static Vector growth_of(const Observations& data, const Vector& fitted) {
    constexpr double kStep = 1e-4;
    if (data.law.kind == Law::Kind::log_normal) return Vector::Zero(data.rows());
    const Vector step = kStep * data.sigma;
    const Vector rise = data.deviations_at(fitted + step) - data.deviations_at(fitted - step);
    return rise.cwiseQuotient(2 * step);
  }
};

}  // namespace cubafit::detail
