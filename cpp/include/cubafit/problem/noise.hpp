#pragma once

#include <Eigen/Cholesky>
#include <cstdint>
#include <utility>

#include "cubafit/problem/checks.hpp"
#include "cubafit/support/limits.hpp"

namespace cubafit {

namespace detail {
class Whitener;
}

/// What is known about the measurement noise. By default nothing: one level is estimated.
class Noise {
 public:
  Noise() = default;

  /// One level is estimated for each output.
  static Noise per_output() { return {Form::per_output, {}}; }

  /// A standard deviation for all observations.
  static Noise sigma(double value) { return sigma(detail::filled(1, 1, value)); }

  /// Standard deviations: n for one output; for m outputs, m or m × n.
  static Noise sigma(Eigen::MatrixXd values) { return {Form::sigma, std::move(values)}; }

  /// The n × n covariance of the observations of one output.
  template <class Derived>
  static Noise covariance(const Eigen::MatrixBase<Derived>& matrix) {
    return factorised<Eigen::MatrixXd>(Form::covariance, matrix, "sigma");
  }

  /// The m × m covariance of the outputs within one observation.
  template <class Derived>
  static Noise output_covariance(const Eigen::MatrixBase<Derived>& matrix) {
    return factorised<Eigen::MatrixXd>(Form::output_covariance, matrix, "output_covariance");
  }

  /// Only the pattern counts, and its level is estimated.
  [[nodiscard]] Noise up_to_a_factor() const {
    Noise pattern = *this;
    pattern.known_ = false;
    return pattern;
  }

  [[nodiscard]] bool is_known() const { return known_; }

 private:
  friend class detail::Whitener;
  enum class Form : std::uint8_t { pooled, per_output, sigma, covariance, output_covariance };

  Noise(Form form, Eigen::MatrixXd values)
      : form_(form), values_(std::move(values)), known_(form != Form::per_output) {}

  // A template, so that only programs with a covariance compile the Cholesky decomposition.
  template <class Matrix>
  static Noise factorised(Form form, Matrix matrix, const char* name) {
    using detail::require;
    const Eigen::Index size = matrix.rows();
    require(size == matrix.cols() && size > 0, name, " has shape (", size, ", ", matrix.cols(),
            "), but a covariance must be square");
    require(size <= detail::kMaxCovarianceRows, name, ": the limit for a covariance matrix is ",
            detail::kMaxCovarianceRows, " rows");
    detail::require_finite(name, matrix);
    detail::require_each(detail::text("the diagonal of ", name), detail::diagonal_of(matrix),
                         detail::is_positive, "a covariance must be positive definite");
    Noise noise(form, matrix.diagonal().cwiseSqrt());
    bool correlated = false;
    for (Eigen::Index j = 0; j < size; ++j) {
      for (Eigen::Index i = j; i < size; ++i) {
        const double scale = noise.values_(i, 0) * noise.values_(j, 0);
        require(std::abs(matrix(i, j) - matrix(j, i)) <= 1e-6 * scale, name,
                " is not symmetric at index (", i, ", ", j,
                "); a covariance must be symmetric and positive definite");
        correlated = correlated || (i != j && matrix(i, j) != 0);
        matrix(i, j) /= scale;
      }
    }
    if (!correlated) return noise;
    const Eigen::LLT<Matrix> cholesky(matrix);
    require(cholesky.info() == Eigen::Success &&
                detail::smallest(detail::diagonal_of(cholesky.matrixLLT())) > 1e-7,
            name, " is not positive definite, as a covariance must be");
    noise.correlation_ = cholesky.matrixL();
    return noise;
  }

  Form form_ = Form::pooled;
  Eigen::MatrixXd values_;       // standard deviations
  Eigen::MatrixXd correlation_;  // its lower Cholesky factor
  bool known_ = false;
};

}  // namespace cubafit
