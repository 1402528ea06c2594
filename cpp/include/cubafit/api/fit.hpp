#pragma once

#include <Eigen/Core>
#include <optional>
#include <utility>

#include "cubafit/api/design.hpp"
#include "cubafit/fit/first_fit.hpp"

namespace cubafit {

struct FitOptions : ParameterOptions {
  Noise noise;
  Solver solver = Solver::automatic;
};

/// A plan that is centred at the least-squares estimate from data.
class Fit : public Plan {
 public:
  /// The n candidates that would add most to the data. Their noise is by default that of the data.
  [[nodiscard]] Design next_experiments(const Eigen::MatrixXd& candidates, std::ptrdiff_t n = 1,
                                        const DesignOptions& options = {},
                                        const std::optional<Noise>& noise = {}) const {
    const detail::Problem& problem = store_->problem;
    const Eigen::MatrixXd offered =
        detail::Access::curve(model_, candidates, "candidates").points();
    return detail::design(model_, problem.parameters, offered,
                          detail::further_noise(problem, noise, offered.cols()),
                          problem.curve.points(), problem.whiten, n, options);
  }

  /// Observed minus fitted, laid out as a prediction.
  Eigen::VectorXd residuals;
  /// The sum of the squared residuals, weighted by the noise as it was stated.
  double rss;
  std::ptrdiff_t dof;
  /// False if the fit has no finite minimum.
  bool converged;

 private:
  friend struct detail::Access;

  Fit(Model model, detail::FirstFit first, Solver solver)
      : Plan(std::move(model), std::move(first.problem), solver, std::move(first.warnings)),
        residuals(std::move(first.residuals)),
        rss(first.rss),
        dof(first.dof),
        converged(first.converged) {}
};

/// x has one row for each input and y one for each output; a single row may be a plain vector.
inline Fit fit(const Model& model, const Eigen::MatrixXd& x, const Eigen::MatrixXd& y,
               const Eigen::VectorXd& p0, const FitOptions& options = {}) {
  const detail::Shape& shape = detail::Access::shape(model);
  detail::FirstFit first =
      detail::Estimator::run(detail::Access::curve(model, x), detail::as_rows(y, shape.n_outputs),
                             {options, p0, shape.n_params, "p0"}, options.noise, options.solver);
  return detail::Access::make<Fit>(model, std::move(first), options.solver);
}

}  // namespace cubafit
