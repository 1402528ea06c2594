#pragma once

#include <utility>

#include "cubafit/fit/ceres_descent.hpp"
#include "cubafit/fit/trust_region.hpp"

namespace cubafit::detail {

/// Keeps the better of two solutions: a valid one, then the lower, then the regular one.
inline void keep_better(Solution& best, Solution other) {
  const bool valid = other.status != Status::failed, was_valid = best.status != Status::failed;
  const double margin = other.regular ? 1 + 1e-9 : 1 - 1e-9;
  if (best.point.params.size() == 0 || (valid && !was_valid) ||
      (valid == was_valid && other.point.cost() < margin * best.point.cost())) {
    best = std::move(other);
  }
}

inline Solution solve_with_ceres(const Objective& objective, const Vector& start, Index rows,
                                 const TrustRegion::Options& options) {
  return TrustRegion::solve(objective, ceres_descent(objective, start, rows), start, options);
}

/// From a poor start: one attempt after another, until one ends at a regular minimum.
inline Solution minimise(const Objective& objective, const Vector& start, Index rows,
                         Solver solver) {
  TrustRegion::Options options;
  options.max_iterations = objective.costly ? 1000 : 3000;
  Solution best;
  if (kHasCeres && solver != Solver::native)
    best = solve_with_ceres(objective, start, rows, options);
  for (const double boldness : {1.0, 0.01, 100.0}) {
    if (best.regular || solver == Solver::ceres) break;
    options.boldness = boldness;
    keep_better(best, TrustRegion::solve(objective, start, start, options));
  }
  return best;
}

}  // namespace cubafit::detail
