#pragma once

// How a fit ends, in the terms that both solvers share.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "cubafit/support/table.hpp"

namespace cubafit {

/// How a fit or refit ended. All but `failed` are valid results.
enum class Status : std::uint8_t {
  converged,
  on_bound,
  /// A minimum at which the Jacobian loses rank, or a corner of the model.
  singular,
  /// The fitted values have settled while a parameter still travels.
  runaway,
  failed,
};

namespace detail {

inline constexpr int kStatusCount = 5;
inline constexpr std::array<const char*, kStatusCount> kStatusNames{
    "converged", "on_bound", "singular", "runaway", "failed"};

/// The fitted values have settled once the sum of squares has less than this left to fall, in σ².
inline constexpr double kSettledCost = 1e-5;

/// A point is a minimum if no step promises more than this, in σ²: a thousandth of a σ.
inline constexpr double kNegligibleCost = 1e-6;
/// Or no more than this many times the noise of the sum of squares.
inline constexpr double kNegligibleNoise = 100;

/// A step too small to judge is accepted unless the sum rises by this many times its noise.
inline constexpr double kToleratedRise = 4;

/// Until this iteration a step is judged where it lands, which keeps a search out of other basins.
inline constexpr int kPatience = 20;

/// A step to a bound is lengthened by this factor, so that rounding leaves it on the bound.
inline constexpr double kOntoBound = 1 + 1e-12;

/// Changes of a sum of squares below this are rounding, or the model's own noise. `length` is the
/// root of the sum, and `inexact` the size of the errors in the model's values.
template <class Number>
Number cost_noise(const Number& cost, const Number& length, const Number& inexact) {
  return inexact * (2.0 * length + inexact) + 4 * kEpsilon * cost;
}

/// One parameter's path: from the start, past where the fitted values settled, to the end.
struct Path {
  /// Below this influence a parameter no longer matters.
  static constexpr double kNoInfluence = 1e-5;

  double start, settled, end;
  /// The norm of its column of the Jacobian at the end, over the largest on the way.
  double influence;
  bool on_bound;

  /// Much of its way, and more than a detail of its size, came after the fit stopped improving.
  [[nodiscard]] bool travels() const {
    constexpr double kShareOfWay = 0.1, kShareOfSize = 1e-3;
    return std::abs(end - settled) > kShareOfWay * std::abs(end - start) &&
           std::abs(end - settled) > kShareOfSize * std::abs(end);
  }

  /// A parameter can also arrive in one jump at a size where it no longer matters.
  [[nodiscard]] bool vanishes() const {
    constexpr double kGrown = 1.5;  // one that never mattered stays near its start
    return influence < kNoInfluence && std::abs(end) > kGrown * std::abs(start);
  }

  /// A value with the same fitted values as `end`, against which to test predictions.
  [[nodiscard]] double earlier() const {
    constexpr double kStepBack = 0.25;  // of its way: far enough to show, and still on the plateau
    return vanishes() && !travels() ? end - kStepBack * (end - start) : settled;
  }
};

/// A parameter on a bound can switch a term off, as a height of 0 does a peak. The term's other
/// parameters then lose their influence in step with it, and have not run away wherever they are.
inline Indices runaways_among(const std::vector<Path>& paths) {
  // A bound may leave a small share of the term, and so of the influence, give or take this factor.
  constexpr double kSmallShare = 0.05, kInStep = 10;
  const auto is_switched_off = [&paths](double influence) {
    return std::any_of(paths.begin(), paths.end(), [influence](const Path& path) {
      const double left = std::abs(path.end / path.start);
      const bool in_step = left < kSmallShare && influence <= kInStep * left &&
                           (left < Path::kNoInfluence || influence >= left / kInStep);
      return path.on_bound && (influence == 0 || in_step);
    });
  };
  Indices found;
  for (Index j = 0; j < static_cast<Index>(paths.size()); ++j) {
    const Path& path = paths[j];
    if ((path.travels() || path.vanishes()) && !path.on_bound && !is_switched_off(path.influence))
      found.push_back(j);
  }
  return found;
}

}  // namespace detail
}  // namespace cubafit
