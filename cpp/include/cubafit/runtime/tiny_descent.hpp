#pragma once

// Ceres's header-only TinySolver knows no bounds, ignores failed evaluations and has tolerances in
// absolute terms. So it runs in rounds, each on a problem that has no units and that holds the
// parameters which press on a bound.

#include <ceres/tiny_solver.h>

#include <Eigen/Core>
#include <cmath>
#include <utility>

#include "cubafit/solver/descent.hpp"

namespace cubafit::detail {

class TinyDescent {
 public:
  explicit TinyDescent(const Descent& descent)
      : descent_(descent),
        lower_(descent.lower, descent.p),
        upper_(descent.upper, descent.p),
        trials_left_(descent.max_iterations) {}

  void run(double* params) {
    Eigen::Map<Eigen::VectorXd> result(params, descent_.p);
    if (!evaluate(within_bounds(result), true, best_)) return;
    while (trials_left_ > 0 && best_.norm > 0) {
      const double before = best_.norm;
      run_round();
      if (!met_bound_ && negligible(before, best_.norm)) break;
    }
    result = best_.params;
  }

 private:
  /// The caller finishes, so a change of the sum of squares by this share is no longer worth it.
  static constexpr double kCostTolerance = 1e-6;
  /// The first step is nearly Gauss–Newton's, as with the full Ceres.
  static constexpr double kInitialRadius = 1e3;

  struct Point {
    Eigen::VectorXd params, residuals;
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> jacobian;
    double norm = 0;
  };

  /// What TinySolver minimises, as a function of the step from the round's origin. It asks for a
  /// Jacobian only at the origin and at a trial that went downhill, and so always at `best_`.
  struct Function {
    using Scalar = double;
    static constexpr int NUM_RESIDUALS = Eigen::Dynamic, NUM_PARAMETERS = Eigen::Dynamic;
    TinyDescent& owner;

    int NumResiduals() const { return static_cast<int>(owner.descent_.rows); }
    int NumParameters() const { return static_cast<int>(owner.descent_.p); }

    bool operator()(const double* step, double* residuals, double* jacobian) const {
      const bool accepted = jacobian != nullptr || owner.round_over_ || owner.try_step(step);
      // An infinite cost makes TinySolver reject a step, and a cost of zero makes it stop.
      Eigen::Map<Eigen::VectorXd> values(residuals, NumResiduals());
      if (accepted && !owner.round_over_) {
        values = owner.best_.residuals / owner.origin_norm_;
      } else {
        values.setConstant(owner.round_over_ ? 0 : kInfinity);
      }
      if (jacobian != nullptr) {
        Eigen::Map<Eigen::MatrixXd>(jacobian, NumResiduals(), NumParameters()) =
            owner.best_.jacobian * owner.column_scales_.asDiagonal();
      }
      return true;
    }
  };

  static bool negligible(double norm, double other) {
    return std::abs(1 - square(other / norm)) <= kCostTolerance;
  }

  Eigen::VectorXd within_bounds(const Eigen::VectorXd& params) const {
    return params.cwiseMax(lower_).cwiseMin(upper_);
  }

  bool evaluate(const Eigen::VectorXd& params, bool with_jacobian, Point& point) const {
    point.params = params;
    point.residuals.resize(descent_.rows);
    if (with_jacobian) point.jacobian.resize(descent_.rows, descent_.p);
    double* jacobian = with_jacobian ? point.jacobian.data() : nullptr;
    if (!params.allFinite() || !descent_.evaluate(params.data(), point.residuals.data(), jacobian))
      return false;
    point.norm = point.residuals.stableNorm();
    return std::isfinite(point.norm);
  }

  /// Gives column j a norm of 1 at the origin, or of 0 if its parameter cannot move downhill.
  double column_scale(Index j) const {
    const Eigen::VectorXd column = best_.jacobian.col(j);
    const double scale = 1 / column.stableNorm();
    const double slope = column.dot(best_.residuals / best_.norm);
    const bool held = best_.params[j] == (slope > 0 ? lower_[j] : upper_[j]);
    return held || !std::isfinite(scale) ? 0 : scale;
  }

  void run_round() {
    origin_ = best_.params;
    origin_norm_ = best_.norm;
    column_scales_.resize(descent_.p);
    for (Index j = 0; j < descent_.p; ++j) column_scales_[j] = column_scale(j);
    round_over_ = met_bound_ = false;

    ceres::TinySolver<Function> solver;
    solver.options.initial_trust_region_radius = kInitialRadius;
    solver.options.max_num_iterations = trials_left_ + 1;  // it counts the origin too
    Eigen::VectorXd step = Eigen::VectorXd::Zero(descent_.p);
    solver.Solve(Function{*this}, &step);
  }

  /// Moves `best_` if the step leads downhill to a point with a finite Jacobian.
  bool try_step(const double* step) {
    const Eigen::Map<const Eigen::VectorXd> scaled(step, descent_.p);
    const Eigen::VectorXd wanted = origin_ + origin_norm_ * column_scales_.cwiseProduct(scaled);
    --trials_left_;
    if (!wanted.allFinite()) return false;
    const Eigen::VectorXd params = within_bounds(wanted);
    if (!evaluate(params, false, trial_)) return false;
    const bool cut_short = params != wanted;
    if (!cut_short && negligible(best_.norm, trial_.norm)) round_over_ = true;
    if (trial_.norm >= best_.norm || !evaluate(params, true, trial_)) return false;
    std::swap(best_, trial_);
    // TinySolver would go on from the point beyond the bound.
    if (cut_short) round_over_ = met_bound_ = true;
    return true;
  }

  const Descent& descent_;
  Eigen::Map<const Eigen::VectorXd> lower_, upper_;
  int trials_left_;
  Point best_, trial_;
  Eigen::VectorXd origin_, column_scales_;
  double origin_norm_ = 0;
  bool round_over_ = false, met_bound_ = false;
};

/// A Descend that needs only Ceres's headers, and none of its libraries.
inline void tiny_descent(const Descent& descent, double* params) {
  if (descent.rows > 0 && descent.p > 0) TinyDescent(descent).run(params);
}

}  // namespace cubafit::detail
