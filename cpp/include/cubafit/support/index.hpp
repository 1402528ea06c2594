#pragma once

#include <cstddef>
#include <limits>

namespace cubafit::detail {

using Index = std::ptrdiff_t;

inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

/// Entries in the lower triangle of a p × p matrix, and so the start of row p when packed by rows.
constexpr int triangle(int p) { return p * (p + 1) / 2; }

/// Where a symmetric matrix that is packed has the entry (a, b).
constexpr int packed_entry(int a, int b) { return a > b ? triangle(a) + b : triangle(b) + a; }

constexpr double square(double x) { return x * x; }

}  // namespace cubafit::detail
