#pragma once

// Ceres logs some events even when it is told to be silent, and glog's level belongs to the user.
// So none of them may happen:
//   - an evaluation with the Jacobian fails, or yields an invalid value (see DescentCost);
//   - a cost or a step overflows (see kLargestEntry and max_lm_diagonal);
//   - too many steps in a row are invalid (see max_num_consecutive_invalid_steps).

#include <ceres/cost_function.h>
#include <ceres/iteration_callback.h>
#include <ceres/problem.h>
#include <ceres/solver.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <limits>
#include <vector>

#include "cubafit/solver/descent.hpp"

namespace cubafit::detail {

/// A Descent as Ceres sees it. It holds exceptions back, which Ceres does not expect, and writes
/// each accepted point that has a usable Jacobian to `reached`.
class DescentCost final : public ceres::CostFunction {
 public:
  DescentCost(const Descent& descent, double* reached) : descent_(descent), reached_(reached) {
    set_num_residuals(static_cast<int>(descent.rows));
    mutable_parameter_block_sizes()->push_back(static_cast<int>(descent.p));
  }

  bool Evaluate(const double* const* params, double* residuals, double** jacobians) const override {
    double* jacobian = jacobians != nullptr ? jacobians[0] : nullptr;
    const bool usable = evaluate(params[0], residuals, jacobian);
    if (jacobian == nullptr) return usable;  // a trial, which may fail in silence
    if (usable) {
      std::copy_n(params[0], descent_.p, reached_);
    } else {
      std::fill_n(residuals, descent_.rows, 0.0);
      std::fill_n(jacobian, descent_.rows * descent_.p, 0.0);
      stuck_ = true;
    }
    return true;
  }

  bool must_stop() const { return stuck_ || failure_; }

  void rethrow_failure() const {
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  /// Ceres sums up to 2e9 squares and divides by a radius down to 1e-32, which must stay finite.
  static constexpr double kLargestEntry = 1e130;

  static bool in_range(const double* values, Index count) {
    return std::all_of(values, values + count,
                       [](double value) { return std::abs(value) <= kLargestEntry; });
  }

  bool evaluate(const double* params, double* residuals, double* jacobian) const {
    try {
      return descent_.evaluate(params, residuals, jacobian) && in_range(residuals, descent_.rows) &&
             (jacobian == nullptr || in_range(jacobian, descent_.rows * descent_.p));
    } catch (...) {
      failure_ = std::current_exception();
      return false;
    }
  }

  const Descent& descent_;
  double* reached_;
  mutable bool stuck_ = false;
  mutable std::exception_ptr failure_;
};

class DescentStop final : public ceres::IterationCallback {
 public:
  explicit DescentStop(const DescentCost& cost) : cost_(cost) {}

  ceres::CallbackReturnType operator()(const ceres::IterationSummary& /*summary*/) override {
    return cost_.must_stop() ? ceres::SOLVER_ABORT : ceres::SOLVER_CONTINUE;
  }

 private:
  const DescentCost& cost_;
};

inline ceres::Solver::Options ceres_options(int max_iterations) {
  ceres::Solver::Options options;
  options.linear_solver_type = ceres::DENSE_QR;
  options.logging_type = ceres::SILENT;
  options.max_num_iterations = max_iterations;
  options.max_num_line_search_step_size_iterations = 0;
  options.initial_trust_region_radius = 1e3;
  // Only the test on the sum of squares is free of units.
  options.function_tolerance = 1e-6;
  options.gradient_tolerance = 0;
  options.parameter_tolerance = kEpsilon;
  // Damping in proportion to each column keeps the linear system regular, however the columns grow.
  options.min_lm_diagonal = 1e-100;
  options.max_lm_diagonal = std::numeric_limits<double>::max();
  // Invalid steps cost no evaluation, and shrink the radius until Ceres stops.
  options.max_num_consecutive_invalid_steps = std::numeric_limits<int>::max();
  return options;
}

/// A Descend on the Ceres library.
inline void ceres_descent(const Descent& descent, double* params) {
  const Index entries = descent.rows * descent.p;
  if (entries == 0 || entries > std::numeric_limits<int>::max()) return;  // Ceres counts in int

  DescentCost cost(descent, params);
  std::vector<double> block(params, params + descent.p);
  ceres::Problem::Options ownership;
  ownership.cost_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  ceres::Problem problem(ownership);
  problem.AddResidualBlock(&cost, nullptr, block.data());
  for (int j = 0; j < descent.p; ++j) {
    if (descent.lower[j] > -kInfinity)
      problem.SetParameterLowerBound(block.data(), j, descent.lower[j]);
    if (descent.upper[j] < kInfinity)
      problem.SetParameterUpperBound(block.data(), j, descent.upper[j]);
  }
  ceres::Solver::Options options = ceres_options(descent.max_iterations);
  DescentStop stop(cost);
  options.callbacks.push_back(&stop);
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  cost.rethrow_failure();
}

}  // namespace cubafit::detail
