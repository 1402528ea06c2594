#pragma once

#include <algorithm>
#include <vector>

#include "cubafit/support/dense.hpp"

namespace cubafit::detail {

/// Where a symmetric matrix that is packed has the entry (a, b).
inline int packed_entry(int a, int b) { return triangle(std::max(a, b)) + std::min(a, b); }

/// How a Jacobian changes with each of the lanes' coordinates.
class Curvature {
 public:
  /// Between those coordinates and the principal axes, along which the estimate has unit
  /// covariance.
  Curvature(const Matrix& to_unit, const Matrix& from_unit, Index rows)
      : to_unit_(to_unit),
        from_unit_(from_unit),
        slopes_(to_unit.cols(), Matrix::Zero(rows, to_unit.cols())) {}

  /// The change over one standard error along axis k.
  void add(int k, const Matrix& change) {
    strength += Matrix(change * from_unit_).squaredNorm();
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

 private:
  const Matrix &to_unit_, &from_unit_;
  std::vector<Matrix> slopes_;
};

}  // namespace cubafit::detail
