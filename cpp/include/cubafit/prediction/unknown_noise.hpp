#pragma once

// With as many parameters as observations, the fit is exact and says nothing of the noise. Whatever
// depends on the estimate is then infinitely uncertain, and no refit can be simulated.

#include "cubafit/band/results.hpp"
#include "cubafit/prediction/prediction.hpp"

namespace cubafit::detail {

inline void require_noise(const Experiment& experiment) {
  require(!experiment.observations.has_no_level(), kNoLevel);
}

/// A fixed parameter stays certain, as does a point where the model has no slope.
inline MomentTable moments_of_unknown_noise(const Target& target) {
  const Table unknown = Vector::Constant(target.rows(), kNaN);
  MomentTable result{{Method::linear, 0, 0, {}}, target.value, unknown, unknown, unknown, unknown};
  for (Index row = 0; row < target.rows(); ++row) {
    if (!std::isfinite(target.value[row])) continue;
    const bool is_certain = target.counts[row] && target.factor.row(row).isZero(0);
    result.variance[row] = is_certain ? 0 : kInfinity;
  }
  warn_of_target(target, result.warnings);
  warn(result.warnings, Warning::Kind::identifiability, "the uncertainty is infinite: ", kNoLevel);
  return result;
}

inline BandTable band_of_unknown_noise(const Target& target, BandKind kind) {
  const MomentTable moments = moments_of_unknown_noise(target);
  BandTable band{Provenance(moments), moments.value, moments.value, moments.value};
  for (Index row = 0; row < target.rows(); ++row) {
    const double reach = kind == BandKind::prediction ? kInfinity : moments.variance[row];
    band.lower[row] -= reach;
    band.upper[row] += reach;
  }
  return band;
}

}  // namespace cubafit::detail
