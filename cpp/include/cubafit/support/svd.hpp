#pragma once

#include <Eigen/QR>
#include <Eigen/SVD>

#include "cubafit/support/dense.hpp"

namespace cubafit::detail {

/// The thin decomposition u · diag(values) · vᵀ, largest value first. There is a value for each
/// column, even of a wide matrix, and all are 0 if the matrix is not finite.
struct Svd {
  Svd() = default;

  explicit Svd(Matrix a) {
    const Index rows = a.rows(), p = a.cols();
    if (!a.allFinite()) a.setZero();
    if (rows < p) a.conservativeResizeLike(Matrix::Zero(p, p));
    // Jacobi rotations are then applied to p rows and not to all.
    const Eigen::HouseholderQR<Matrix> qr(a);
    const Eigen::JacobiSVD<Matrix, Eigen::NoQRPreconditioner> svd(
        qr.matrixQR().topRows(p).triangularView<Eigen::Upper>(),
        Eigen::ComputeFullU | Eigen::ComputeFullV);
    a.setZero();
    a.topRows(p) = svd.matrixU();
    a.applyOnTheLeft(qr.householderQ());
    a.conservativeResize(rows, p);
    u = std::move(a);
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
