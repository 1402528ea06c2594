#pragma once

// How hard an integration tries, and what that took.

#include <cstdint>

#include "cubafit/support/limits.hpp"

namespace cubafit {

/// Whether a differential equation needs the stiff method.
enum class Stiffness : std::uint8_t { automatic, stiff, not_stiff };

namespace detail {

struct Effort {
  /// Relative tolerances: where no noise is known to measure against, where a fit begins, and the
  /// least that rounding leaves a meaning.
  static constexpr double kAlone = 1e-10, kUsual = 1e-7, kLeast = 1e-14;

  /// For equations that state none.
  double tolerance = kUsual;
  /// One that is stated is multiplied by the first, and raised to the second.
  double tightening = 1, least = kLeast;
  /// For each trajectory, besides those that its jumps and corners need.
  Index most_steps = kMaxSteps;
};

struct Labour {
  /// Of the longest trajectory.
  Index steps = 0;
  /// In all trajectories, as so many rows of a plain model.
  Index rows = 0;
};

}  // namespace detail
}  // namespace cubafit
