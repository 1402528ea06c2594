#pragma once

// Checks that a function is still the model that was fitted, and the same model at other points.

#include <algorithm>
#include <cmath>

#include "cubafit/fit/experiment.hpp"

namespace cubafit::detail {

/// Whether two evaluations of m outputs agree: to rounding, measured against how much each output
/// varies, or within `slack`. What is not finite matches only its like.
inline bool values_agree(const Vector& found, const Vector& expected, Index m,
                         const Vector& slack) {
  constexpr double kOfRange = 1e-9, kOfValue = 1e-12;
  if (found.size() != expected.size()) return false;
  for (Index k = 0; k < m; ++k) {
    double low = kInfinity, high = -kInfinity;
    for (Index row = k; row < expected.size(); row += m) {
      if (!std::isfinite(expected[row])) continue;
      low = std::min(low, expected[row]);
      high = std::max(high, expected[row]);
    }
    for (Index row = k; row < expected.size(); row += m) {
      const double allowed =
          slack[row] + kOfRange * (high - low) + kOfValue * std::abs(expected[row]);
      const bool close = std::abs(found[row] - expected[row]) <= allowed;
      if (std::isfinite(expected[row]) ? !close : std::isfinite(found[row])) return false;
    }
  }
  return true;
}

/// The order of operations changes this many roundings, which the sine of a large phase magnifies.
inline constexpr double kRoundings = 16;

/// What two integrations of a calibrated curve may differ by. Errors pass through zero, so each
/// output's largest counts.
inline Vector integration_slack(const Curve& curve) {
  constexpr double kMargin = 10;
  if (!curve.traits().adaptive) return Vector::Zero(curve.rows());
  return kMargin * curve.cells().largest_by_output(curve.integration_error());
}

inline bool gives_values(Curve curve, const Vector& params, const Vector& expected) {
  Vector values = curve.values(params);
  if (values_agree(values, expected, curve.n_outputs(), Vector::Zero(values.size()))) return true;
  Matrix jacobian;
  curve.linearise(params, values, jacobian);
  Vector slack = kRoundings * curve.inexactness(params, values, jacobian);
  if (curve.traits().adaptive) {
    curve.calibrate(params);
    const Vector closer = curve.values(params);
    slack += integration_slack(curve) + kRoundings * (closer - values).cwiseAbs();
    // Where only the looseness of both has made a NaN, they need not agree.
    values = (closer.array().isFinite() && !(values + expected).array().isFinite())
                 .select(expected, values);
  }
  return values_agree(values, expected, curve.n_outputs(),
                      slack.array().isFinite().select(slack, 0));
}

/// A change of this many σ alters no result.
inline constexpr double kHarmlessChange = 1e-5;

/// Whether the values at some of an experiment's points, gaps included, are its fitted ones.
inline bool agree_at(const Experiment& experiment, const Indices& points, const Vector& values,
                     const Vector& slack) {
  const Curve& curve = experiment.curve;
  if (count_of(points) == curve.n_points() && !curve.cells().has_gaps() && !curve.traits().adaptive)
    return values_agree(values, experiment.linear.fitted, curve.n_outputs(), slack);
  const Cells part = experiment.curve.cells().at(points);
  if (values.size() != part.n_outputs() * part.n_points()) return false;
  const Indices rows = experiment.curve.cells().rows_at(points);
  const auto whole = [&](const Vector& by_row) -> Vector {
    return part.table(by_row, kNaN).reshaped();
  };
  return values_agree(whole(part.pick(values)), whole(experiment.linear.fitted(rows)),
                      part.n_outputs(), whole((slack + integration_slack(experiment.curve))(rows)));
}

inline bool are_fitted_values(const Experiment& experiment, const Vector& values) {
  constexpr double kOwnScatter = 0.3;  // what a simulator with random noise is allowed, in σ
  const double share = (experiment.curve.traits().repeatable ? kHarmlessChange : kOwnScatter) +
                       kRoundings * std::fmax(experiment.linear.rounding, 0);
  return agree_at(experiment, range(0, experiment.curve.n_points()), values,
                  share * experiment.observations.divisors());
}

/// A function couples its points if leaving some out changes its values at the others. `function`
/// is the experiment's model at the observed points, in a form that is evaluated anew at any.
inline bool couples_points(const Experiment& experiment, const Curve& function) {
  // An adaptive solver takes other steps for other points: SciPy's default rtol is 1e-3.
  constexpr double kSolverSigmas = 0.1, kSolverShare = 3e-3, kRoundingShare = 1e-11;
  const Index n = function.n_points();
  if (n < 2) return false;
  const Cells& cells = experiment.curve.cells();
  const Matrix fitted = cells.table(experiment.linear.fitted, 0);
  const Vector size = cells.by_row(fitted.cwiseAbs().rowwise().maxCoeff());
  const Vector& sigma = experiment.observations.divisors();
  const bool adaptive = experiment.curve.traits().own_noise;
  const Vector slack = adaptive ? Vector((kSolverSigmas * sigma).cwiseMax(kSolverShare * size))
                                : Vector(kHarmlessChange * sigma + kRoundingShare * size);
  // Two halves can be replicates of each other, with the same mean and maximum. Two points alone
  // that differ in value cannot.
  Index lowest = 0, highest = 0;
  fitted.row(0).minCoeff(&lowest);
  fitted.row(0).maxCoeff(&highest);
  const auto changes_alone = [&](const Indices& part) {
    function.kernel().set_complaint("");
    const Vector values = function.at(part).values(experiment.parameters.all);
    if (adaptive && !function.kernel().complaint().empty()) return false;  // too few for a solver
    return !agree_at(experiment, part, values, slack);
  };
  return changes_alone(range(n / 2, n - n / 2)) || changes_alone({lowest}) ||
         changes_alone({highest});
}

}  // namespace cubafit::detail
