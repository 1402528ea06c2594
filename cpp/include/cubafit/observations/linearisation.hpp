#pragma once

#include <cmath>
#include <utility>

#include "cubafit/model/curve.hpp"
#include "cubafit/observations/observations.hpp"
#include "cubafit/support/blocks.hpp"

namespace cubafit::detail {

/// The tangent plane of a model at its estimate, and the textbook uncertainty that follows from it.
struct Linearisation {
  Linearisation(const Curve& curve, const Observations& observations, const Vector& estimate)
      : threshold(curve.rank_threshold()), has_blocks(curve.has_blocks()) {
    curve.linearise(estimate, fitted, jacobian);
    inexact = observations.size_of(curve.inexactness(estimate, fitted, jacobian));
    rounding = inexact - observations.size_of(curve.noise());
    jacobian = observations.whiten(std::move(jacobian));
    norms = jacobian.colwise().norm();
    scale = (norms.array() > 0).select(norms, 1);
    const Vector unscale = scale.cwiseInverse();
    svd = decompose(jacobian * unscale.asDiagonal(), has_blocks, threshold);
    rank = svd.rank(threshold * svd.values[0]);
    axes = unscale.asDiagonal() * svd.v;
    root = unscale.asDiagonal() * svd.inverse_root(rank);
    true_root = observations.eased.size() > 0 && rank > 0 ? root * tightening(observations) : root;
  }

  /// a · b, where b is one of the roots.
  [[nodiscard]] Matrix times(const Matrix& a, const Matrix& b) const {
    return has_blocks ? times_sparse(a, b) : Matrix(a * b);
  }

  /// Whether the data say nothing about a quantity with this gradient.
  [[nodiscard]] bool is_blind_to(const Vector& gradient) const {
    if (rank == gradient.size()) return false;
    if ((norms.array() == 0 && gradient.array() != 0).any()) return true;
    const Vector along = axes.transpose() * gradient;
    return along.tail(along.size() - rank).norm() > std::sqrt(threshold) * along.norm();
  }

  [[nodiscard]] Indices unidentified() const {
    Indices found;
    for (Index j = 0; rank < norms.size() && j < norms.size(); ++j) {
      if (is_blind_to(Vector::Unit(norms.size(), j))) found.push_back(j);
    }
    return found;
  }

  [[nodiscard]] Matrix covariance() const {
    Matrix result = times(true_root, true_root.transpose());
    for (const Index j : unidentified()) blank_out(result, j, kInfinity);
    return result;
  }

  /// How much each row's fitted value follows its own observation, from 0 to 1.
  [[nodiscard]] Vector leverage() const { return svd.u.leftCols(rank).rowwise().squaredNorm(); }

  /// How much each fitted value follows the observation in one row.
  [[nodiscard]] Vector hat_column(Index row) const {
    Vector column = Vector::Zero(svd.u.rows());
    for (Index k = 0; k < rank; ++k) column += svd.u(row, k) * svd.u.col(k);
    return column;
  }

  /// The inverse of `root`: from a change of the parameters to standard errors along each axis.
  [[nodiscard]] Matrix to_unit() const {
    return svd.values.head(rank).asDiagonal() * svd.v.leftCols(rank).transpose() *
           scale.asDiagonal();
  }

  double threshold;
  bool has_blocks;
  Vector fitted;
  Matrix jacobian;      // whitened
  double inexact = 0;   // the whitened size of the model's rounding and noise
  double rounding = 0;  // the part of it that is rounding
  Vector norms, scale;
  Svd svd;  // of the Jacobian with unit columns
  Index rank = 0;
  Matrix axes;  // its right singular vectors, in the parameters' own units
  /// root · rootᵀ is the covariance of what can be identified, under the weights. Under the noise
  /// itself it is that of `true_root`, which differs only where there are pins.
  Matrix root, true_root;

 private:
  /// (Uᵀ·S⁻²·U)^(−1/2), where S is the whitened noise of each row: 1 but for the pins.
  [[nodiscard]] Matrix tightening(const Observations& observations) const {
    // A tighter pin is exact to rounding, and its own rounding would pin the other directions too.
    constexpr double kTightest = 1e-12;
    // A row with less leverage is one that no parameter moves, and its slope is rounding.
    constexpr double kLeastLeverage = 1e-6;
    const Vector spread = (leverage().array() < kLeastLeverage)
                              .select(1, observations.whitened_spread().cwiseMax(kTightest));
    const Vector excess = (spread.array().inverse().square() - 1).max(0.0).sqrt();
    // This is U, but with the rows of replicates exactly equal.
    const Svd pins(excess.asDiagonal() * Matrix(jacobian * root));
    const Vector factors = (1 + pins.values.array().square()).rsqrt();
    return pins.v * factors.asDiagonal() * pins.v.transpose();
  }
};

}  // namespace cubafit::detail
