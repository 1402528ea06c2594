#pragma once

#include <utility>

#include "cubafit/core/arguments.hpp"
#include "cubafit/design/refinement.hpp"
#include "cubafit/prediction/unknown_noise.hpp"

// NOLINTBEGIN(misc-definitions-in-headers): see support/build.hpp
namespace cubafit::detail::core {

/// The candidates, the existing points and `at`, side by side, with the places of each.
struct Pool {
  Pool(const Kernel& kernel, const DesignRequest& wanted) : points(kernel.shape.n_inputs, 0) {
    offered.points = add(points_of(kernel, wanted.candidates, "candidates"));
    measured.points = add(points_of(kernel, wanted.existing, "existing"));
    at = add(points_of(kernel, wanted.at, "at"));
    require(!offered.points.empty(), "candidates is empty");
  }

  Indices add(const Matrix& more) {
    points.conservativeResize(Eigen::NoChange, points.cols() + more.cols());
    points.rightCols(more.cols()) = more;
    return range(points.cols() - more.cols(), more.cols());
  }

  Matrix points;
  Sites offered, measured;
  Indices at;
  Warnings warnings;
};

inline void refuse_covariance(const StatedNoise* noise) {
  // A diagonal one from C++, which has been factored, is only a sigma for each.
  require(noise == nullptr || noise->form != StatedNoise::Form::covariance ||
              (noise->factored.sigma.size() > 0 && noise->factored.correlation.size() == 0),
          "sigma: candidates cannot have a covariance between them");
}

inline Designed choose(const Runtime& runtime, const KernelPointer& kernel, Parameters parameters,
                       const Pool& pool, const DesignRequest& wanted, const Options& options) {
  const DesignSpace space(Curve(kernel, pool.points), std::move(parameters), pool.offered,
                          pool.measured, pool.at, runtime);
  const Rating chosen = choose_design(space, wanted, options);
  DesignChoice choice{chosen.provenance, {}, chosen.value};
  choice.warnings.insert(choice.warnings.begin(), pool.warnings.begin(), pool.warnings.end());
  for (const Index candidate : chosen.design) choice.indices.push_back(space.place[candidate]);
  return {choice, Matrix(pool.points(all, choice.indices)),
          centred(space.experiment(chosen.design, Solver::automatic))};
}

CUBAFIT_CORE Designed design(const Runtime& runtime, const KernelPointer& kernel,
                             const Table& params, const ParameterOptions& restrictions,
                             const StatedNoise& noise, const StatedNoise* existing_noise,
                             const DesignRequest& wanted, const Options& options) {
  Pool pool(*kernel, wanted);
  refuse_covariance(&noise);
  pool.offered.noise =
      planned(noise, count_of(pool.offered.points), kernel->shape.n_outputs, pool.warnings);
  require(wanted.new_trials.size() == 0,
          "new_trials is for next_experiments; here the noise has the trials");
  pool.measured.noise = earlier_noise(pool.offered.noise, existing_noise,
                                      count_of(pool.measured.points), pool.warnings);
  return choose(runtime, kernel,
                {restrictions, params.as<Vector>(), kernel->shape.n_params, "params"}, pool, wanted,
                options);
}

CUBAFIT_CORE Designed extend(const Refitter& fitted, const KernelPointer& kernel,
                             const StatedNoise* noise, const DesignRequest& wanted,
                             const Options& options) {
  const Experiment& experiment = fitted.experiment;
  require_noise(experiment);
  const Shape &shape = kernel->shape, &own = experiment.curve.kernel().shape;
  Pool pool(*kernel, wanted);
  require(shape.n_params == own.n_params && shape.n_outputs == own.n_outputs &&
              count_of(pool.measured.points) == experiment.curve.n_points(),
          "the model must have the parameters, the outputs and the ", experiment.curve.n_points(),
          " observed points of the fit");
  refuse_covariance(noise);
  pool.offered.noise = further_noise(experiment.observations, noise, wanted.new_trials,
                                     count_of(pool.offered.points), pool.warnings);
  pool.measured.noise = experiment.observations;
  return choose(experiment.runtime, kernel, experiment.parameters, pool, wanted, options);
}

CUBAFIT_CORE Table observed_points(const Refitter& refitter) {
  const Curve& curve = refitter.experiment.curve;
  return curve.shown().empty() ? curve.points() : Matrix(curve.points()(all, curve.shown()));
}

}  // namespace cubafit::detail::core
// NOLINTEND(misc-definitions-in-headers)
