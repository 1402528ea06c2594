#pragma once

#include <string>

#include "cubafit/problem/checks.hpp"
#include "cubafit/problem/noise.hpp"

namespace cubafit::detail {

/// Noise as a standard deviation for each row, and a correlation that repeats along the diagonal:
/// none, one block for the outputs of each point, or a single block for all rows.
class Whitener {
 public:
  Whitener(Vector deviations, Matrix factor)
      : sigma(std::move(deviations)), correlation(std::move(factor)) {}

  Whitener(const Noise& noise, Index n, Index m, const std::string& name = "sigma")
      : correlation(noise.correlation_) {
    using Form = Noise::Form;
    const Index size = noise.values_.size(), wanted = noise.form_ == Form::covariance ? n : m;
    if (noise.form_ == Form::covariance || noise.form_ == Form::output_covariance) {
      require(noise.form_ == Form::output_covariance || m == 1, name,
              ": a covariance between observations needs a model of one output");
      require(size == wanted, noise.form_ == Form::covariance ? name : "output_covariance",
              " has shape (", size, ", ", size, "), but must have shape (", wanted, ", ", wanted,
              ")");
    } else if (noise.form_ == Form::sigma) {
      check_deviations(noise.values_, n, m, name);
    }
    sigma = size == 0 ? filled(n * m, 1)
                      : repeated(vector_at(noise.values_.data(), size), n * m / size);
  }

  static bool is_unstated(const Noise& noise) { return noise.form_ == Noise::Form::pooled; }
  static bool is_per_output(const Noise& noise) { return noise.form_ == Noise::Form::per_output; }

  [[nodiscard]] Index block() const { return correlation.rows(); }

  /// Makes each column's noise standard normal.
  template <class Dense>
  [[nodiscard]] Dense operator()(Dense columns) const {
    apply(columns.data(), columns.cols());
    return columns;
  }

  /// The whitened size of independent errors of the given sizes.
  [[nodiscard]] double size_of(const Vector& errors) const {
    const double gain = block() > 0 ? norm(inverses(diagonal_of(correlation))) /
                                          std::sqrt(static_cast<double>(block()))
                                    : 1;
    return gain *
           norm(generate(errors.size(), [&](Index row) { return errors[row] / sigma[row]; }));
  }

  /// The standard deviation of each of m outputs, or nothing if it differs from point to point.
  [[nodiscard]] Vector common_sigma(Index m) const {
    for (Index row = m; row < sigma.size(); ++row) {
      if (std::abs(sigma[row] / sigma[row % m] - 1) > 1e-12) return {};
    }
    return vector_at(sigma.data(), std::min(m, sigma.size()));
  }

  Vector sigma;
  Matrix correlation;  // the lower Cholesky factor of one block

 private:
  [[gnu::noinline]] void apply(double* data, Index columns) const {
    const Index rows = sigma.size();
    for (Index j = 0; j < columns; ++j, data += rows) {
      Eigen::Map<Vector>(data, rows).array() /= sigma.array();
      for (Index row = 0; block() > 0 && row < rows; ++row) {
        const Index k = row % block();
        data[row] /= correlation(k, k);
        add_scaled(data + row + 1, -data[row], column(correlation, k) + k + 1, block() - k - 1);
      }
    }
  }

  [[gnu::cold]] static void check_deviations(const Matrix& values, Index n, Index m,
                                             const std::string& name) {
    require_each(name, values, is_positive, "it must be positive and finite");
    const bool flat = values.rows() == 1 || values.cols() == 1;
    if (values.size() == 1 || (flat && values.size() == (m == 1 ? n : m)) ||
        (values.rows() == m && values.cols() == n))
      return;
    require(false, name, " has ",
            flat ? text(values.size(), " values")
                 : text("shape (", values.rows(), ", ", values.cols(), ")"),
            ", but must be one number",
            m == 1 ? text(" or one for each of the ", n, " points")
                   : text(", one for each of the ", m, " outputs, or of shape (", m, ", ", n, ")"));
  }
};

}  // namespace cubafit::detail
