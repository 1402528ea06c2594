#pragma once

#include <algorithm>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/fit/diagnosis.hpp"
#include "cubafit/fit/report.hpp"
#include "cubafit/solver/careful/minimise.hpp"
#include "cubafit/support/workers.hpp"

namespace cubafit::detail {

/// The fit to the real data. It finds the estimate and, unless it is known, the level of the noise.
class FirstFit {
 public:
  /// `model` has all the points that the model is to see, and `present` are those with values.
  FirstFit(Curve model, Observations present, Parameters start, const FitRequest& request,
           const Runtime& runtime)
      : curve_(std::move(model)),
        observations_(std::move(present)),
        parameters_(std::move(start)),
        request_(request),
        runtime_(runtime),
        minimiser_(runtime, request.solver),
        workers_(runtime, 1, request.progress) {
    const double size = observations_.values.cwiseAbs().maxCoeff();
    require(size == 0 || (size >= kLeastSizeOfY && size <= kMostSizeOfY), "y is as ",
            size < 1 ? "small" : "large", " as ", size,
            ", and its squares are beyond the range of ",
            "the arithmetic; state it in a unit that brings it between ", kLeastSizeOfY, " and ",
            kMostSizeOfY);
    curve_.kernel().set_complaint("");
    curve_.prepare(parameters_, "the starting values p0");
    require_enough_rows(curve_, parameters_);
  }

  /// Writes what only a fit has into the report.
  Experiment run(FitReport& report) {
    using Form = StatedNoise::Form;
    const StatedNoise& noise = request_.noise;
    const Index m = curve_.n_outputs();
    const bool per_output = noise.form == Form::per_output && m > 1;
    solve_with_pins();
    if (per_output) reweight_outputs();
    const Linearisation linear(curve_, observations_, parameters_.values());
    if (linear.rank == 0) fail("the model does not respond to any parameter there");
    const Vector residuals = observations_.values - linear.fitted;
    report.residuals = residuals;
    report.rss = (per_output ? residuals : observations_.whiten(residuals)).squaredNorm();
    report.dof = curve_.rows() - linear.rank;
    report.converged = solution_.status != Status::runaway;

    const auto dof = static_cast<double>(report.dof);
    if (noise.known) {
      warn_of_stated_noise(report.rss, dof, report.warnings);
    } else if (per_output) {
      observations_.dof = dof_by_output(linear);
    } else {
      require(dof > 0, "no degrees of freedom are left to estimate the noise: ", curve_.rows(),
              " observations fix ", linear.rank, " parameters. Add points, or state sigma");
      if (m > 1 && noise.form == Form::pooled) {
        warn_of_unequal_outputs(observations_.by_output(residuals.cwiseAbs2()),
                                dof_by_output(linear), report.warnings);
      }
      // Data without noise still need a scale to whiten by. This one is far below their rounding.
      const double level = std::max(std::sqrt(report.rss / dof), kEpsilon * linear.inexact);
      observations_.rescale(Vector::Constant(m, level));
      observations_.dof.setConstant(dof);
      if (noise.form != Form::pooled) observations_.level = level;
    }
    Experiment experiment(std::move(curve_), std::move(parameters_), std::move(observations_),
                          runtime_, request_.solver);
    warn_of_solution(experiment, solution_, report.warnings);
    return experiment;
  }

 private:
  /// Which rows are pins depends a little on the parameters.
  void solve_with_pins() {
    ease_pins(observations_, curve_, parameters_.values());
    require(std::isfinite(observations_.whiten(observations_.values).squaredNorm()),
            "sigma is so small beside y that the squares of y / sigma are beyond the range of the ",
            "arithmetic; state a larger one");
    solve();
    const bool had_pins = observations_.eased.size() > 0;
    ease_pins(observations_, curve_, parameters_.values());
    if (had_pins || observations_.eased.size() > 0) solve();
  }

  void solve() {
    const Vector data = observations_.whiten(observations_.values), start = parameters_.values();
    const std::function<void()> checkpoint = [this] { workers_.checkpoint(); };
    const auto objective = [&] {
      return least_squares(curve_, observations_, data, parameters_, checkpoint);
    };
    const auto adopt = [&] { parameters_.all(parameters_.free) = solution_.point.params; };
    solution_ = minimiser_.from_afar(objective(), start);
    adopt();
    if (!curve_.traits().exact_derivatives && solution_.point.is_finite()) {
      // The steps and the noise were measured at the start, which may be far away.
      constexpr int kFinishingIterations = 200;
      curve_.calibrate(parameters_);
      Solution again = TrustRegion::solve(objective(), parameters_.values(), start,
                                          {1, kFinishingIterations, 0});
      if (again.regular || solution_.status == Status::failed) solution_ = std::move(again);
      adopt();
    }
    if (solution_.status != Status::failed) return;
    fail(solution_.out_of_iterations ? "it was still creeping when the iterations ran out"
                                     : "this is no minimum, but a step away the model is NaN, "
                                       "infinite, discontinuous or flat");
  }

  [[noreturn]] void fail(const char* cause) const {
    std::vector<std::string> values;
    for (Index j = 0; j < parameters_.size(); ++j) {
      values.push_back(text(parameters_.name(j), " = ", solution_.point.params[j]));
    }
    throw FitError(text("the fit stalled at ", enumerate(values), ": ", cause,
                        ". Try a p0 nearer the answer, or bounds that keep the model defined",
                        curve_.kernel().complaint()));
  }

  /// Each output pays for the parameters by its share of the leverage.
  [[nodiscard]] Vector dof_by_output(const Linearisation& linear) const {
    return observations_.by_output(Vector::Ones(curve_.rows()) - linear.leverage());
  }

  /// The levels weight the fit, and the fit gives the levels: repeat until they agree.
  void reweight_outputs() {
    constexpr int kMostRounds = 200;
    // The levels cannot agree more closely than the model's own errors allow, times a margin.
    constexpr double kAgreed = 1e-9, kMargin = 10;
    constexpr double kLeastDof = 0.5;  // less is a whole output fitted exactly, but for rounding
    for (int round = 0; round < kMostRounds; ++round) {
      const Linearisation linear(curve_, observations_, parameters_.values());
      const Vector dof = dof_by_output(linear);
      const Vector whitened = observations_.whiten(Vector(observations_.values - linear.fitted));
      const Vector squares = observations_.by_output(whitened.cwiseAbs2());
      for (Index k = 0; k < dof.size(); ++k) {
        require(dof[k] > kLeastDof && squares[k] > 0,
                "sigma='per-output': no degrees of freedom are left to ",
                "estimate the noise of output ", k, ". Add points, or state sigma");
      }
      const Vector change = squares.cwiseQuotient(dof).cwiseSqrt();
      if ((change.array() - 1).abs().maxCoeff() < kAgreed + kMargin * linear.inexact) return;
      observations_.rescale(change);
      solve();
    }
    throw FitError("sigma='per-output': the noise levels do not settle. State sigma");
  }

  Curve curve_;
  Observations observations_;
  Parameters parameters_;
  const FitRequest& request_;
  const Runtime& runtime_;
  Minimiser minimiser_;
  Workers workers_;
  Solution solution_;
};

}  // namespace cubafit::detail
