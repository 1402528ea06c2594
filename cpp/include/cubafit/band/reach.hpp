#pragma once

#include <tuple>

#include "cubafit/band/results.hpp"
#include "cubafit/prediction/prediction.hpp"

namespace cubafit::detail {

/// How far a band reaches in each row.
struct Reach {
  /// In standard deviations: Student's t, or its simultaneous counterpart.
  Vector factor;
  /// The standard deviation of a new observation; 0 in a confidence band.
  Vector noise;

  template <class Self>
  static auto fields(Self& self) {
    return std::tie(self.factor, self.noise);
  }
};

inline Vector new_noise(const Observations& observations, const Target& target,
                        const BandRequest& wanted, Warnings& warnings) {
  const Index n = target.curve.n_points(), m = target.curve.n_outputs();
  if (wanted.kind == BandKind::confidence) {
    require(wanted.new_sigma == nullptr, "new_sigma is for kind 'prediction' only");
    return Vector::Zero(target.rows());
  }
  if (wanted.new_sigma != nullptr)
    return observations.further(*wanted.new_sigma, n, m, "new_sigma", warnings).sigma;
  require(!wanted.derived,
          "new_sigma is needed for a prediction band of a function of the parameters");
  const Vector sigma = observations.common_sigma();
  require(
      sigma.size() > 0,
      "new_sigma is needed for a prediction band, because the noise differs from point to point");
  return sigma.replicate(n, 1);
}

}  // namespace cubafit::detail
