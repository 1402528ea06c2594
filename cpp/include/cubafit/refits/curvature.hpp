#pragma once

#include <algorithm>
#include <vector>

#include "cubafit/support/dense.hpp"

namespace cubafit::detail {

/// How a Jacobian changes with each of the lanes' coordinates.
class Curvature {
 public:
  /// Between those coordinates and the principal axes, along which the estimate has unit
  /// covariance.
  Curvature(const Matrix& to_unit, const Matrix& from_unit, Index rows)
      : to_unit_(to_unit),
        from_unit_(from_unit),
        slopes_(to_unit.cols(), Matrix::Zero(rows, to_unit.cols())) {}

  /// The change over one standard error along axis k. `tangents` are orthonormal, and span J.
  void add(int k, const Matrix& change, const Matrix& tangents) {
    for (Index j = 0; j < from_unit_.cols(); ++j) {
      turn_.noalias() = change * from_unit_.col(j);
      const double size = turn_.squaredNorm();
      strength += size;
      intrinsic += size;
      for (Index b = 0; b < tangents.cols(); ++b) intrinsic -= square(tangents.col(b).dot(turn_));
    }
    for (Index b = 0; b < count_of(slopes_); ++b) slopes_[b] += to_unit_(k, b) * change;
  }

  /// Each row's, packed.
  [[nodiscard]] Matrix hessians() const {
    const auto p = static_cast<int>(slopes_.size());
    Matrix packed(slopes_[0].rows(), triangle(p));
    for (int a = 0; a < p; ++a) {
      for (int b = 0; b <= a; ++b)
        packed.col(packed_entry(a, b)) = (slopes_[b].col(a) + slopes_[a].col(b)) / 2;
    }
    return packed;
  }

  /// At 1, one standard error changes the Jacobian by as much as it is.
  double strength = 0;
  /// The part of it that no other choice of parameters would remove.
  double intrinsic = 0;

 private:
  const Matrix &to_unit_, &from_unit_;
  std::vector<Matrix> slopes_;
  Vector turn_;
};

}  // namespace cubafit::detail
