#pragma once

#include <Eigen/Core>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/api/model.hpp"
#include "cubafit/band/band.hpp"
#include "cubafit/fit/diagnosis.hpp"
#include "cubafit/prediction/refits.hpp"

namespace cubafit {

class Prediction : public Uncertainty {
 public:
  /// Between all entries, from the same refits.
  [[nodiscard]] Eigen::MatrixXd covariance() const {
    detail::Call call(*store_, options_);
    return detail::predict_covariance(call, *target_, requested_);
  }

 private:
  friend struct detail::Access;

  Prediction(std::shared_ptr<const detail::Store> store, detail::Curve curve, Method requested,
             const Options& options)
      : store_(std::move(store)), requested_(requested), options_(options) {
    detail::Call call(*store_, options);
    target_ = std::make_shared<const detail::Target>(detail::target_of(call, std::move(curve)));
    static_cast<Uncertainty&>(*this) = detail::predict(call, *target_, requested);
    options_.progress = nullptr;  // it need not outlive the call
  }

  std::shared_ptr<const detail::Store> store_;
  std::shared_ptr<const detail::Target> target_;
  Method requested_;
  Options options_;
};

/// A model, its points and their noise, centred at known parameters. Copies share their kept
/// refits, and all methods may be called from several threads at once.
class Plan {
 public:
  /// A function of all the parameters, such as a half-life.
  using Quantity = std::function<double(const Eigen::VectorXd& params)>;

  [[nodiscard]] Prediction predict(const Eigen::MatrixXd& x, Method method = Method::automatic,
                                   const Options& options = {}) const {
    return detail::Access::make<Prediction>(store_, detail::Access::curve(model_, x), method,
                                            options);
  }

  [[nodiscard]] Prediction propagate(const Quantity& g, Method method = Method::automatic,
                                     const Options& options = {}) const {
    return detail::Access::make<Prediction>(store_, curve_of(g), method, options);
  }

  [[nodiscard]] Refits refit(Method method = Method::automatic, const Options& options = {}) const {
    detail::Call call(*store_, options);
    return detail::collect_refits(call, method);
  }

  [[nodiscard]] Band band(const Eigen::MatrixXd& x, double level = 0.95,
                          const BandOptions& options = {}) const {
    return band_of(detail::Access::curve(model_, x), level, options, false);
  }

  /// The band of a function of the parameters.
  [[nodiscard]] Band propagate_band(const Quantity& g, double level = 0.95,
                                    const BandOptions& options = {}) const {
    return band_of(curve_of(g), level, options, true);
  }

  /// Fixed parameters are included, with no variance.
  Eigen::VectorXd params;
  std::vector<std::string> names;
  /// Linearised.
  Eigen::VectorXd standard_errors;
  Eigen::MatrixXd covariance;
  /// The standard deviation of each observation, as stated or estimated.
  Eigen::VectorXd sigma;
  std::vector<Warning> warnings;

 private:
  friend struct detail::Access;
  friend class Fit;

  Plan(Model model, detail::Problem problem, Solver solver, std::vector<Warning> found)
      : params(problem.parameters.all),
        names(problem.parameters.names),
        covariance(problem.covariance()),
        sigma(problem.whiten.sigma),
        warnings(std::move(found)),
        model_(std::move(model)),
        store_(std::make_shared<const detail::Store>(std::move(problem), solver)) {
    standard_errors = detail::generate(params.size(),
                                       [&](Eigen::Index j) { return std::sqrt(covariance(j, j)); });
  }

  [[nodiscard]] detail::Curve curve_of(const Quantity& g) const {
    detail::require(g != nullptr, "g is empty; give a function of the parameters");
    const auto count = static_cast<int>(store_->problem.parameters.all.size());
    const auto evaluate = [g, count](const double*, std::ptrdiff_t, const double* at, double* value,
                                     double*) { *value = g(detail::vector_at(at, count)); };
    return {std::make_shared<detail::OpaqueKernel>(detail::Shape{0, count, 1}, evaluate),
            Eigen::MatrixXd(0, 1)};
  }

  [[nodiscard]] Band band_of(detail::Curve curve, double level, const BandOptions& options,
                             bool derived) const {
    detail::Call call(*store_, options);
    return detail::make_band(call, detail::target_of(call, std::move(curve)), level, options,
                             derived);
  }

  Model model_;
  std::shared_ptr<const detail::Store> store_;
};

/// How uncertain would the model be after measuring at x? The noise must be known.
inline Plan plan(const Model& model, const Eigen::MatrixXd& x, const Eigen::VectorXd& params,
                 const Noise& noise, const ParameterOptions& options = {}) {
  detail::Problem problem =
      detail::planned(detail::Access::curve(model, x),
                      {options, params, detail::Access::shape(model).n_params, "params"}, noise);
  detail::Warnings warnings;
  detail::warn_of_estimate(problem, warnings);
  return detail::Access::make<Plan>(model, std::move(problem), Solver::automatic,
                                    std::move(warnings));
}

}  // namespace cubafit
