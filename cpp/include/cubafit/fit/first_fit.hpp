#pragma once

#include <functional>
#include <utility>

#include "cubafit/fit/diagnosis.hpp"
#include "cubafit/fit/minimise.hpp"

namespace cubafit::detail {

struct FirstFit {
  Problem problem;
  Vector residuals;
  double rss;  // weighted by the noise as it was stated
  Index dof;
  bool converged;
  Warnings warnings;
};

/// Finds the estimate and, unless it is known, the level of the noise.
class Estimator {
 public:
  /// `y` has one row for each output. `checkpoint` may throw to interrupt the fit.
  static FirstFit run(Curve curve, const Matrix& y, Parameters parameters, const Noise& noise,
                      Solver solver, std::function<void()> checkpoint = {}) {
    require_available(solver);
    require(y.rows() == curve.n_outputs(), "y has ", y.rows(), " outputs, but the model returns ",
            curve.n_outputs());
    require(y.cols() == curve.n_points(), "x and y differ in length: x has ", curve.n_points(),
            " points and y has ", y.cols());
    require_finite("y", y);
    prepare_curve(curve, parameters, "the starting values p0");
    require_enough_rows(curve, parameters);
    return Estimator(std::move(curve), y, std::move(parameters), noise, solver,
                     std::move(checkpoint))
        .estimate();
  }

 private:
  Estimator(Curve curve, const Matrix& y, Parameters parameters, const Noise& noise, Solver solver,
            std::function<void()> checkpoint)
      : curve_(std::move(curve)),
        y_(vector_at(y.data(), y.size())),
        parameters_(std::move(parameters)),
        noise_(noise),
        whiten_(noise, curve_.n_points(), curve_.n_outputs()),
        solver_(solver),
        checkpoint_(std::move(checkpoint)) {}

  FirstFit estimate() {
    const Index m = curve_.n_outputs();
    const bool per_output = Whitener::is_per_output(noise_) && m > 1;
    solve();
    if (per_output) reweight_outputs();
    const Linearisation linear(curve_, whiten_, parameters_.values());
    const Vector residuals = minus(y_, linear.fitted);
    if (linear.rank == 0)
      throw FitError(explain_failure("the model does not respond to any parameter there"));
    const double rss = squared_norm(per_output ? residuals : whiten_(residuals));
    const Index dof = curve_.rows() - linear.rank;
    const auto count = static_cast<double>(dof);

    Warnings warnings;
    double level = 1;
    Vector freedom = filled(m, count);
    if (noise_.is_known()) {
      freedom = filled(m, kInfinity);
      warn_of_stated_noise(rss, count, warnings);
    } else if (per_output) {
      freedom = dof_by_output(linear);
    } else {
      require(dof > 0, "no degrees of freedom are left to estimate the noise: ", curve_.rows(),
              " observations fix ", linear.rank, " parameters. Add points, or state sigma");
      if (m > 1 && Whitener::is_unstated(noise_)) {
        warn_of_unequal_outputs(squares_by_output(residuals), dof_by_output(linear), warnings);
      }
      // Data without noise still need a scale to whiten by. This one is far below their rounding.
      level = std::max(std::sqrt(rss / count), kEpsilon * linear.inexact);
      whiten_.sigma = times(level, whiten_.sigma);
    }
    Problem problem(curve_, parameters_, whiten_, y_, freedom);
    if (!Whitener::is_unstated(noise_)) problem.sigma_factor = level;
    warn_of_solution(problem, solution_, warnings);
    warn_of_estimate(problem, warnings);
    return {std::move(problem), residuals, rss, dof, solution_.status != Status::runaway, warnings};
  }

  void solve() {
    const Vector targets = whiten_(y_), start = parameters_.values();
    const auto objective = [&] {
      return least_squares(curve_, whiten_, targets, parameters_, checkpoint_);
    };
    solution_ = minimise(objective(), start, curve_.rows(), solver_);
    if (!curve_.kernel().has_derivatives && solution_.point.is_finite()) {
      // The steps and the noise were measured at the start, which may be far away.
      const Vector reached = solution_.point.params;
      curve_.calibrate(reached, parameters_.lower, parameters_.upper);
      Solution again = TrustRegion::solve(objective(), reached, start, {1, 200, 0});
      if (again.regular || solution_.status == Status::failed) solution_ = std::move(again);
    }
    if (solution_.status == Status::failed)
      throw FitError(explain_failure(solution_.out_of_iterations
                                         ? "it was still creeping when the iterations ran out"
                                         : "this is no minimum, but a step away the model is NaN, "
                                           "infinite, discontinuous or flat"));
    parameters_.assign(solution_.point.params);
  }

  [[nodiscard, gnu::cold]] std::string explain_failure(const char* cause) const {
    std::vector<std::string> values;
    for (Index j = 0; j < parameters_.size(); ++j) {
      values.push_back(text(parameters_.name(j), " = ", solution_.point.params[j]));
    }
    return text("the fit stalled at ", enumerate(values), ": ", cause,
                ". Try a p0 nearer the answer, or bounds that keep the model defined");
  }

  [[nodiscard]] Vector by_output(const Vector& rows) const {
    Vector sums = filled(curve_.n_outputs(), 0);
    for (Index row = 0; row < rows.size(); ++row) sums[row % sums.size()] += rows[row];
    return sums;
  }

  [[nodiscard]] Vector squares_by_output(const Vector& rows) const {
    return by_output(generate(rows.size(), [&](Index row) { return square(rows[row]); }));
  }

  /// Each output pays for the parameters by its share of the leverage.
  [[nodiscard]] Vector dof_by_output(const Linearisation& linear) const {
    return by_output(minus(filled(curve_.rows(), 1),
                           squared_row_norms(left_columns(linear.svd.u, linear.rank))));
  }

  /// The levels weight the fit, and the fit gives the levels: repeat until they agree.
  void reweight_outputs() {
    for (int round = 0; round < 200; ++round) {
      const Linearisation linear(curve_, whiten_, parameters_.values());
      const Vector dof = dof_by_output(linear);
      const Vector squares = squares_by_output(whiten_(minus(y_, linear.fitted)));
      const Vector change = generate(dof.size(), [&](Index k) {
        require(dof[k] > 0.5 && squares[k] > 0,
                "sigma='per-output': no degrees of freedom are left to ",
                "estimate the noise of output ", k, ". Add points, or state sigma");
        return std::sqrt(squares[k] / dof[k]);
      });
      if (std::max(largest(change) - 1, 1 - smallest(change)) < 1e-9 + 10 * linear.inexact) return;
      for (Index row = 0; row < curve_.rows(); ++row)
        whiten_.sigma[row] *= change[row % change.size()];
      solve();
    }
    throw FitError("sigma='per-output': the noise levels do not settle. State sigma");
  }

  Curve curve_;
  Vector y_;
  Parameters parameters_;
  const Noise& noise_;
  Whitener whiten_;
  Solver solver_;
  std::function<void()> checkpoint_;
  Solution solution_;
};

}  // namespace cubafit::detail
