#pragma once

namespace cubafit::detail {

/// How large and how odd the residuals are, as Health tells it, in plain data.
struct Misfit {
  /// As a multiple of the noise that was stated.
  double level = 0;
  double unexplained = 0, smoothness = 0, dof = 0;
  bool is_weak = false, is_worthless = false, is_wavy = false;
};

}  // namespace cubafit::detail
