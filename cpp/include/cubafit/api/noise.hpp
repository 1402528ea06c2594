#pragma once

#include <Eigen/Core>
#include <optional>
#include <utility>

#include "cubafit/api/access.hpp"

namespace cubafit {

/// What is known about the measurement noise. By default nothing: one level is estimated.
class Noise {
 public:
  Noise() = default;

  /// One level is estimated for each output.
  static Noise per_output() { return Noise({Form::per_output, {}, false, {}}); }

  /// A standard deviation for all observations.
  static Noise sigma(double value) { return sigma(Eigen::MatrixXd::Constant(1, 1, value)); }

  /// Standard deviations: n for one output; for m outputs, m or m × n.
  static Noise sigma(const Eigen::MatrixXd& values) {
    return Noise({Form::sigma, values, true, {}});
  }

  /// The n × n covariance of the observations of one output.
  template <class Derived>
  static Noise covariance(const Eigen::MatrixBase<Derived>& matrix) {
    return factored(Form::covariance, matrix.eval(), "sigma");
  }

  /// The m × m covariance of the outputs within one observation.
  template <class Derived>
  static Noise output_covariance(const Eigen::MatrixBase<Derived>& matrix) {
    return factored(Form::output_covariance, matrix.eval(), "output_covariance");
  }

  /// Only the pattern counts, and its level is estimated.
  [[nodiscard]] Noise up_to_a_factor() const {
    Noise pattern = *this;
    pattern.inside_.known = false;
    return pattern;
  }

  [[nodiscard]] bool is_known() const { return inside_.known; }

 private:
  friend struct detail::Access;
  using Form = detail::StatedNoise::Form;

  explicit Noise(detail::StatedNoise stated) : inside_(std::move(stated)) {}

  static Noise factored(Form form, detail::Table matrix, const char* name) {
    detail::FactoredCovariance factors = detail::core::factor(matrix, name);
    return Noise({form, std::move(matrix), true, std::move(factors)});
  }

  detail::StatedNoise inside_;
};

namespace detail {
inline const StatedNoise* stated_or_null(const std::optional<Noise>& noise) {
  return noise ? &Access::inside(*noise) : nullptr;
}
}  // namespace detail

}  // namespace cubafit
