#pragma once

#include <utility>

#include "cubafit/problem/linearisation.hpp"

namespace cubafit::detail {

/// A model, its points and their noise, centred at an estimate: all that refitting needs.
struct Problem {
  /// `observed` is empty for a plan. `dof` has one entry for each output, infinite for known noise.
  Problem(Curve model, Parameters at, Whitener whitener, Vector observations, Vector freedom)
      : parameters(std::move(at)),
        curve(prepared(std::move(model), parameters)),
        whiten(std::move(whitener)),
        estimate(parameters.values()),
        linear(curve, whiten, estimate),
        observed(observations.size() > 0 ? std::move(observations) : linear.fitted),
        dof(std::move(freedom)) {}

  [[nodiscard]] bool is_bounded() const {
    return largest(parameters.lower) > -kInfinity || smallest(parameters.upper) < kInfinity;
  }

  /// The linearised covariance of all parameters, fixed ones included.
  [[nodiscard]] Matrix covariance() const {
    const Matrix free = linear.covariance();
    Matrix all = filled(parameters.all.size(), parameters.all.size(), 0);
    for (Index j = 0; j < free.cols(); ++j) {
      for (Index i = 0; i < free.rows(); ++i)
        all(parameters.free[i], parameters.free[j]) = free(i, j);
    }
    return all;
  }

  /// Makes another curve of the same parameters ready to evaluate around the estimate.
  [[nodiscard]] Curve adopt(Curve other) const {
    other.restrict_to(parameters.free, parameters.all);
    other.calibrate(estimate, parameters.lower, parameters.upper);
    return other;
  }

  Parameters parameters;
  Curve curve;
  Whitener whiten;
  Vector estimate;
  Linearisation linear;
  Vector observed;
  Vector dof;
  /// The estimated level of a stated pattern of noise, and otherwise 1.
  double sigma_factor = 1;

 private:
  static Curve prepared(Curve model, const Parameters& at) {
    prepare_curve(model, at, "params");
    require_enough_rows(model, at);
    return model;
  }
};

inline Whitener known_noise(const Noise& noise, Index n, Index m) {
  require(noise.is_known(), "sigma: without data the noise cannot be estimated; state it");
  return {noise, n, m};
}

/// The problem of an experiment that has not been made yet.
inline Problem planned(Curve curve, Parameters parameters, const Noise& noise) {
  Whitener whiten = known_noise(noise, curve.n_points(), curve.n_outputs());
  Vector dof = filled(curve.n_outputs(), kInfinity);
  return {std::move(curve), std::move(parameters), std::move(whiten), {}, std::move(dof)};
}

}  // namespace cubafit::detail
