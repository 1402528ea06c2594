#pragma once

#include <Eigen/Cholesky>
#include <optional>

#include "cubafit/solver/careful/objective.hpp"
#include "cubafit/solver/status.hpp"

namespace cubafit::detail {

/// Gauss–Newton steps down to rounding, for a start so good that each does most of what it
/// promised. Any solver would take the same ones, at several times the cost. Empty if one of them
/// does not, or under a law of noise.
inline std::optional<Vector> approach(const Objective& objective, const Vector& start) {
  constexpr int kMostSteps = 30;
  constexpr double kKept = 0.5, kShrinking = 0.5;
  // Of JᵀJ with a unit diagonal. Below it, even Ceres's slight first damping turns a step.
  constexpr double kLeastPivot = 1e-2;
  const Index p = start.size();
  Objective::Point here = objective.at(start, true);
  Matrix normal(p, p);
  Eigen::LLT<Matrix> factor(p);
  Vector downhill(p), step(p);
  double before = kInfinity;
  for (int i = 0; i < kMostSteps && here.is_finite() && here.deviances.size() == 0; ++i) {
    for (Index a = 0; a < p; ++a) {
      downhill[a] = here.jacobian.col(a).dot(here.residuals);
      for (Index b = 0; b <= a; ++b) normal(a, b) = here.jacobian.col(a).dot(here.jacobian.col(b));
    }
    const auto pivots = factor.compute(normal).matrixLLT().diagonal().array().square();
    if (factor.info() != Eigen::Success || (pivots < kLeastPivot * normal.diagonal().array()).any())
      break;
    step = factor.solve(downhill);
    const double promise = step.dot(downhill);
    const double noise = cost_noise(std::abs(here.cost()), here.length(), here.inexact);
    if (promise <= square(here.inexact) || (promise < noise && promise > kShrinking * before))
      return here.params;
    step += here.params;
    if ((step.array() < objective.lower.array() || step.array() > objective.upper.array()).any())
      break;
    Objective::Point there = objective.at(step, true);
    if (!(here.cost() - there.cost() > kKept * promise - kToleratedRise * noise)) break;
    here = std::move(there);
    before = promise;
  }
  return {};
}

}  // namespace cubafit::detail
