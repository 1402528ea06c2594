#pragma once

#include <algorithm>
#include <functional>
#include <numeric>

#include "cubafit/support/dense.hpp"

namespace cubafit::detail {

/// Of two columns with one entry for each parameter: too short for Eigen's vectorised loop to pay.
inline double short_dot(const Matrix& a, Index i, const Matrix& b, Index j) {
  const double* first = a.col(i).data();
  return std::inner_product(first, first + a.rows(), b.col(j).data(), 0.0);
}

/// The variances of the predictions whose gradients are the columns.
inline Vector variances_of(const Matrix& gradients, const Matrix& covariance) {
  return Matrix(covariance * gradients).cwiseProduct(gradients).colwise().sum();
}

/// A linearised criterion, arranged to judge many candidates quickly. Adding a candidate changes
/// the covariance C to C − K·Kᵀ, where K has a column for each of the candidate's outputs, and
/// divides its determinant by `shrinkage`.
///
/// A criterion derives from this, is constructed from the gradients of the predictions that matter
/// (as columns), and has `static double of(variances, covariance)`: its value for refitted moments.
class Score {
 public:
  /// It is about the parameters, and not about predictions.
  static constexpr bool kOfParameters = false;
  /// It is a maximum, whose equal peaks no single exchange lowers.
  static constexpr bool kHasPeaks = false;
  /// The whole covariance is only computed for a criterion that asks for it.
  using Covariance = std::function<Matrix()>;

  Score() = default;
  Score(const Score&) = delete;
  Score& operator=(const Score&) = delete;
  virtual ~Score() = default;

  /// Takes the covariance that candidates will be added to, and returns its own score.
  virtual double prepare(const Matrix& covariance, double determinant) = 0;
  /// May return early with any value of at least `cutoff`.
  virtual double with(const Matrix& k, double shrinkage, double cutoff) = 0;
};

}  // namespace cubafit::detail
