#pragma once

#include "cubafit/support/dense.hpp"

namespace cubafit::detail {

/// Appends the directions of those gradients (rows) that no line (column) follows yet, up to `most`
/// lines. Both are in coordinates in which the estimate has unit covariance.
inline void add_lines(const Matrix& gradients, Matrix& lines, Index most) {
  constexpr double kParallel = 0.98;  // a cosine: on so near a line, 98 % of the change shows
  for (Index j = 0; j < gradients.rows() && lines.rows() > 0 && lines.cols() < most; ++j) {
    const Vector line = gradients.row(j) / gradients.row(j).norm();
    const Vector cosines = lines.transpose() * line;
    if (!line.allFinite() || (cosines.array().abs() >= kParallel).any()) continue;
    lines.conservativeResize(Eigen::NoChange, lines.cols() + 1);
    lines.rightCols(1) = line;
  }
}

}  // namespace cubafit::detail
