#pragma once

#include <cmath>
#include <unsupported/Eigen/SpecialFunctions>

#include "cubafit/support/index.hpp"

namespace cubafit::detail {

/// Half of all standard normal draws are smaller in size.
inline constexpr double kQuartile = 0.6744897501960817;

/// P(Z ≤ z) for a standard normal Z, and its inverse.
inline double normal_probability(double z) { return std::erfc(-z / std::sqrt(2.0)) / 2; }
inline double normal_quantile(double probability) { return Eigen::numext::ndtri(probability); }

/// P(χ² > x).
inline double chi_square_tail(double x, double dof) {
  return Eigen::numext::igammac(dof / 2, x / 2);
}

/// P(|u| / s > radius), for a standard normal u in `dimension` coordinates and an estimate s of 1
/// with `dof` degrees of freedom (infinite where the noise is known). In one dimension this is the
/// two-sided tail of Student's t.
inline double radius_tail(double radius, double dimension, double dof) {
  constexpr double kAsGoodAsKnown = 1e7;  // and the beta function loses more digits than that
  if (dof > kAsGoodAsKnown) return chi_square_tail(square(radius), dimension);
  return Eigen::numext::betainc(dof / 2, dimension / 2, dof / (dof + square(radius)));
}

/// Where the decreasing function `tail` falls to `probability`, at or above `low`.
template <class Tail>
double invert_tail(const Tail& tail, double probability, double low = 0) {
  double high = low + 1;
  while (tail(high) > probability && high < 1e150) high *= 2;
  while (high - low > 4 * kEpsilon * high) {
    const double middle = (low + high) / 2;
    (tail(middle) > probability ? low : high) = middle;
  }
  return high;
}

/// The t with P(|T| ≤ t) = level.
inline double student_factor(double level, double dof) {
  return invert_tail([&](double t) { return radius_tail(t, 1, dof); }, 1 - level);
}

}  // namespace cubafit::detail
