#pragma once

#include <cmath>

#include "cubafit/problem/objective.hpp"
#include "cubafit/support/svd.hpp"

namespace cubafit::detail {

/// The tangent plane of a model at its estimate, and the textbook uncertainty that follows from it.
struct Linearisation {
  Linearisation(const Curve& curve, const Whitener& whiten, const Vector& estimate)
      : threshold(rank_threshold(curve)) {
    curve.linearise(estimate, fitted, jacobian);
    inexact = whiten.size_of(inexactness(curve, estimate, fitted, jacobian));
    rounding = inexact - whiten.size_of(curve.noise());
    jacobian = whiten(std::move(jacobian));
    norms = column_norms(jacobian);
    scale = generate(norms.size(), [&](Index j) { return norms[j] > 0 ? norms[j] : 1; });
    svd = Svd(scale_columns(jacobian, inverses(scale)));
    rank = svd.rank(threshold * svd.values[0]);
    axes = scale_rows(inverses(scale), svd.v);
    root = scale_rows(inverses(scale), svd.inverse_root(rank));
  }

  /// Whether the data say nothing about a quantity with this gradient.
  [[nodiscard]] bool is_blind_to(const Vector& gradient) const {
    if (rank == gradient.size()) return false;
    for (Index j = 0; j < norms.size(); ++j) {
      if (norms[j] == 0 && gradient[j] != 0) return true;
    }
    const Vector along = inner(axes, gradient);
    return norm(vector_at(along.data() + rank, along.size() - rank)) >
           std::sqrt(threshold) * norm(along);
  }

  [[nodiscard]] Indices unidentified() const {
    const Matrix units = identity(norms.size());
    Indices found;
    for (Index j = 0; j < norms.size(); ++j) {
      if (is_blind_to(column_of(units, j))) found.push_back(j);
    }
    return found;
  }

  [[nodiscard]] Matrix covariance() const {
    Matrix result = outer(root);
    for (const Index j : unidentified()) blank_out(result, j, kInfinity);
    return result;
  }

  double threshold;
  Vector fitted;
  Matrix jacobian;      // whitened
  double inexact = 0;   // the whitened size of the model's rounding and noise
  double rounding = 0;  // the part of it that is rounding
  Vector norms, scale;
  Svd svd;  // of the Jacobian with unit columns
  Index rank = 0;
  Matrix axes;  // its right singular vectors, in the parameters' own units
  Matrix root;  // root · rootᵀ is the covariance of what can be identified
};

}  // namespace cubafit::detail
