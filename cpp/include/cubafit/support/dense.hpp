#pragma once

// Eigen, for the stages of the core. The public headers and the lanes never include this.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "cubafit/support/table.hpp"

namespace cubafit::detail {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using Eigen::indexing::all;

inline Eigen::Map<Matrix> view(Table& table) {
  return {table.values.data(), table.rows, table.columns};
}

inline Table unknown_table(Index rows, Index columns) {
  Table table;
  table.rows = rows;
  table.columns = columns;
  table.values.assign(rows * columns, kNaN);
  return table;
}

/// By columns.
inline std::vector<double> flatten(const Matrix& a) { return {a.data(), a.data() + a.size()}; }

/// The vector of entry(0), entry(1) and so on.
template <class Entry>
Vector generate(Index n, const Entry& entry) {
  Vector v(n);
  for (Index i = 0; i < n; ++i) v[i] = entry(i);
  return v;
}

inline Vector clamped(const Vector& v, const Vector& lower, const Vector& upper) {
  return v.cwiseMax(lower).cwiseMin(upper);
}

/// Of at least one number.
inline double median_of(std::vector<double> values) {
  const auto middle = values.begin() + static_cast<Index>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return values.size() % 2 == 1 ? *middle
                                : (*middle + *std::max_element(values.begin(), middle)) / 2;
}

/// Makes a row and its column NaN, for an entry of a covariance that has no finite variance.
inline void blank_out(Matrix& covariance, Index j, double variance) {
  covariance.row(j).setConstant(kNaN);
  covariance.col(j).setConstant(kNaN);
  covariance(j, j) = variance;
}

template <class Entry>
Index count_of(const std::vector<Entry>& list) {
  return static_cast<Index>(list.size());
}

inline Indices range(Index first, Index count) {
  Indices indices(count);
  std::iota(indices.begin(), indices.end(), first);
  return indices;
}

/// `count` indices spread evenly over [0, size), or all of them if there are no more.
inline Indices spread(Index size, Index count) {
  Indices chosen = range(0, std::min(size, count));
  for (Index& i : chosen) i = size <= count ? i : i * (size - 1) / (count - 1);
  return chosen;
}

/// The rows of these points, each of which has m.
inline Indices rows_of(const Indices& points, Index m) {
  Indices rows = range(0, count_of(points) * m);
  for (Index& row : rows) row = points[row / m] * m + row % m;
  return rows;
}

}  // namespace cubafit::detail
