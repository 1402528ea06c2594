#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/api/model.hpp"
#include "cubafit/api/noise.hpp"
#include "cubafit/api/results.hpp"
#include "cubafit/model/identity_kernel.hpp"
#include "cubafit/runtime/runtime.hpp"

namespace cubafit {

struct BandOptions : Options {
  BandKind kind = BandKind::confidence;
  Method method = Method::automatic;
  /// Covers all the given points at once.
  bool simultaneous = false;
  /// The noise of a new observation, as Noise::sigma on the scale of the fit's own sigma.
  std::optional<Noise> new_sigma;
  /// Those of a new value under binomial noise, unless all of the data have the same.
  Eigen::MatrixXd new_trials = {};  // NOLINT(*-member-init): braces may leave it out
};

namespace detail {

/// It refers to the options.
inline BandRequest request_of(double level, const BandOptions& options, bool derived) {
  return {level,
          options.kind,
          options.method,
          options.simultaneous,
          stated_or_null(options.new_sigma),
          derived,
          options.new_trials};
}

/// A function of `count` parameters, as a model without inputs.
inline Model as_model(const std::function<double(const Eigen::VectorXd&)>& g, Index count) {
  require(g != nullptr, "g is empty; give a function of the parameters");
  const auto evaluate = [g, count](const double*, std::ptrdiff_t, const double* at, double* value,
                                   double*) { *value = g(Eigen::VectorXd::Map(at, count)); };
  return Access::make<Model>(core::KernelPointer(
      std::make_shared<OpaqueKernel>(Shape{0, static_cast<int>(count), 1}, evaluate)));
}

inline Model parameters_as_model(Index count) {
  return Access::make<Model>(
      core::KernelPointer(std::make_shared<IdentityKernel>(static_cast<int>(count))));
}

inline Band as_band(const BandTable& found) {
  return {found, found.value.as<Eigen::VectorXd>(), found.lower.as<Eigen::VectorXd>(),
          found.upper.as<Eigen::VectorXd>()};
}

inline Eigen::MatrixXd correlation_of(const Eigen::MatrixXd& covariance) {
  const Eigen::ArrayXd errors = covariance.diagonal().cwiseSqrt();
  Eigen::MatrixXd correlation(errors.size(), errors.size());
  for (Index j = 0; j < errors.size(); ++j) {
    for (Index i = 0; i < j; ++i) {
      const bool is_fixed = errors[i] == 0 || errors[j] == 0;
      correlation(i, j) = correlation(j, i) =
          is_fixed ? 0 : std::clamp(covariance(i, j) / errors[i] / errors[j], -1.0, 1.0);
    }
    correlation(j, j) = 1;
  }
  return correlation;
}

}  // namespace detail

/// A model, its points and their noise, centred at known parameters. Copies share their kept
/// refits, and all methods may be called from several threads at once.
class Plan {
 public:
  /// A function of all the parameters, such as a half-life.
  using Quantity = std::function<double(const Eigen::VectorXd& params)>;

  [[nodiscard]] Prediction predict(const Eigen::MatrixXd& x, Method method = Method::automatic,
                                   const Options& options = {}) const {
    return predict_with(model_, x, method, options);
  }

  /// For another model with the same parameters and outputs, such as one of other conditions.
  [[nodiscard]] Prediction predict_with(const Model& model, const Eigen::MatrixXd& x,
                                        Method method = Method::automatic,
                                        const Options& options = {}) const {
    return moments_of({detail::Access::inside(model), x}, false, method, options);
  }

  [[nodiscard]] Prediction propagate(const Quantity& g, Method method = Method::automatic,
                                     const Options& options = {}) const {
    return propagate_with(detail::as_model(g, params.size()), method, options);
  }

  /// For a model of the parameters that has no inputs, and any number of outputs.
  [[nodiscard]] Prediction propagate_with(const Model& g, Method method = Method::automatic,
                                          const Options& options = {}) const {
    return moments_of({detail::Access::inside(g), {0, 1}}, true, method, options);
  }

  [[nodiscard]] Refits refit(Method method = Method::automatic, const Options& options = {}) const {
    detail::RefitTable found = detail::core::refit(*inside_, method, options);
    return {found, found.params.as<Eigen::MatrixXd>(), found.weights.as<Eigen::VectorXd>(),
            std::move(found.status)};
  }

  [[nodiscard]] Band band(const Eigen::MatrixXd& x, double level = 0.95,
                          const BandOptions& options = {}) const {
    return band_with(model_, x, level, options);
  }

  [[nodiscard]] Band band_with(const Model& model, const Eigen::MatrixXd& x, double level = 0.95,
                               const BandOptions& options = {}) const {
    return limits_of({detail::Access::inside(model), x}, false, level, options);
  }

  /// The band of a function of the parameters.
  [[nodiscard]] Band propagate_band(const Quantity& g, double level = 0.95,
                                    const BandOptions& options = {}) const {
    return propagate_band_with(detail::as_model(g, params.size()), level, options);
  }

  [[nodiscard]] Band propagate_band_with(const Model& g, double level = 0.95,
                                         const BandOptions& options = {}) const {
    return limits_of({detail::Access::inside(g), {0, 1}}, true, level, options);
  }

  /// The band of the parameters themselves.
  [[nodiscard]] Band intervals(double level = 0.95, const BandOptions& options = {}) const {
    return propagate_band_with(detail::parameters_as_model(params.size()), level, options);
  }

  [[nodiscard]] LinearisationError linearisation_error(const Options& options = {}) const {
    return detail::core::compare_linearisation(*inside_, options);
  }

  /// That of `covariance`. It is 0 with a fixed parameter, and NaN with one that is not identified.
  [[nodiscard]] Eigen::MatrixXd correlation() const { return detail::correlation_of(covariance); }

  /// Fixed parameters are included, with no variance.
  Eigen::VectorXd params;
  std::vector<std::string> names;
  /// Linearised.
  Eigen::VectorXd standard_errors;
  Eigen::MatrixXd covariance;
  /// The standard deviation of each observation, as stated or estimated.
  Eigen::VectorXd sigma;
  std::vector<Warning> warnings;
  /// With its level and all else that was estimated, but without any correlation.
  Noise noise;

 private:
  friend struct detail::Access;
  friend class Fit;

  Plan(Model model, const detail::core::Centred& found)
      : params(found.report.params.as<Eigen::VectorXd>()),
        names(found.report.names),
        covariance(found.report.covariance.as<Eigen::MatrixXd>()),
        sigma(found.report.sigma.as<Eigen::VectorXd>()),
        warnings(found.report.warnings),
        noise(detail::Access::make<Noise>(found.report.noise)),
        model_(std::move(model)),
        inside_(found.refitter) {
    standard_errors = covariance.diagonal().cwiseSqrt();
  }

  [[nodiscard]] Prediction moments_of(const detail::core::ModelAt& target, bool derived,
                                      Method method, const Options& options) const {
    return detail::Access::make<Prediction>(
        detail::core::predict(inside_, target, derived, method, options));
  }

  [[nodiscard]] Band limits_of(const detail::core::ModelAt& target, bool derived, double level,
                               const BandOptions& options) const {
    return detail::as_band(
        detail::core::band(*inside_, target, detail::request_of(level, options, derived), options));
  }

  Model model_;
  detail::core::RefitterPointer inside_;
};

/// How uncertain would the model be after measuring at x? The noise must be known.
inline Plan plan(const Model& model, const Eigen::MatrixXd& x, const Eigen::VectorXd& params,
                 const Noise& noise, const ParameterOptions& options = {}) {
  using detail::Access;
  return Access::make<Plan>(
      model, detail::core::plan(detail::local_runtime(), {Access::inside(model), x}, params,
                                Access::inside(noise), options));
}

}  // namespace cubafit
