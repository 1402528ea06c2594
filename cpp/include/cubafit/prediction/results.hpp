#pragma once

// What the methods give their user, in plain data.

#include <vector>

#include "cubafit/refits/options.hpp"
#include "cubafit/solver/status.hpp"
#include "cubafit/support/table.hpp"

namespace cubafit {

/// How far the linearised standard deviations at the data are from the refitted ones.
struct LinearisationError {
  /// The largest relative difference; NaN if too many refits fail.
  double relative;
  /// The few refits that it may spend leave that figure uncertain.
  bool rough;
};

namespace detail {

struct MomentTable : Provenance {
  Table value, bias, variance, skewness, error;
};

struct RefitTable : Provenance {
  Table params, weights;
  std::vector<Status> status;
};

}  // namespace detail
}  // namespace cubafit
