#pragma once

#include <algorithm>
#include <cmath>

#include "cubafit/band/loose.hpp"
#include "cubafit/band/results.hpp"

namespace cubafit::detail {

/// Until a standard error is so many times its parameter, a profile seldom loses its way.
inline constexpr double kFarAboveSize = 10;

/// The limits of the rows that loose parameters move. They come from points of the region, and so
/// may fall short. Moments are spared those rows.
class LooseLimits {
 public:
  LooseLimits(Request& request, Target& target, const Reach& reach, double level) {
    const LooseRegion region(request, reach.factor.maxCoeff(), level, kFarAboveSize);
    fits_ = region.fits;
    limits_ = region.limits(target, reach);
    for (Index row = 0; row < target.rows(); ++row) {
      if (limits_.row(row).hasNaN() || !target.counts[row]) continue;
      target.counts[row] = false;
      // An edge gives a profile no slope to follow, and a spread far above the band no scale.
      constexpr double kFarAbove = 1e3;
      const Eigen::Array2d sides = (limits_.row(row).array() - target.value[row]).abs();
      const double width = sides.isFinite().select(sides, 0).maxCoeff();
      if (request.experiment.linear.norms.minCoeff() > 0 &&
          target.weighed_spread[row] < kFarAbove * width)
        traceable_.push_back(row);
    }
    const auto is_bounded = [&](Index row) { return limits_.row(row).allFinite(); };
    target.blind.erase(std::remove_if(target.blind.begin(), target.blind.end(), is_bounded),
                       target.blind.end());
  }

  /// The rows whose profiles may yet reach further.
  [[nodiscard]] const Indices& traceable() const { return traceable_; }
  [[nodiscard]] Target for_profiles(Target target) const {
    for (const Index row : traceable_) target.counts[row] = true;
    return target;
  }

  void write_into(BandTable& band) const {
    band.n_refits += fits_;
    for (Index row = 0; row < limits_.rows(); ++row) {
      if (limits_.row(row).hasNaN()) continue;
      const bool is_traced = std::binary_search(traceable_.begin(), traceable_.end(), row);
      const auto further = [&](double limit, double side, double loose) {
        return is_traced && std::isfinite(limit) && side * limit > side * loose ? limit : loose;
      };
      band.lower[row] = further(band.lower[row], -1, limits_(row, 0));
      band.upper[row] = further(band.upper[row], 1, limits_(row, 1));
    }
  }

 private:
  Matrix limits_;
  Indices traceable_;
  Index fits_;
};

/// Where a profile has lost its way, the parameters with an error above their size are walked.
inline void mend_profile(Request& request, const Target& target, const Reach& reach, double level,
                         BandTable& band) {
  Indices lost;
  for (Index row = 0; row < target.rows(); ++row) {
    if (target.counts[row] && (std::isnan(band.lower[row]) || std::isnan(band.upper[row])))
      lost.push_back(row);
  }
  if (lost.empty()) return;
  const LooseRegion region(request, reach.factor.maxCoeff(), level, 1);
  const Matrix limits = region.limits(target, reach);
  band.n_refits += region.fits;
  for (const Index row : lost) {
    if (std::isnan(band.lower[row])) band.lower[row] = limits(row, 0);
    if (std::isnan(band.upper[row])) band.upper[row] = limits(row, 1);
  }
}

}  // namespace cubafit::detail
