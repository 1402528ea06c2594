#pragma once

#include <cstdint>
#include <optional>

#include "cubafit/prediction/prediction.hpp"

namespace cubafit {

enum class BandKind : std::uint8_t {
  /// Bounds the true curve.
  confidence,
  /// Bounds a new observation.
  prediction,
};

struct BandOptions : Options {
  BandKind kind = BandKind::confidence;
  Method method = Method::automatic;
  /// Covers all the given points at once.
  bool simultaneous = false;
  /// The noise of a new observation, as Noise::sigma on the scale of the fit's own sigma.
  std::optional<Noise> new_sigma;
};

/// Laid out as Uncertainty.
struct Band : Provenance {
  Eigen::VectorXd value, lower, upper;
};

namespace detail {

/// How far a band reaches in each row.
struct Reach {
  /// In standard deviations: Student's t, or its simultaneous counterpart.
  Vector factor;
  /// The standard deviation of a new observation; 0 in a confidence band.
  Vector noise;
};

inline Vector new_noise(const Problem& problem, const Target& target, const BandOptions& options) {
  const Index n = target.curve.n_points(), m = target.curve.n_outputs();
  if (options.kind == BandKind::confidence) {
    require(!options.new_sigma, "new_sigma is for kind 'prediction' only");
    return filled(target.rows(), 0);
  }
  if (options.new_sigma)
    return times(problem.sigma_factor, Whitener(*options.new_sigma, n, m, "new_sigma").sigma);
  const Vector sigma = problem.whiten.common_sigma(m);
  require(
      sigma.size() > 0,
      "new_sigma is needed for a prediction band, because the noise differs from point to point");
  return repeated(sigma, n);
}

}  // namespace detail
}  // namespace cubafit
