#pragma once

// A test that one sound fit in some hundreds fails would fire in every batch, and each alarm costs
// a search. So a set is suspected only if its residuals are also unlike those of the sample.

#include <algorithm>

#include "cubafit/many/sets.hpp"

namespace cubafit::detail {

/// A minimum that the data reject, and a gross outlier, raise the level by more than this.
inline constexpr double kLevelMargin = 1.3;

inline bool looks_like_noise(const Misfit& misfit, const Misfit& usual) {
  constexpr double kSmooth = 4.5;  // standard deviations: beyond chance among 100,000 sets
  return misfit.level <= kLevelMargin * usual.level && !misfit.is_wavy &&
         misfit.smoothness <= std::max(kSmooth, usual.smoothness + 1);
}

inline bool is_ordinary(const Misfit& misfit, const Lessons& lessons) {
  return !lessons.usual.empty() && looks_like_noise(misfit, lessons.usual[0]) &&
         misfit.unexplained <= square(kLevelMargin) * lessons.usual[0].unexplained;
}

/// No search could find a minimum that matters more.
inline bool is_settled(const Misfit& misfit, const Lessons& lessons, bool has_no_start) {
  // Where all sets have about one noise, a set that shows no more than that holds no curve.
  // Among many residuals, though, a peak that was missed hardly raises the level.
  constexpr double kAlike = 8, kFewResiduals = 10;
  if (lessons.usual.empty()) return false;
  const Misfit& usual = lessons.usual[0];
  if (misfit.is_worthless)
    return (!has_no_start || misfit.dof <= kFewResiduals) && looks_like_noise(misfit, usual) &&
           usual.level < kAlike * std::min(misfit.level, lessons.least_level);
  // A weak signal has many minima. Only a start that was given chooses among them.
  return is_ordinary(misfit, lessons) && !(has_no_start && misfit.is_weak);
}

}  // namespace cubafit::detail
