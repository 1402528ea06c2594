#pragma once

#include <cmath>

#include "cubafit/model/curve.hpp"
#include "cubafit/observations/observations.hpp"

namespace cubafit::detail {

/// An error of integration is negligible at this share of the noise.
inline constexpr double kNegligibleError = 1e-4;

/// The typical error of a value, in σ.
inline double per_row(const Observations& observations, const Vector& errors) {
  return observations.size_of(errors) / std::sqrt(static_cast<double>(observations.rows()));
}

/// Tightens an integration until its error is negligible beside noise of `level` σ. Returns whether
/// that took anything.
inline bool refine_for(const Observations& observations, double level, Curve& curve,
                       const Vector& params) {
  return curve.refine(params, [&](const Vector& errors) {
    return per_row(observations, errors) / (kNegligibleError * level);
  });
}

}  // namespace cubafit::detail
