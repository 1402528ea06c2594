#pragma once

#include <algorithm>
#include <cmath>

#include "cubafit/observations/linearisation.hpp"

namespace cubafit::detail {

/// An error of integration is negligible at this share of the noise.
inline constexpr double kNegligibleError = 1e-4;

/// It deserves a warning from this share on, unless it is in the last digits of the values.
inline constexpr double kNoticeableError = 0.05, kLastDigits = 1e-7;
inline constexpr const char* kIntegrationAdvice =
    "If you gave rtol or atol, lower them or leave them out. If not, the solution is too sensitive "
    "to follow that far";

/// The typical error of a value, in σ.
inline double per_row(const Observations& observations, const Vector& errors) {
  return observations.size_of(errors) / std::sqrt(static_cast<double>(observations.rows()));
}

/// Tightens an integration until its error is negligible beside noise of `level` σ, and that of its
/// slopes leaves the covariance five digits. Returns whether that took anything.
inline bool refine_for(const Observations& observations, double level, Curve& curve,
                       const Vector& params) {
  constexpr double kOfCovariance = 4e-6;
  if (!curve.traits().adaptive) return false;
  // Steps of a standard error. Where that exceeds the parameters, no digit of it matters.
  Matrix steps = Linearisation(curve, observations, params).root;
  for (Index k = 0; k < steps.cols(); ++k) {
    const Eigen::ArrayXd reach = level * steps.col(k).array().abs() / params.array().abs();
    steps.col(k) /= std::max(1.0, reach.isFinite().select(reach, 0).maxCoeff());
  }
  return curve.refine([&](const Vector& of_values, const Matrix& of_slopes) {
    return std::max(per_row(observations, of_values) / (kNegligibleError * level),
                    Matrix(observations.whiten(of_slopes) * steps).norm() / kOfCovariance);
  });
}

}  // namespace cubafit::detail
