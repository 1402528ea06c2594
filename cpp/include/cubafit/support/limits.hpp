#pragma once

#include "cubafit/support/index.hpp"

// The documented limits. Each is checked before anything of its size is allocated.
namespace cubafit::detail {

inline constexpr Index kMaxRulePoints = 10'000'000;
inline constexpr Index kMaxSamples = Index{1} << 32;
inline constexpr Index kMaxTapeNodes = 20'000;
inline constexpr Index kMaxTapeInstructions = 200'000;
/// States of a differential equation, and unknowns of an implicit one.
inline constexpr int kMaxStates = 64;
/// Steps of one trajectory, besides those that its jumps and corners need.
inline constexpr Index kMaxSteps = 200'000;
/// Equations inside one another.
inline constexpr int kMaxNesting = 4;
/// Rows of a covariance matrix, given or returned.
inline constexpr Index kMaxCovarianceRows = 10'000;
/// Numbers in an array that is handed to the caller: refits or the points of a rule (1 GiB).
inline constexpr Index kMaxReturnedNumbers = Index{1} << 27;
/// Numbers in the refits that one fit keeps for reuse (64 MiB).
inline constexpr Index kMaxKeptNumbers = Index{1} << 23;
inline constexpr int kMaxThreads = 1024;
inline constexpr Index kMaxDesignPoints = 10'000;
/// A search begins no heat after so many calls of a model that is called back, or else after so
/// much work: rows evaluated, times (4 + p)².
inline constexpr Index kMaxSearchCalls = 20'000;
inline constexpr double kMaxSearchWork = 4e9;
/// The largest y lies between these. Beyond them, squares of y or of its noise leave the doubles.
inline constexpr double kLeastSizeOfY = 1e-140, kMostSizeOfY = 1e150;

}  // namespace cubafit::detail
