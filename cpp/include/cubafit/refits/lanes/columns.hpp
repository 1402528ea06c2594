#pragma once

#include <algorithm>
#include <vector>

#include "cubafit/simd/pack.hpp"
#include "cubafit/support/index.hpp"

namespace cubafit::detail {

/// The columns of a matrix without their zeros, of which those of a joint fit have mostly.
class Columns {
 public:
  /// Entry (row, j) is at row · row_stride + j · column_stride.
  Columns(const std::vector<double>& matrix, Index rows, Index row_stride, Index column_stride)
      : ends_(1, 0) {
    const Index count = static_cast<Index>(matrix.size()) / rows;
    ends_.reserve(count + 1);
    entries_.reserve(std::min<std::size_t>(matrix.size(), kUsualEntries));
    for (Index j = 0; j < count; ++j) {
      for (Index row = 0; row < rows; ++row) {
        const double value = matrix[row * row_stride + j * column_stride];
        if (value != 0) entries_.push_back({value, row});
      }
      ends_.push_back(static_cast<Index>(entries_.size()));
    }
  }
  static Columns by_rows(const std::vector<double>& matrix, Index rows) {
    return {matrix, rows, static_cast<Index>(matrix.size()) / rows, 1};
  }

  [[nodiscard]] Index size() const { return static_cast<Index>(ends_.size()) - 1; }

  [[nodiscard]] CUBAFIT_INLINE Pack dot(Index j, const Pack* z) const {
    Pack sum = 0.0;
    for (Index i = ends_[j]; i < ends_[j + 1]; ++i) sum += entries_[i].value * z[entries_[i].row];
    return sum;
  }
  /// Aᵀ·z.
  CUBAFIT_INLINE void project(const Pack* z, Pack* result) const {
    for (Index j = 0; j < size(); ++j) result[j] = dot(j, z);
  }
  /// z += amount · column j.
  CUBAFIT_INLINE void add(Index j, const Pack& amount, Pack* z) const {
    for (Index i = ends_[j], end = ends_[j + 1]; i < end; ++i)
      z[entries_[i].row] += entries_[i].value * amount;
  }

 private:
  static constexpr std::size_t kUsualEntries = 4096;

  struct Entry {
    double value;
    Index row;
  };

  std::vector<Entry> entries_;
  std::vector<Index> ends_;
};

}  // namespace cubafit::detail
