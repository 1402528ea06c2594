#pragma once

#include <algorithm>
#include <cmath>

#include "cubafit/observations/stated_noise.hpp"

namespace cubafit::detail {

/// Exponents are between these, as stated and as estimated.
inline constexpr double kLeastExponent = -2, kMostExponent = 4;

inline const char* setting_name(const Law& law) {
  return law.kind == Law::Kind::power ? "exponent" : "ratio";
}

/// Refuses what makes no sense together, for a model of m outputs.
inline void check_law(const StatedNoise& noise, Index m) {
  const Law& law = noise.law;
  if (!law.follows_mean()) return;
  require(
      !noise.is_covariance(), "noise '", law.name(), "' cannot be combined with ",
      noise.form == StatedNoise::Form::covariance ? "a covariance in sigma" : "output_covariance",
      ", because it takes the values to be independent");
  const Index size = noise.values.size();
  require(size <= 1 || (size == m && std::min(noise.values.rows, noise.values.columns) == 1),
          "sigma has ", size, " values, but with noise '", law.name(),
          "' it is the level of that noise: one number", m > 1 ? ", or one for each output" : "");
  require(!law.counts() || !law.is_robust(), "loss cannot be combined with noise '", law.name(),
          "': counts are skewed, so a robust loss would bias the fit. For counts that scatter too ",
          "much, pass absolute_sigma=False");
  if (std::isnan(law.setting)) return;
  require(law.kind != Law::Kind::power ||
              (law.setting >= kLeastExponent && law.setting <= kMostExponent),
          "noise: exponent is ", law.setting, "; it must be between ", kLeastExponent, " and ",
          kMostExponent);
  require(law.kind != Law::Kind::combined || (law.setting >= 0 && std::isfinite(law.setting)),
          "noise: ratio is ", law.setting, "; it must be finite and at least 0");
}

}  // namespace cubafit::detail
