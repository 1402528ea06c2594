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
  /// Empty unless the noise follows the mean. A limit at the deviate u is then the refits' quantile
  /// at about u + lean · u² + shift, which is the acceleration of Efron's BCa interval. For each
  /// standard error that the row rises, the logarithm of the estimated level falls by `relief`.
  Vector lean = {}, shift = {}, relief = {};  // NOLINT(*-member-init): braces may leave them out

  /// `side` is −1 or 1. The cubic term keeps it increasing, so that bands nest.
  [[nodiscard]] double deviate(Index row, double side) const {
    const double u = side * factor[row];
    if (lean.size() == 0) return u;
    return u + lean[row] * u * u + square(lean[row] * u) * u / 3 + shift[row];
  }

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
  const double share = (observations.law.follows_mean() ? 1 : observations.clean_share) /
                       std::sqrt(static_cast<double>(wanted.replicates));
  if (wanted.new_sigma != nullptr)
    return share * observations.further(*wanted.new_sigma, n, m, "new_sigma", warnings).sigma;
  require(!wanted.derived,
          "new_sigma is needed for a prediction band of a function of the parameters");
  const Vector sigma = observations.common_sigma();
  require(
      sigma.size() > 0,
      "new_sigma is needed for a prediction band, because the noise differs from point to point");
  return share * sigma.replicate(n, 1);
}

}  // namespace cubafit::detail
