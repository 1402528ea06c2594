#pragma once

#include <algorithm>
#include <vector>

#include "cubafit/simd/pack.hpp"
#include "cubafit/support/index.hpp"

namespace cubafit::detail {

/// The columns of a matrix, which must outlive it. Those of a large joint fit are mostly zeros, and
/// are held without them.
class Columns {
 public:
  /// Entry (row, j) is at row · row_stride + j · column_stride.
  Columns(const std::vector<double>& matrix, Index rows, Index row_stride, Index column_stride)
      : matrix_(matrix.data()),
        rows_(rows),
        size_(static_cast<Index>(matrix.size()) / rows),
        row_stride_(row_stride),
        column_stride_(column_stride) {
    constexpr Index kAlwaysDense = 16, kSparse = 3;  // columns; entries for each that is not 0
    const auto zeros = size_ > kAlwaysDense ? std::count(matrix.begin(), matrix.end(), 0.0) : 0;
    if (kSparse * (rows * size_ - zeros) >= rows * size_) return;
    ends_.push_back(0);
    for (Index j = 0; j < size_; ++j) {
      for (Index row = 0; row < rows; ++row) {
        if (at(row, j) != 0) entries_.push_back({at(row, j), row});
      }
      ends_.push_back(static_cast<Index>(entries_.size()));
    }
  }
  static Columns by_rows(std::vector<double>&& matrix, Index rows) = delete;
  static Columns by_rows(const std::vector<double>& matrix, Index rows) {
    return {matrix, rows, static_cast<Index>(matrix.size()) / rows, 1};
  }

  [[nodiscard]] Index size() const { return size_; }

  /// result = Aᵀ·z.
  void project(const Pack* z, Pack* result) const {
    if (ends_.empty()) {
      multiply(column_stride_, row_stride_, size_, rows_, z, result);
      return;
    }
    for (Index j = 0; j < size_; ++j) {
      Pack sum = 0.0;
      for (Index i = ends_[j]; i < ends_[j + 1]; ++i) sum += entries_[i].value * z[entries_[i].row];
      result[j] = sum;
    }
  }

  /// z = A·amounts.
  void combine(const Pack* amounts, Pack* z) const {
    if (ends_.empty()) {
      multiply(row_stride_, column_stride_, rows_, size_, amounts, z);
      return;
    }
    std::fill_n(z, rows_, Pack(0.0));
    for (Index j = 0; j < size_; ++j) {
      for (Index i = ends_[j]; i < ends_[j + 1]; ++i)
        z[entries_[i].row] += entries_[i].value * amounts[j];
    }
  }

 private:
  struct Entry {
    double value;
    Index row;
  };

  [[nodiscard]] double at(Index row, Index j) const {
    return matrix_[row * row_stride_ + j * column_stride_];
  }

  /// Two sums at a time share their loads, and hide each other's latency.
  void multiply(Index out_stride, Index in_stride, Index outs, Index ins, const Pack* in,
                Pack* out) const {
    for (Index k = 0; k < outs; k += 2) {
      const Index other = std::min(k + 1, outs - 1);
      const double *first = matrix_ + k * out_stride, *second = matrix_ + other * out_stride;
      Pack one = 0.0, two = 0.0;
      for (Index i = 0; i < ins; ++i) {
        one += first[i * in_stride] * in[i];
        two += second[i * in_stride] * in[i];
      }
      out[k] = one;
      out[other] = two;
    }
  }

  const double* matrix_;
  Index rows_, size_, row_stride_, column_stride_;
  std::vector<Entry> entries_;
  std::vector<Index> ends_;
};

}  // namespace cubafit::detail
