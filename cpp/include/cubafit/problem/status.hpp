#pragma once

#include <cmath>
#include <cstdint>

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

/// The fitted values have settled once the sum of squares has less than this left to fall, in σ².
inline constexpr double kSettledCost = 1e-5;

/// Until this iteration a step is judged where it lands, which keeps a search out of other basins.
inline constexpr int kPatience = 20;

/// One parameter's path: from the start, past where the fitted values settled, to the end.
struct Path {
  double start, settled, end;
  /// The norm of its column of the Jacobian at the end, over the largest on the way.
  double influence;

  [[nodiscard]] bool travels() const {
    return std::abs(end - settled) > 0.1 * std::abs(end - start) &&
           std::abs(end - settled) > 1e-3 * std::abs(end);
  }

  /// A parameter can also arrive in one jump at a size where it no longer matters.
  [[nodiscard]] bool vanishes() const {
    return influence < 1e-5 && std::abs(end) > 1.5 * std::abs(start);
  }

  [[nodiscard]] bool runs_away() const { return travels() || vanishes(); }

  /// A value with the same fitted values as `end`, against which to test predictions.
  [[nodiscard]] double earlier() const {
    return vanishes() && !travels() ? end - 0.25 * (end - start) : settled;
  }
};

}  // namespace detail
}  // namespace cubafit
