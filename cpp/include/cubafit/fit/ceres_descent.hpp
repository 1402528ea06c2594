#pragma once

#ifdef CUBAFIT_WITH_CERES
#include <ceres/cost_function.h>
#include <ceres/problem.h>
#include <ceres/solver.h>
#endif

#include <cstdint>
#include <exception>

#include "cubafit/problem/objective.hpp"

namespace cubafit {

enum class Solver : std::uint8_t {
  /// Ceres for the first fit and for a second try at failed refits, where it is linked.
  automatic,
  native,
  /// Ceres for the first fit and every refit: a slow cross-check.
  ceres,
};

namespace detail {

#ifdef CUBAFIT_WITH_CERES

inline constexpr bool kHasCeres = true;

/// Ceres neither expects exceptions nor stays quiet about non-finite values, so both stop here.
class ObjectiveCost final : public ceres::CostFunction {
 public:
  ObjectiveCost(const Objective& objective, Index rows, Index p) : objective_(objective), p_(p) {
    set_num_residuals(static_cast<int>(rows));
    mutable_parameter_block_sizes()->push_back(static_cast<int>(p));
  }

  bool Evaluate(const double* const* params, double* residuals, double** jacobians) const override {
    if (failure) return false;
    try {
      const bool with_jacobian = jacobians != nullptr && jacobians[0] != nullptr;
      const auto point = objective_.at(vector_at(params[0], p_), with_jacobian);
      if (!point.is_finite()) return false;
      std::copy_n(times(-1, point.residuals).data(), num_residuals(), residuals);
      if (with_jacobian)
        std::copy_n(transposed(point.jacobian).data(), point.jacobian.size(), jacobians[0]);
      return true;
    } catch (...) {
      failure = std::current_exception();
      return false;
    }
  }

  mutable std::exception_ptr failure;

 private:
  const Objective& objective_;
  Index p_;
};

/// Takes `params` downhill with Ceres. The caller finishes, so that one stopping rule holds for
/// all.
inline Vector ceres_descent(const Objective& objective, Vector params, Index rows) {
  ObjectiveCost cost(objective, rows, params.size());
  ceres::Problem::Options ownership;
  ownership.cost_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  ceres::Problem problem(ownership);
  problem.AddResidualBlock(&cost, nullptr, params.data());
  for (int j = 0; j < params.size(); ++j) {
    if (objective.lower[j] > -kInfinity)
      problem.SetParameterLowerBound(params.data(), j, objective.lower[j]);
    if (objective.upper[j] < kInfinity)
      problem.SetParameterUpperBound(params.data(), j, objective.upper[j]);
  }
  ceres::Solver::Options options;
  options.linear_solver_type = ceres::DENSE_QR;
  options.logging_type = ceres::SILENT;
  options.max_num_iterations = objective.costly ? 50 : 200;
  options.max_num_line_search_step_size_iterations = 0;
  options.initial_trust_region_radius = 1e3;
  // Only the test on the sum of squares is free of units.
  options.function_tolerance = 1e-6;
  options.gradient_tolerance = 0;
  options.parameter_tolerance = kEpsilon;
  options.min_lm_diagonal = 1e-100;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  if (cost.failure) std::rethrow_exception(cost.failure);
  return params;
}

#else

inline constexpr bool kHasCeres = false;

inline Vector ceres_descent(const Objective& /*objective*/, Vector params, Index /*rows*/) {
  return params;
}

#endif

inline void require_available(Solver solver) {
  require(kHasCeres || solver != Solver::ceres, "solver: this build has no Ceres; use 'auto' or ",
          "'native', or install Ceres and build again");
}

}  // namespace detail
}  // namespace cubafit
