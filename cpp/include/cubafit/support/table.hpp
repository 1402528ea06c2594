#pragma once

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

  [[nodiscard]] Index size() const { return rows * columns; }
  double& operator[](Index i) { return values[i]; }
  double operator[](Index i) const { return values[i]; }

  Index rows = 0, columns = 0;
  std::vector<double> values;
};

}  // namespace cubafit::detail
