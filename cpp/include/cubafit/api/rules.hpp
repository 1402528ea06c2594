#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "cubafit/api/access.hpp"
#include "cubafit/runtime/runtime.hpp"

namespace cubafit::rules {

/// Weighted points for the standard normal, one in each row.
struct Rule {
  Eigen::MatrixXd points;
  Eigen::VectorXd weights;
};

}  // namespace cubafit::rules

namespace cubafit::detail {

inline rules::Rule tabulate(const Rule& rule) {
  const auto [points, weights] = core::tabulate(local_lanes(), rule);
  return {points.as<Eigen::MatrixXd>(), weights.as<Eigen::VectorXd>()};
}

}  // namespace cubafit::detail

namespace cubafit::rules {

inline Rule sigma_points(std::ptrdiff_t n, std::optional<double> kappa = {}) {
  return detail::tabulate(detail::cubature_rule(Method::sigma_points, n, kappa));
}

inline Rule mcnamee_stenger(std::ptrdiff_t n) {
  return detail::tabulate(detail::cubature_rule(Method::mcnamee_stenger, n));
}

inline Rule lu_darmofal(std::ptrdiff_t n) {
  return detail::tabulate(detail::cubature_rule(Method::lu_darmofal, n));
}

/// The points of Method::monte_carlo. Past 256 dimensions they are pseudo-random.
inline Rule sobol(std::ptrdiff_t n, std::ptrdiff_t samples = 65536, std::uint64_t seed = 0) {
  return detail::tabulate(detail::sobol_rule(n, samples, seed));
}

}  // namespace cubafit::rules
