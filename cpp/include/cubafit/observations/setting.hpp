#pragma once

// The exponent or the ratio of a law, on a scale on which it is estimated: as it is, or as its
// logarithm.

#include <algorithm>
#include <cmath>
#include <utility>

#include "cubafit/observations/observations.hpp"

namespace cubafit::detail {

class SettingScale {
 public:
  /// For these fitted values.
  SettingScale(const Law& law, const Vector& means) : law_(law) {
    // A part of the noise that is this much smaller than the other at every point is none.
    constexpr double kNothing = 1e-4;
    if (law.kind == Law::Kind::power) return;
    const Eigen::ArrayXd sizes = means.cwiseAbs();
    const double largest = sizes.maxCoeff() > 0 ? sizes.maxCoeff() : 1;
    const double least = std::max((sizes > 0).select(sizes, largest).minCoeff(), 1e-8 * largest);
    low = std::log(kNothing / largest);
    high = -std::log(kNothing * least);
  }

  [[nodiscard]] double place() const {
    return std::clamp(law_.kind == Law::Kind::power ? law_.setting : std::log(law_.setting), low,
                      high);
  }

  [[nodiscard]] Law law_at(double place) const {
    Law law = law_;
    law.setting = law.kind == Law::Kind::power ? place : std::exp(place);
    return law;
  }

  /// The logarithm of the standard deviation at each mean, and its slope along this scale. Both are
  /// 0 where the noise vanishes.
  [[nodiscard]] std::pair<Vector, Vector> shape_at(double place, const Vector& means) const {
    const Law law = law_at(place);
    const bool is_power = law.kind == Law::Kind::power;
    const Eigen::ArrayXd sizes = (means.array() == 0).select(is_power ? 1 : 0, means.array().abs());
    if (is_power) return {place * sizes.log(), sizes.log()};
    const Eigen::ArrayXd part = (law.setting * sizes).square();
    return {part.log1p() / 2, part / (1 + part)};
  }

  double low = kLeastExponent, high = kMostExponent;

 private:
  Law law_;
};

}  // namespace cubafit::detail
