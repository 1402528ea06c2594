#pragma once

#include <Eigen/SVD>
#include <utility>

#include "cubafit/support/matrix.hpp"

namespace cubafit::detail {

/// Makes the columns of `a` orthonormal, in place, and returns the triangular factor: Gram–Schmidt
/// with reorthogonalisation. A column that adds no direction becomes zero. Eigen's Householder QR
/// would add a third to a user's compile time.
CUBAFIT_ONCE Matrix orthonormalise(Matrix& a) {
  const Index n = a.rows();
  Matrix r = filled(a.cols(), a.cols(), 0);
  for (Index j = 0; j < a.cols(); ++j) {
    double* const v = column(a, j);
    double length = std::sqrt(dot(v, v, n));
    bool independent = j == 0;
    for (int pass = 0; pass < 3 && !independent; ++pass) {
      for (Index k = 0; k < j; ++k) {
        const double along = dot(column(a, k), v, n);
        r(k, j) += along;
        add_scaled(v, -along, column(a, k), n);
      }
      const double before = std::exchange(length, std::sqrt(dot(v, v, n)));
      independent = length > 0.5 * before;
    }
    r(j, j) = independent ? length : 0;
    const double factor = r(j, j) > 0 ? 1 / length : 0;
    for (Index i = 0; i < n; ++i) v[i] *= factor;
  }
  return r;
}

/// The thin decomposition u · diag(values) · vᵀ, largest value first. v is always square.
struct Svd {
  Svd() = default;

  [[gnu::noinline]] explicit Svd(Matrix a) {
    const Matrix r = orthonormalise(a);
    const Eigen::JacobiSVD<Matrix, Eigen::NoQRPreconditioner> svd(
        all_finite(r) ? r : filled(r.rows(), r.cols(), 0),
        Eigen::ComputeFullU | Eigen::ComputeFullV);
    u = product(a, svd.matrixU());
    v = svd.matrixV();
    values = svd.singularValues();
  }

  /// How many values exceed `threshold`.
  [[nodiscard]] Index rank(double threshold) const {
    return std::count_if(values.data(), values.data() + values.size(),
                         [=](double x) { return x > threshold; });
  }

  /// v · diag(1 / values), for the first `count` values.
  [[nodiscard]] Matrix inverse_root(Index count) const {
    return scale_columns(left_columns(v, count), inverses(values));
  }

  /// The product of the values.
  [[nodiscard]] double volume() const {
    return std::accumulate(values.data(), values.data() + values.size(), 1.0, std::multiplies<>());
  }

  Matrix u, v;
  Vector values;
};

}  // namespace cubafit::detail
