#pragma once

#include <functional>

#include "cubafit/model/curve.hpp"
#include "cubafit/problem/parameters.hpp"
#include "cubafit/problem/whitener.hpp"

namespace cubafit::detail {

/// How far from exact a model's values are: rounding of the values and the parameters, and any
/// noise of its own. It is never quite zero.
inline Vector inexactness(const Curve& curve, const Vector& params, const Vector& values,
                          const Matrix& jacobian) {
  Vector sizes = generate(values.size(), [&](Index row) { return std::abs(values[row]); });
  for (Index j = 0; j < params.size(); ++j) {
    for (Index row = 0; row < values.size(); ++row)
      sizes[row] += std::abs(jacobian(row, j) * params[j]);
  }
  return plus(curve.noise(), kEpsilon, largest(sizes) == 0 ? filled(sizes.size(), 1e-100) : sizes);
}

/// The smallest singular value that counts, relative to the largest, in a Jacobian of unit columns.
inline double rank_threshold(const Curve& curve) {
  return std::clamp(10 * curve.derivative_error(), 1e-12, 1e-5);
}

/// One least-squares problem, whitened.
struct Objective {
  struct Point {
    Vector params;
    Vector residuals;  // target − model
    Matrix jacobian;   // of the model; empty unless asked for
    double inexact = 0;

    [[nodiscard]] double cost() const { return squared_norm(residuals); }
    [[nodiscard]] bool is_finite() const { return std::isfinite(cost() + squared_norm(jacobian)); }
  };

  std::function<Point(const Vector& params, bool with_jacobian)> at;
  Vector lower, upper;
  double threshold;
  /// Worth evaluating without the Jacobian first, in case the step is rejected.
  bool costly;
};

/// Fits `curve` to whitened targets. All arguments must outlive the result.
inline Objective least_squares(const Curve& curve, const Whitener& whiten, const Vector& targets,
                               const Parameters& parameters,
                               const std::function<void()>& checkpoint) {
  const auto at = [&](const Vector& params, bool with_jacobian) {
    if (checkpoint) checkpoint();
    Objective::Point point{params, {}, {}};
    Vector values;
    if (with_jacobian) {
      curve.linearise(params, values, point.jacobian);
      point.inexact = whiten.size_of(inexactness(curve, params, values, point.jacobian));
      point.jacobian = whiten(std::move(point.jacobian));
    } else {
      values = curve.values(params);
    }
    point.residuals = minus(targets, whiten(std::move(values)));
    return point;
  };
  return {at, parameters.lower, parameters.upper, rank_threshold(curve),
          !curve.kernel().has_derivatives};
}

/// Refuses a curve that a fit cannot start from, and otherwise makes it ready for one.
[[gnu::cold]] inline void prepare_curve(Curve& curve, const Parameters& parameters,
                                        const char* where) {
  require(curve.n_points() > 0, "x is empty: there are no data");
  curve.restrict_to(parameters.free, parameters.all);
  const auto check = [&](const Vector& column, const std::string& what) {
    for (Index row = 0; row < column.size(); ++row) {
      if (std::isfinite(square(column[row]))) continue;
      throw InputError(text(what, " is ", std::isnan(column[row]) ? "NaN" : "infinite or too large",
                            " at ", where, ", for the point at index ", row / curve.n_outputs(),
                            "; choose values at which the model is defined"));
    }
  };
  check(curve.values(parameters.values()), "the model");
  curve.calibrate(parameters.values(), parameters.lower, parameters.upper);
  Vector values;
  Matrix jacobian;
  curve.linearise(parameters.values(), values, jacobian);
  for (Index j = 0; j < jacobian.cols(); ++j) {
    check(column_of(jacobian, j), "the model's derivative in " + parameters.name(j));
  }
}

inline void require_enough_rows(const Curve& curve, const Parameters& parameters) {
  require(curve.rows() >= parameters.size(), "there are fewer observations (", curve.rows(),
          ") than free parameters (", parameters.size(), "); add points, or hold some with fixed");
}

}  // namespace cubafit::detail
