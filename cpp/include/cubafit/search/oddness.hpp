#pragma once

// Which of several ways to write one curve a user would expect.

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/model/curve.hpp"
#include "cubafit/search/axis.hpp"

namespace cubafit::detail {

/// Lower is plainer. In order of weight: near the values that were given, no alias of a wave,
/// placed among data that are far from 0, positive, and with small phases.
inline double oddness(const Vector& params, const Curve& curve, const Vector& start,
                      const Indices& known, const Indices& nonlinear,
                      const std::vector<Axis>& axes) {
  constexpr double kOfGiven = 100, kOfFastest = 20, kOfAway = 10, kOfNegative = 1.5;
  double sum = 0;
  for (const Index j : known) {
    if (params[j] != start[j])
      sum += kOfGiven * std::abs(params[j] - start[j]) / (std::abs(params[j]) + std::abs(start[j]));
  }
  const auto is_negative = [&](Index j) { return params[j] < 0 && start[j] > 0; };
  for (Index j = 0; j < params.size(); ++j) sum += is_negative(j) ? kOfNegative : 0;

  Vector values;
  Matrix jacobian;
  curve.linearise(params, values, jacobian);
  const bool is_far = !axes.empty() && axes[0].low() > axes[0].span();
  const double variation = (values.array() - values.mean()).matrix().norm();
  double fastest = 0;
  for (const Index j : nonlinear) {
    // How far the curve moves when the parameter changes by its own size.
    const double turn = std::log1p(std::abs(params[j]) * jacobian.col(j).norm() / variation);
    if (!std::isfinite(turn)) continue;
    fastest = std::max(fastest, turn);
    sum += turn + (is_negative(j) ? kOfNegative : 0) +
           (is_far && !axes[0].holds(params[j]) ? kOfAway : 0);
  }
  return sum + kOfFastest * fastest;
}

}  // namespace cubafit::detail
