#pragma once

#include <cmath>
#include <exception>
#include <functional>
#include <utility>

#include "cubafit/model/curve.hpp"
#include "cubafit/observations/observations.hpp"

namespace cubafit::detail {

/// One least-squares problem, whitened.
struct Objective {
  struct Point {
    Vector params;
    Vector residuals;  // data − model
    Matrix jacobian;   // of the model; empty unless asked for
    double inexact = 0;

    [[nodiscard]] double cost() const { return residuals.squaredNorm(); }
    [[nodiscard]] double cost_per_row() const {
      return cost() / static_cast<double>(residuals.size());
    }
    [[nodiscard]] bool is_finite() const { return std::isfinite(cost() + jacobian.squaredNorm()); }
  };

  std::function<Point(const Vector& params, bool with_jacobian)> at;
  Index rows;
  Vector lower, upper;
  double rank_threshold;
  /// The Jacobian is by differences: dear, blurred beside a corner, and of values that may be
  /// noisy.
  bool differenced;
  /// Its values come from an integration, which has no last digits to find.
  bool adaptive;
};

/// Fits `curve` to whitened data. All arguments must outlive the result. `checkpoint` may throw.
inline Objective least_squares(const Curve& curve, const Observations& observations,
                               const Vector& data, const Parameters& parameters,
                               const std::function<void()>& checkpoint) {
  const auto at = [&](const Vector& params, bool with_jacobian) {
    checkpoint();
    Objective::Point point{params, {}, {}};
    Vector values;
    if (with_jacobian) {
      curve.linearise(params, values, point.jacobian);
      point.inexact = observations.size_of(curve.inexactness(params, values, point.jacobian));
      point.jacobian = observations.whiten(std::move(point.jacobian));
    } else {
      values = curve.values(params);
    }
    point.residuals = data - observations.whiten(std::move(values));
    return point;
  };
  return {at,
          data.size(),
          parameters.lower,
          parameters.upper,
          curve.rank_threshold(),
          !curve.traits().exact_derivatives,
          curve.traits().adaptive};
}

/// For parameters that no user has chosen: where the model throws, it is not defined.
inline Objective forgiving(Objective objective, const std::function<void()>& checkpoint) {
  objective.at = [&checkpoint, at = std::move(objective.at), rows = objective.rows](
                     const Vector& params, bool with_jacobian) {
    try {
      return at(params, with_jacobian);
    } catch (const std::exception&) {
      checkpoint();  // which throws again if it was the thrower
      return Objective::Point{params, Vector::Constant(rows, kNaN),
                              Matrix::Zero(rows, params.size())};
    }
  };
  return objective;
}

}  // namespace cubafit::detail
