#pragma once

#include <cstdint>

#include "cubafit/observations/laws/law.hpp"
#include "cubafit/support/errors.hpp"
#include "cubafit/support/table.hpp"

namespace cubafit::detail {

/// A covariance as standard deviations and the lower Cholesky factor of the correlation, which is
/// empty if there is none.
struct FactoredCovariance {
  Table sigma, correlation;
  Warnings warnings;
};

/// What the user has said about the noise.
struct StatedNoise {
  enum class Form : std::uint8_t { pooled, per_output, sigma, covariance, output_covariance };

  [[nodiscard]] bool is_covariance() const {
    return form == Form::covariance || form == Form::output_covariance;
  }

  Form form = Form::pooled;
  Table values;
  bool known = false;
  /// Of a covariance, if it has been checked already.
  FactoredCovariance factored;
  /// Where the noise follows the mean, `values` is its level.
  Law law = {};       // NOLINT(*-member-init): braces may leave these out
  Table trials = {};  // NOLINT(*-member-init)
};

}  // namespace cubafit::detail
