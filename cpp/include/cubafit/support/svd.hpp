#pragma once

#include <Eigen/SVD>
#include <utility>

#include "cubafit/support/dense.hpp"

namespace cubafit::detail {

/// Gram–Schmidt: `a` becomes Q, and R is returned. A column that depends on those before it becomes
/// zero. On the small matrices of a fit this takes half the time of Eigen's Householder QR.
inline Matrix orthonormalise(Matrix& a) {
  // A column that keeps half its length in a pass is orthogonal to rounding (Kahan and Parlett).
  constexpr double kKept = 0.5;
  constexpr int kMostPasses = 3;
  Matrix r = Matrix::Zero(a.cols(), a.cols());
  for (Index j = 0; j < a.cols(); ++j) {
    double length = a.col(j).norm();
    bool independent = j == 0;
    for (int pass = 0; pass < kMostPasses && !independent; ++pass) {
      for (Index k = 0; k < j; ++k) {
        const double along = a.col(k).dot(a.col(j));
        r(k, j) += along;
        a.col(j) -= along * a.col(k);
      }
      const double before = std::exchange(length, a.col(j).norm());
      independent = length > kKept * before;
    }
    r(j, j) = independent ? length : 0;
    a.col(j) *= r(j, j) > 0 ? 1 / length : 0;
  }
  return r;
}

/// The thin decomposition u · diag(values) · vᵀ, largest value first. There is a value for each
/// column, even of a wide matrix, and all are 0 if the matrix is not finite.
struct Svd {
  Svd() = default;

  explicit Svd(Matrix a) {
    Matrix r = orthonormalise(a);  // so that Jacobi's rotations are applied to few rows
    if (!r.allFinite()) r.setZero();
    const Eigen::JacobiSVD<Matrix, Eigen::NoQRPreconditioner> svd(
        r, Eigen::ComputeFullU | Eigen::ComputeFullV);
    u.resizeLike(a);
    for (Index j = 0; j < a.cols(); ++j) u.col(j).noalias() = a * svd.matrixU().col(j);
    v = svd.matrixV();
    values = svd.singularValues();
  }

  /// How many values exceed `threshold`.
  [[nodiscard]] Index rank(double threshold) const { return (values.array() > threshold).count(); }

  /// v · diag(1 / values), for the first `count` values.
  [[nodiscard]] Matrix inverse_root(Index count) const {
    return v.leftCols(count) * values.head(count).cwiseInverse().asDiagonal();
  }

  Matrix u, v;
  Vector values;
};

}  // namespace cubafit::detail
