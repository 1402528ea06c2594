#pragma once

#include <utility>
#include <vector>

#include "cubafit/support/index.hpp"

namespace cubafit::detail {

using Indices = std::vector<Index>;

/// Numbers by columns, as they cross between a program and the compiled library. Eigen's own types
/// cannot, because how they are allocated depends on each side's compiler flags.
struct Table {
  Table() = default;
  Table(Index n_rows, Index n_columns) : rows(n_rows), columns(n_columns), values(rows * columns) {}

  /// From an Eigen matrix or expression of either side.
  template <class Dense, class = typename Dense::Scalar>
  Table(const Dense& dense) : Table(dense.rows(), dense.cols()) {
    for (Index j = 0; j < columns; ++j) {
      for (Index i = 0; i < rows; ++i) values[j * rows + i] = dense(i, j);
    }
  }

  /// A copy as an Eigen type of either side.
  template <class Dense>
  [[nodiscard]] Dense as() const {
    if constexpr (Dense::IsVectorAtCompileTime) {
      return Dense::Map(values.data(), size());
    } else {
      return Dense::Map(values.data(), rows, columns);
    }
  }

  /// A plain vector stands for a single row, where `wanted` is 1.
  [[nodiscard]] Table as_rows(Index wanted) const {
    Table table = *this;
    if (wanted == 1 && columns == 1) std::swap(table.rows, table.columns);
    return table;
  }

  /// Adds some columns of another table, unless that has no numbers.
  void append(const Table& other, Index first, Index count) {
    if (other.columns == 0) return;
    const auto begin = other.values.begin() + first * other.rows;
    values.insert(values.end(), begin, begin + count * other.rows);
    if (count > 0) rows = other.rows;
    columns += count;
  }

  [[nodiscard]] Index size() const { return rows * columns; }
  double& operator[](Index i) { return values[i]; }
  double operator[](Index i) const { return values[i]; }

  Index rows = 0, columns = 0;
  std::vector<double> values;
};

}  // namespace cubafit::detail
