#pragma once

#include "cubafit/design/catalogue.hpp"
#include "cubafit/observations/stated_noise.hpp"
#include "cubafit/refits/options.hpp"

namespace cubafit::detail {

/// The arguments of a design besides its model, noise and Options, in plain data.
struct DesignRequest {
  /// Points, one in each column. `at` may be empty, for the candidates.
  Table candidates, existing, at;
  Index n;
  Criterion criterion;
  Method method;
  /// At the candidates, for a fit with binomial noise.
  Table new_trials;
};

struct DesignChoice : Provenance {
  /// Places among the candidates.
  Indices indices;
  double value;
};

}  // namespace cubafit::detail
