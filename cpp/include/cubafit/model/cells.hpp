#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>

#include "cubafit/support/dense.hpp"

namespace cubafit::detail {

/// Which of the m outputs each of n points has. Each that it has is a *row*, and the rows of a
/// point follow each other.
class Cells {
 public:
  Cells() = default;
  Cells(Index n_outputs, Index n_points) : m_(n_outputs), n_(n_points) {}

  /// Those of the table that are not NaN.
  static Cells of(const Matrix& table) {
    Cells cells(table.rows(), table.cols());
    if (!table.hasNaN()) return cells;
    for (Index cell = 0; cell < table.size(); ++cell) {
      if (!std::isnan(table(cell))) cells.kept_.push_back(cell);
    }
    return cells;
  }

  [[nodiscard]] bool has_gaps() const { return !kept_.empty(); }
  [[nodiscard]] Index n_outputs() const { return m_; }
  [[nodiscard]] Index n_points() const { return n_; }
  [[nodiscard]] Index rows() const { return has_gaps() ? count_of(kept_) : m_ * n_; }
  /// Lanes take rows with gaps as the points of one output.
  [[nodiscard]] int lane_outputs() const { return has_gaps() ? 1 : static_cast<int>(m_); }
  /// A row's place in the full table, by columns.
  [[nodiscard]] Index cell(Index row) const { return has_gaps() ? kept_[row] : row; }
  [[nodiscard]] Index output(Index row) const { return cell(row) % m_; }
  [[nodiscard]] Index point(Index row) const { return cell(row) / m_; }

  [[nodiscard]] Indices rows_of_output(Index k) const {
    Indices found;
    for (Index row = 0; row < rows(); ++row) {
      if (output(row) == k) found.push_back(row);
    }
    return found;
  }

  [[nodiscard]] Indices rows_at(const Indices& points) const {
    if (!has_gaps()) return rows_of(points, m_);
    Indices found;
    for (const Index i : points) {
      Index row = std::lower_bound(kept_.begin(), kept_.end(), i * m_) - kept_.begin();
      for (; row < rows() && point(row) == i; ++row) found.push_back(row);
    }
    return found;
  }

  [[nodiscard]] Cells at(const Indices& points) const {
    if (!has_gaps()) return {m_, count_of(points)};
    Cells part(m_, count_of(points));
    for (Index i = 0; i < part.n_; ++i) {
      for (const Index row : rows_at({points[i]})) part.kept_.push_back(i * m_ + output(row));
    }
    return part;
  }

  /// With further points that have all outputs.
  [[nodiscard]] Cells extended(Index more) const {
    Cells longer = *this;
    longer.n_ += more;
    for (Index cell = m_ * n_; has_gaps() && cell < m_ * longer.n_; ++cell)
      longer.kept_.push_back(cell);
    return longer;
  }

  /// From something with a row for every cell.
  template <class Dense>
  [[nodiscard]] Dense pick(Dense full) const {
    if (has_gaps()) return full(kept_, all);
    return full;
  }

  /// As m × n.
  [[nodiscard]] Matrix table(const Vector& by_row, double in_gaps) const {
    if (!has_gaps()) return by_row.reshaped(m_, n_);
    Matrix full = Matrix::Constant(m_, n_, in_gaps);
    full.reshaped()(kept_) = by_row;
    return full;
  }

  /// The sum over the rows of each output, and each output's number in all its rows.
  [[nodiscard]] Vector by_output(const Vector& by_row) const {
    if (has_gaps()) return table(by_row, 0).rowwise().sum();
    return by_row.reshaped(m_, n_).rowwise().sum();
  }
  [[nodiscard]] Vector by_row(const Vector& by_output) const {
    return pick<Vector>(by_output.replicate(n_, 1));
  }

  /// In each row, the largest of its output, or 0.
  [[nodiscard]] Vector largest_by_output(const Vector& by_row) const {
    Vector largest = Vector::Zero(m_);
    for (Index row = 0; row < rows(); ++row)
      largest[output(row)] = std::fmax(largest[output(row)], by_row[row]);
    return generate(rows(), [&](Index row) { return largest[output(row)]; });
  }

  template <class Self>
  static auto fields(Self& self) {
    return std::tie(self.m_, self.n_, self.kept_);
  }

 private:
  Index m_ = 0, n_ = 0;
  /// Empty if all are.
  Indices kept_;
};

}  // namespace cubafit::detail
