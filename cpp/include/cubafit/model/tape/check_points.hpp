#pragma once

// Where a tape is compared with its function, besides the parameters at which it was recorded.

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "cubafit/model/parameter_options.hpp"

namespace cubafit::detail::tracing {

/// Relative steps. The first stays where the function is as well defined as at the start; the
/// second goes the other way, far enough to meet a branch. Neither is round, lest it meet a pole.
inline constexpr std::array kCheckSteps{0.0137, -0.31};
/// Neighbours move in turn up and down, by these multiples of the step, so that neither their
/// ratios nor their products stay as they were.
inline constexpr std::array kCheckPattern{1.0, -1.25, 1.5, -1.0, 1.25, -1.5};

/// `options` names every parameter. Bounds hold, and fixed parameters stay.
inline std::vector<double> check_point(const ParameterOptions& options, std::vector<double> params,
                                       double step) {
  for (std::size_t j = 0; j < params.size(); ++j) {
    const std::string& name = options.names.at(j);
    if (options.fixed.count(name) > 0) continue;
    double& value = params[j];
    value += step * ((value == 0 ? 1 : value) * kCheckPattern[j % kCheckPattern.size()]);
    if (const auto bounds = options.bounds.find(name); bounds != options.bounds.end()) {
      value = std::clamp(value, bounds->second.first, bounds->second.second);
    }
  }
  return params;
}

}  // namespace cubafit::detail::tracing
