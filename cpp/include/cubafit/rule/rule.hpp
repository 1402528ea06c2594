#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <tuple>

#include "cubafit/rule/catalogue.hpp"
#include "cubafit/support/errors.hpp"
#include "cubafit/support/limits.hpp"

namespace cubafit::detail {

/// Says which weighted points stand for the standard normal. The points themselves are made on
/// demand, so that memory does not grow with their number.
struct Rule {
  /// One with a cubature rule, or `monte_carlo` for Sobol points.
  Method method = Method::monte_carlo;
  Index dimension = 0;
  std::optional<double> kappa = {};  // NOLINT(*-member-init): braces may leave it out
  /// Sobol: the points [skip, skip + samples) of each of `scrambles` independent scrambles. With a
  /// skip or several scrambles, both counts are multiples of kLanes.
  Index samples = 0, skip = 0, scrambles = 1;
  std::uint64_t seed = 0;
  /// Multiplies every point.
  double stretch = 1;
  /// Sobol, in a basis: so many leading coordinates are drawn this much wider than the normal, and
  /// the weights make up for it.
  Index widened = 0;
  double widening = 1;

  [[nodiscard]] bool is_sampled() const { return method == Method::monte_carlo; }
  [[nodiscard]] std::unique_ptr<Cubature> cubature() const {
    return entry_of(method).cubature(dimension, kappa);
  }
  [[nodiscard]] Index size() const {
    return is_sampled() ? samples * scrambles : cubature()->size();
  }

  void write_weights(Index first, Index count, double* weights) const {
    if (is_sampled()) {
      std::fill_n(weights, count, 1 / static_cast<double>(size()));
      return;
    }
    const auto formula = cubature();
    for (Index i = 0; i < count; ++i) weights[i] = formula->weight(first + i);
  }

  friend bool operator==(const Rule& a, const Rule& b) {
    const auto fields = [](const Rule& r) {
      return std::tie(r.method, r.dimension, r.kappa, r.samples, r.skip, r.scrambles, r.seed,
                      r.stretch, r.widened, r.widening);
    };
    return fields(a) == fields(b);
  }
};

inline void require_dimension(Index n) {
  require(n >= 1 && n <= kMaxReturnedNumbers, "n is ", n, "; a rule has 1 to ", kMaxReturnedNumbers,
          " dimensions");
}

inline Rule cubature_rule(Method method, Index n, std::optional<double> kappa = {}) {
  require_dimension(n);
  const Rule rule{method, n, kappa};
  const Index size = rule.size();
  require(size <= kMaxRulePoints, "method: in ", n, " coordinates this rule has ", size,
          " points, above the limit of ", kMaxRulePoints,
          ". Use method 'reduced' or 'auto', whose cost does not grow with n");
  return rule;
}

inline Rule sobol_rule(Index n, Index samples, std::uint64_t seed = 0) {
  require_dimension(n);
  require(samples >= 1 && samples <= kMaxSamples, "samples is ", samples,
          "; it must be between 1 and ", kMaxSamples);
  return {Method::monte_carlo, n, {}, samples, 0, 1, seed};
}

}  // namespace cubafit::detail
