#pragma once

#include <utility>

#include "cubafit/observations/integration_error.hpp"
#include "cubafit/observations/pins.hpp"
#include "cubafit/observations/ranges.hpp"
#include "cubafit/solver/solver.hpp"
#include "cubafit/support/runtime.hpp"

namespace cubafit::detail {

inline void require_enough_rows(const Curve& curve, const Parameters& parameters) {
  require(curve.rows() >= parameters.size(), "there are fewer observations (", curve.rows(),
          ") than free parameters (", parameters.size(), "); add points, or hold some with fixed");
}

/// A model and its observations, made or planned, centred at an estimate: all that refitting needs.
struct Experiment {
  /// The curve has the observed points. Without values, the observations get the model's.
  Experiment(Curve model, Parameters at, Observations observed, const Runtime& program,
             Solver refit_solver)
      : parameters(std::move(at)),
        estimate(parameters.values()),
        curve(std::move(model)),
        observations(std::move(observed)),
        linear(linearised()),
        integration_error(curve.traits().adaptive
                              ? per_row(observations, curve.integration_error()) +
                                    2 * curve.derivative_error()
                              : 0),
        runtime(program),
        solver(refit_solver) {
    if (observations.values.size() == 0) observations.values = linear.fitted;
  }

  /// The linearised covariance of all parameters, fixed ones included.
  [[nodiscard]] Matrix covariance() const {
    Matrix whole = Matrix::Zero(parameters.all.size(), parameters.all.size());
    whole(parameters.free, parameters.free) = linear.covariance();
    return whole;
  }

  /// Makes another curve of the same parameters ready to evaluate around the estimate.
  [[nodiscard]] Curve adopt(Curve other) const {
    require(other.kernel().shape.n_params == parameters.all.size(), "the model has ",
            other.kernel().shape.n_params, " parameters, but the fit has ", parameters.all.size());
    other.restrict_to(parameters);
    other.set_effort(curve.effort());
    other.calibrate(parameters);
    return other;
  }

  Parameters parameters;
  Vector estimate;
  Curve curve;
  Observations observations;
  Linearisation linear;
  /// Its share in a variance: that of a typical value in σ, and that of the derivatives.
  double integration_error;
  const Runtime& runtime;
  Solver solver;

 private:
  void follow_mean() {
    Vector values;
    Matrix jacobian;
    curve.linearise(estimate, values, jacobian);
    observations.follow(values);
    require_in_range(observations, values, "params");
    for (Index row = 0; observations.law.is_mirrored() && row < values.size(); ++row) {
      if (values[row] != 0 || jacobian.row(row).isZero(0)) continue;
      require(false, "the model is 0 for the point at ", index_of(observations, row),
              ", where noise '", observations.law.name(),
              "' vanishes, so that point would fix a parameter exactly. ", kCombinedAdvice);
    }
  }

  Linearisation linearised() {
    curve.prepare(parameters, "params");
    require_enough_rows(curve, parameters);
    if (observations.law.follows_mean()) follow_mean();
    ease_pins(observations, curve, estimate);
    refine_for(observations, 1, curve, estimate);
    return {curve, observations, estimate};
  }
};

}  // namespace cubafit::detail
