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

    /// Under a law of noise these are summed in place of the squares, and the residuals and the
    /// Jacobian have the weights of this point.
    Vector deviances = {};  // NOLINT(*-member-init): braces may leave it out

    /// Of the first rows.
    [[nodiscard]] double cost(Index rows) const {
      return deviances.size() > 0 ? deviances.head(rows).sum() : residuals.head(rows).squaredNorm();
    }
    [[nodiscard]] double cost() const { return cost(residuals.size()); }
    [[nodiscard]] double length() const { return std::sqrt(std::abs(cost())); }
    [[nodiscard]] double cost_per_row() const {
      return std::abs(cost()) / static_cast<double>(residuals.size());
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
  /// As in Curve.
  bool has_blocks = false;
};

/// `errors` are those of the model's values, and are empty if the point has no Jacobian.
inline void weigh_by_law(const Observations& observations, const Vector& data, const Vector& values,
                         const Vector& errors, Objective::Point& point) {
  Weighed terms = observations.terms(data, values);
  point.residuals = std::move(terms.residual);
  point.deviances = std::move(terms.deviance);
  if (errors.size() == 0) return;
  point.jacobian.array().colwise() *= terms.weight.array();
  // A residual may be far above the root of its deviance.
  const Vector whitened = errors.cwiseProduct(terms.weight);
  point.inexact = std::fmax(whitened.norm(), whitened.dot(point.residuals.cwiseAbs()) /
                                                 std::max(point.length(), whitened.norm()));
}

/// Fits `curve` to data as the solvers take them. All arguments must outlive the result.
/// `checkpoint` may throw.
inline Objective least_squares(const Curve& curve, const Observations& observations,
                               const Vector& data, const Parameters& parameters,
                               const std::function<void()>& checkpoint) {
  const auto at = [&](const Vector& params, bool with_jacobian) {
    checkpoint();
    Objective::Point point{params, {}, {}};
    Vector values, errors;
    if (with_jacobian) {
      curve.linearise(params, values, point.jacobian);
      errors = curve.inexactness(params, values, point.jacobian);
    } else {
      values = curve.values(params);
    }
    if (!observations.law.is_plain()) {
      weigh_by_law(observations, data, values, errors, point);
      return point;
    }
    if (with_jacobian) {
      point.inexact = observations.size_of(errors);
      point.jacobian = observations.whiten(std::move(point.jacobian));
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
          curve.traits().adaptive,
          curve.has_blocks()};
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
