#pragma once

// The library's vocabulary of linear algebra. Each distinct Eigen expression costs a user of these
// headers about a tenth of a second to compile, so algorithms call the functions here, which are
// compiled once, and otherwise only index into Eigen's two dynamic types.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <vector>

#include "cubafit/support/index.hpp"

#define CUBAFIT_ONCE [[gnu::noinline]] inline

namespace cubafit::detail {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using Indices = std::vector<Index>;

CUBAFIT_ONCE double dot(const double* a, const double* b, Index n) {
  return Eigen::Map<const Vector>(a, n).dot(Eigen::Map<const Vector>(b, n));
}

/// y += factor · x
CUBAFIT_ONCE void add_scaled(double* y, double factor, const double* x, Index n) {
  Eigen::Map<Vector>(y, n) += factor * Eigen::Map<const Vector>(x, n);
}

inline const double* column(const Matrix& a, Index j) { return a.data() + j * a.rows(); }
inline double* column(Matrix& a, Index j) { return a.data() + j * a.rows(); }

// For vectors and matrices alike.

template <class Dense>
double squared_norm(const Dense& a) {
  return dot(a.data(), a.data(), a.size());
}
template <class Dense>
double norm(const Dense& a) {
  return std::sqrt(squared_norm(a));
}
template <class Dense>
bool all_finite(const Dense& a) {
  return std::all_of(a.data(), a.data() + a.size(), [](double x) { return std::isfinite(x); });
}
template <class Dense>
std::vector<double> flatten(const Dense& a) {
  return {a.data(), a.data() + a.size()};
}

/// a + factor · b
template <class Dense>
CUBAFIT_ONCE Dense plus(Dense a, double factor, const Dense& b) {
  add_scaled(a.data(), factor, b.data(), a.size());
  return a;
}
template <class Dense>
Dense minus(const Dense& a, const Dense& b) {
  return plus(a, -1, b);
}
template <class Dense>
CUBAFIT_ONCE Dense times(double factor, Dense a) {
  for (Index i = 0; i < a.size(); ++i) a.data()[i] *= factor;
  return a;
}

// Vectors.

template <class Entry>
Vector generate(Index n, const Entry& entry) {
  Vector v(n);
  for (Index i = 0; i < n; ++i) v.data()[i] = entry(i);
  return v;
}

CUBAFIT_ONCE Vector filled(Index n, double value) {
  return generate(n, [=](Index) { return value; });
}
CUBAFIT_ONCE Vector vector_at(const double* data, Index n) {
  return generate(n, [=](Index i) { return data[i]; });
}
CUBAFIT_ONCE Vector repeated(const Vector& v, Index count) {
  return generate(v.size() * count, [&](Index i) { return v[i % v.size()]; });
}
CUBAFIT_ONCE Vector inverses(const Vector& v) {
  return generate(v.size(), [&](Index i) { return 1 / v[i]; });
}
CUBAFIT_ONCE Vector pick(const Vector& v, const Indices& chosen) {
  return generate(static_cast<Index>(chosen.size()), [&](Index i) { return v[chosen[i]]; });
}
CUBAFIT_ONCE Vector clamped(const Vector& v, const Vector& lower, const Vector& upper) {
  return generate(v.size(), [&](Index i) { return std::clamp(v[i], lower[i], upper[i]); });
}
inline double sum(const Vector& v) { return std::accumulate(v.data(), v.data() + v.size(), 0.0); }
inline Index place_of_largest(const Vector& v) {
  return std::max_element(v.data(), v.data() + v.size()) - v.data();
}
inline Index place_of_smallest(const Vector& v) {
  return std::min_element(v.data(), v.data() + v.size()) - v.data();
}
inline double largest(const Vector& v) { return v[place_of_largest(v)]; }
inline double smallest(const Vector& v) { return v[place_of_smallest(v)]; }

// Matrices.

CUBAFIT_ONCE Matrix filled(Index rows, Index columns, double value) {
  Matrix a(rows, columns);
  std::fill_n(a.data(), a.size(), value);
  return a;
}
CUBAFIT_ONCE Matrix matrix_at(const double* data, Index rows, Index columns) {
  Matrix a(rows, columns);
  std::copy_n(data, a.size(), a.data());
  return a;
}
CUBAFIT_ONCE Matrix identity(Index n) {
  Matrix a = filled(n, n, 0);
  for (Index i = 0; i < n; ++i) a(i, i) = 1;
  return a;
}
inline Vector column_of(const Matrix& a, Index j) { return vector_at(column(a, j), a.rows()); }
inline void set_column(Matrix& a, Index j, const Vector& v) {
  std::copy_n(v.data(), v.size(), column(a, j));
}
inline Matrix left_columns(const Matrix& a, Index count) {
  return matrix_at(a.data(), a.rows(), count);
}
CUBAFIT_ONCE Vector row_of(const Matrix& a, Index i) {
  return generate(a.cols(), [&](Index j) { return a(i, j); });
}
CUBAFIT_ONCE Vector diagonal_of(const Matrix& a) {
  return generate(a.cols(), [&](Index j) { return a(j, j); });
}
CUBAFIT_ONCE Vector column_norms(const Matrix& a) {
  return generate(a.cols(),
                  [&](Index j) { return std::sqrt(dot(column(a, j), column(a, j), a.rows())); });
}
CUBAFIT_ONCE Vector squared_row_norms(const Matrix& a) {
  Vector v = filled(a.rows(), 0);
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) v[i] += square(a(i, j));
  }
  return v;
}
CUBAFIT_ONCE Matrix pick_columns(const Matrix& a, const Indices& chosen) {
  Matrix b(a.rows(), static_cast<Index>(chosen.size()));
  for (Index j = 0; j < b.cols(); ++j) std::copy_n(column(a, chosen[j]), a.rows(), column(b, j));
  return b;
}
/// Side by side.
CUBAFIT_ONCE Matrix joined(const Matrix& a, const Matrix& b) {
  Matrix c(a.rows(), a.cols() + b.cols());
  std::copy_n(b.data(), b.size(), std::copy_n(a.data(), a.size(), c.data()));
  return c;
}
CUBAFIT_ONCE Matrix transposed(const Matrix& a) {
  Matrix b(a.cols(), a.rows());
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) b(j, i) = a(i, j);
  }
  return b;
}
CUBAFIT_ONCE Matrix scale_columns(Matrix a, const Vector& factors) {
  for (Index j = 0; j < a.cols(); ++j) {
    const double factor = factors[j];
    std::for_each(column(a, j), column(a, j + 1), [=](double& x) { x *= factor; });
  }
  return a;
}
inline Matrix scale_rows(const Vector& factors, const Matrix& a) {
  return transposed(scale_columns(transposed(a), factors));
}

/// a · v, over as many columns of a as v has entries.
CUBAFIT_ONCE Vector product(const Matrix& a, const Vector& v) {
  Vector result = filled(a.rows(), 0);
  for (Index k = 0; k < v.size(); ++k) add_scaled(result.data(), v[k], column(a, k), a.rows());
  return result;
}
CUBAFIT_ONCE Matrix product(const Matrix& a, const Matrix& b) {
  Matrix result = filled(a.rows(), b.cols(), 0);
  for (Index j = 0; j < b.cols(); ++j) {
    for (Index k = 0; k < b.rows(); ++k)
      add_scaled(column(result, j), b(k, j), column(a, k), a.rows());
  }
  return result;
}
/// aᵀ · v
CUBAFIT_ONCE Vector inner(const Matrix& a, const Vector& v) {
  return generate(a.cols(), [&](Index j) { return dot(column(a, j), v.data(), a.rows()); });
}
/// aᵀ · b
CUBAFIT_ONCE Matrix inner(const Matrix& a, const Matrix& b) {
  Matrix result(a.cols(), b.cols());
  for (Index j = 0; j < b.cols(); ++j) {
    for (Index i = 0; i < a.cols(); ++i) result(i, j) = dot(column(a, i), column(b, j), a.rows());
  }
  return result;
}
/// a · aᵀ
inline Matrix outer(const Matrix& a) { return product(a, transposed(a)); }

/// Makes a row and its column NaN, for an entry of a covariance that has no finite variance.
inline void blank_out(Matrix& covariance, Index j, double variance) {
  for (Index i = 0; i < covariance.rows(); ++i) covariance(i, j) = covariance(j, i) = kNaN;
  covariance(j, j) = variance;
}

// Indices.

CUBAFIT_ONCE Indices range(Index first, Index count) {
  Indices all(count);
  std::iota(all.begin(), all.end(), first);
  return all;
}

CUBAFIT_ONCE void sort_by(Indices& indices,
                          const std::function<bool(Index, Index)>& before = std::less<>()) {
  std::sort(indices.begin(), indices.end(), [&](Index a, Index b) { return before(a, b); });
}

/// `count` indices spread evenly over [0, size), or all of them if there are no more.
inline Indices spread(Index size, Index count) {
  Indices chosen = range(0, std::min(size, count));
  for (Index& i : chosen) i = size <= count ? i : i * (size - 1) / (count - 1);
  return chosen;
}

}  // namespace cubafit::detail
