#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <utility>
#include <vector>

namespace cubafit {

/// The names of a model's parameters, and what restricts them.
struct ParameterOptions {
  /// "p0", "p1" and so on if left empty.
  std::vector<std::string> names;
  /// (lower, upper) by name. Either may be infinite.
  std::map<std::string, std::pair<double, double>> bounds;
  std::map<std::string, double> fixed;
};

namespace detail {

/// Where a parameter starts if nothing says otherwise: at one, or else inside its bounds.
inline double default_start(double lower, double upper) {
  if (lower < 1 && 1 < upper) return 1;
  if (std::isfinite(upper - lower)) return (lower + upper) / 2;
  return std::isinf(upper) ? lower + std::max(1.0, std::abs(lower))
                           : upper - std::max(1.0, std::abs(upper));
}

}  // namespace detail
}  // namespace cubafit
