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

  // Noise that follows the model's mean μ. Its level σ is estimated, unless `with_level` states it.
  // So is an exponent or a ratio that is left out.

  /// σ · |μ|
  static Noise proportional() { return following(Kind::proportional); }
  /// σ · |μ|^exponent
  static Noise power(std::optional<double> exponent = {}) {
    return following(Kind::power, exponent);
  }
  /// σ · √(1 + (ratio · μ)²)
  static Noise combined(std::optional<double> ratio = {}) {
    return following(Kind::combined, ratio);
  }
  /// log y has the standard deviation σ, and the model is the median.
  static Noise lognormal() { return following(Kind::log_normal); }
  /// y are counts. σ is 1, unless `up_to_a_factor` asks for an estimate.
  static Noise poisson() { return following(Kind::poisson).with_level(1); }
  /// y and the model are shares of successes, in one number of trials or one for each point. σ is
  /// as for `poisson`.
  static Noise binomial(const Eigen::MatrixXd& trials) {
    Noise noise = following(Kind::binomial).with_level(1);
    noise.inside_.trials = trials;
    return noise;
  }
  static Noise binomial(double trials) { return binomial(Eigen::MatrixXd::Constant(1, 1, trials)); }

  /// The same with a known σ: one, or one for each output.
  [[nodiscard]] Noise with_level(const Eigen::MatrixXd& levels) const {
    return Noise({Form::sigma, levels, true, {}, inside_.law, inside_.trials});
  }
  [[nodiscard]] Noise with_level(double level) const {
    return with_level(Eigen::MatrixXd::Constant(1, 1, level));
  }

  /// The same with a σ to be estimated for each output.
  [[nodiscard]] Noise with_level_per_output() const {
    return Noise({Form::per_output, {}, false, {}, inside_.law, inside_.trials});
  }

  /// Only the pattern counts, and its level is estimated.
  [[nodiscard]] Noise up_to_a_factor() const {
    Noise pattern = *this;
    pattern.inside_.known = false;
    return pattern;
  }

  [[nodiscard]] bool is_known() const { return inside_.known; }
  /// The σ that it states, if any.
  [[nodiscard]] Eigen::VectorXd levels() const { return inside_.values.as<Eigen::VectorXd>(); }
  /// Its exponent or its ratio. NaN if it has none, or that is to be estimated.
  [[nodiscard]] double setting() const { return inside_.law.setting; }

 private:
  friend struct detail::Access;
  using Form = detail::StatedNoise::Form;

  using Kind = detail::Law::Kind;

  explicit Noise(detail::StatedNoise stated) : inside_(std::move(stated)) {}

  static Noise following(Kind kind, std::optional<double> setting = {}) {
    return Noise({Form::pooled, {}, false, {}, {kind, setting.value_or(detail::kNaN)}});
  }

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
