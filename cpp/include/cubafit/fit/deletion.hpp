#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/fit/residuals.hpp"

namespace cubafit::detail {

/// Gross outliers in the linearised model. The largest residuals are deleted one after another,
/// because several outliers hide each other (Rosner 1983).
struct GrossOutliers {
  /// `residuals` are whitened. An outlier is more than `gross` standard deviations out.
  GrossOutliers(const Linearisation& linear, Vector residuals, double dof, double gross) {
    constexpr double kRare = 1e-3, kLeastFreedom = 1e-3, kDofForEach = 4, kMostDeleted = 10;
    const auto count = static_cast<double>(residuals.size());
    const double total = residuals.squaredNorm(), usual = square(scaled_median(residuals));
    Eigen::ArrayXd freedom = 1 - linear.leverage().array();
    std::vector<Vector> taken;
    Indices deleted;
    for (double rest = total;
         static_cast<double>(deleted.size() + 1) <= std::min(dof / kDofForEach, kMostDeleted);) {
      Index row = 0;
      const double own =
          (freedom > kLeastFreedom).select(residuals.array().square() / freedom, 0).maxCoeff(&row);
      deleted.push_back(row);
      const auto k = static_cast<double>(deleted.size());
      rest = std::max(rest - own, kEpsilon * total);
      const double t = std::sqrt(own / rest * (dof - k));
      const double gain = std::max(dof * std::log(total / rest) - 2 * k * std::log(count), 1.0);
      if (t > gross && gain > evidence && k * k * count * radius_tail(t, 1, dof - k) < kRare) {
        rows = deleted;
        distance = t;
        evidence = gain;
      }
      // None is hidden where not even the median shows one.
      if (!(own > square(gross - 1) * usual)) break;
      Vector direction = -linear.hat_column(row);
      direction[row] += 1;
      for (const Vector& earlier : taken) direction -= earlier[row] * earlier;
      direction /= std::sqrt(freedom[row]);
      residuals -= direction * (residuals[row] / std::sqrt(freedom[row]));
      freedom -= direction.array().square();
      taken.push_back(std::move(direction));
    }
  }

  Indices rows;
  /// Of the nearest, from the fit without them all, in its standard deviations.
  double distance = 0;
  /// Twice the logarithm of their likelihood ratio, less the price of choosing them. 0 without any.
  double evidence = 0;
};

}  // namespace cubafit::detail
