#pragma once

#include <memory>
#include <optional>

#include "cubafit/rule/lu_darmofal.hpp"
#include "cubafit/rule/mcnamee_stenger.hpp"
#include "cubafit/rule/sigma_points.hpp"
#include "cubafit/support/errors.hpp"
#include "cubafit/support/limits.hpp"

namespace cubafit::detail {

/// For any rule that is not sampled.
inline std::unique_ptr<Cubature> make_cubature(const Rule& rule) {
  if (rule.kind == Rule::Kind::sigma_points) {
    return std::make_unique<SigmaPoints>(rule.dimension, rule.kappa);
  }
  // A line has no simplex edges; there the other rule is the three-point Gauss–Hermite rule.
  if (rule.kind == Rule::Kind::mcnamee_stenger || rule.dimension == 1) {
    return std::make_unique<McNameeStenger>(rule.dimension);
  }
  return std::make_unique<LuDarmofal>(rule.dimension);
}

inline Index size_of(const Rule& rule) {
  return rule.is_sampled() ? rule.samples * rule.scrambles : make_cubature(rule)->size();
}

inline void write_weights(const Rule& rule, Index first, Index count, double* weights) {
  if (rule.is_sampled()) {
    std::fill_n(weights, count, 1 / static_cast<double>(size_of(rule)));
    return;
  }
  const auto cubature = make_cubature(rule);
  for (Index i = 0; i < count; ++i) weights[i] = cubature->weight(first + i);
}

/// A rule from a user's arguments, checked.
inline Rule make_rule(Rule::Kind kind, Index n, std::optional<double> kappa = {}, Index samples = 0,
                      std::uint64_t seed = 0) {
  require(n >= 1 && n <= kMaxReturnedNumbers, "n is ", n, "; a rule has 1 to ", kMaxReturnedNumbers,
          " dimensions");
  Rule rule{kind, n};
  if (kind == Rule::Kind::sigma_points) {
    rule.kappa = kappa.value_or(n < 3 ? static_cast<double>(3 - n) : 1);
    require(std::isfinite(rule.kappa) && rule.kappa > static_cast<double>(-n), "kappa is ",
            rule.kappa, "; n + kappa must be positive and finite, and n is ", n);
  }
  if (rule.is_sampled()) {
    require(samples >= 1 && samples <= kMaxSamples, "samples is ", samples,
            "; it must be between 1 and ", kMaxSamples);
    rule.samples = samples;
    rule.seed = seed;
  }
  require(rule.is_sampled() || size_of(rule) <= kMaxRulePoints, "method: in ", n,
          " coordinates this rule has ", size_of(rule), " points, above the limit of ",
          kMaxRulePoints, ". Use method 'reduced' or 'auto', whose cost does not grow with n");
  return rule;
}

}  // namespace cubafit::detail
