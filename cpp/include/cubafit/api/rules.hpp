#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "cubafit/engine/active.hpp"
#include "cubafit/rule/catalogue.hpp"

namespace cubafit::rules {

/// Weighted points for the standard normal, one in each row.
struct Rule {
  Eigen::MatrixXd points;
  Eigen::VectorXd weights;
};

}  // namespace cubafit::rules

namespace cubafit::detail {

inline rules::Rule tabulate(const Rule& rule) {
  const Index size = size_of(rule);
  require(size <= kMaxReturnedNumbers / rule.dimension, "a table of ", size, " points in ",
          rule.dimension, " dimensions is above the limit of ", kMaxReturnedNumbers,
          " numbers; method 'reduced' needs far fewer");
  rules::Rule table{Eigen::MatrixXd(size, rule.dimension), Eigen::VectorXd(size)};
  write_weights(rule, 0, size, table.weights.data());
  const auto points = engine().points(rule);
  std::vector<Pack> packs(rule.dimension);
  for (Index first = 0; first < size; first += kLanes) {
    const int count = static_cast<int>(std::min<Index>(kLanes, size - first));
    points->fill(first, count, packs.data());
    for (Index k = 0; k < rule.dimension; ++k) {
      for (int lane = 0; lane < count; ++lane) table.points(first + lane, k) = packs[k][lane];
    }
  }
  return table;
}

}  // namespace cubafit::detail

namespace cubafit::rules {

inline Rule sigma_points(std::ptrdiff_t n, std::optional<double> kappa = {}) {
  return detail::tabulate(detail::make_rule(detail::Rule::Kind::sigma_points, n, kappa));
}

inline Rule mcnamee_stenger(std::ptrdiff_t n) {
  return detail::tabulate(detail::make_rule(detail::Rule::Kind::mcnamee_stenger, n));
}

inline Rule lu_darmofal(std::ptrdiff_t n) {
  return detail::tabulate(detail::make_rule(detail::Rule::Kind::lu_darmofal, n));
}

/// The points of Method::monte_carlo.
inline Rule sobol(std::ptrdiff_t n, std::ptrdiff_t samples = 65536, std::uint64_t seed = 0) {
  return detail::tabulate(detail::make_rule(detail::Rule::Kind::sobol, n, {}, samples, seed));
}

}  // namespace cubafit::rules
