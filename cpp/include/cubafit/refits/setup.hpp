#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "cubafit/fit/experiment.hpp"
#include "cubafit/observations/replicates.hpp"
#include "cubafit/observations/simulated_counts.hpp"
#include "cubafit/refits/curvature.hpp"
#include "cubafit/refits/simulation.hpp"
#include "cubafit/solver/listed_fits.hpp"

namespace cubafit::detail {

/// An experiment as the lanes refit it.
struct RefitSetup {
  explicit RefitSetup(const Experiment& experiment)
      : merged(experiment.curve, experiment.observations) {
    const Linearisation& linear = experiment.linear;
    if (merged.observations.law.is_robust()) tune_loss();
    describe_problem(experiment);
    const int p = problem.p;
    const Matrix frame = problem.is_rotated() ? linear.axes : Matrix::Identity(p, p);

    Vector fitted = linear.fitted;
    Matrix jacobian = linear.jacobian;
    if (merged.has_merged()) {
      merged.curve.linearise(experiment.estimate, fitted, jacobian);
      jacobian = merged.observations.whiten(std::move(jacobian));
    }
    if (problem.is_rotated()) jacobian *= frame;
    centre.start = problem.is_rotated() ? std::vector<double>(p) : flatten(experiment.estimate);
    centre.fitted = flatten(merged.observations.as_data(fitted));
    centre.noise = merged.noise;
    if (!problem.weights.law.is_plain()) describe_law(fitted);
    centre.jacobian = flatten(jacobian.transpose());
    const Envelope envelope = problem.envelope();
    for (int a = 0; a < p; ++a) {
      for (int b = envelope.first(a); b <= a; ++b)
        centre.normal.push_back(jacobian.col(a).dot(jacobian.col(b)));
    }
    add_curvature(experiment, frame, jacobian);
    problem.follows_corners =
        problem.follows_corners && !problem.is_rotated() && !problem.weights.by_slopes;
  }

  MergedReplicates merged;
  LaneProblem problem;
  Centre centre;
  /// How far the surface of the model bends within two standard errors, in σ; or else 1.
  double bending = 1;
  /// Within a standard error, J changes by more than it is.
  bool is_strongly_curved = false;

 private:
  /// Refits meet clean, normal noise, at the level that gives them the variance of the real fit.
  void tune_loss() {
    Law& law = merged.observations.law;
    with_loss(law, [&](const auto& loss) {
      law.bend = loss.kBend * std::sqrt(kEfficiency);
      law.gain = 1 / loss.kCurvature;
    });
    merged.noise.spread = flatten(std::sqrt(kEfficiency) * merged.observations.whitened_spread());
  }

  void describe_law(const Vector& fitted) {
    const Observations& observations = merged.observations;
    const Law& law = observations.law;
    centre.weights = problem.weights;
    centre.means = flatten(fitted);
    centre.divisors = flatten(observations.divisors());
    const bool is_even = !law.follows_mean() || law.kind == Law::Kind::log_normal;
    centre.deviations = flatten(is_even ? observations.scales()
                                        : observations.deviations_at(fitted)
                                              .cwiseProduct(observations.scale.cwiseSign())
                                              .eval());
    if (!law.counts()) return;
    centre.noise.counts = simulated_counts(observations, fitted);
    centre.noise.skewness = flatten(skewness_of(observations, fitted));
  }

  /// What a law has multiplied each row's weight by, at other values than the fitted ones.
  [[nodiscard]] Vector reweighting_at(const Vector& values) const {
    const Observations& observations = merged.observations;
    const Vector data = Vector::Map(centre.fitted.data(), centre.rows());
    const Vector weights = observations.terms(data, values, false).weight;
    return weights.cwiseProduct(observations.divisors());
  }

  void describe_problem(const Experiment& experiment) {
    // By the smallest singular value of J with unit columns, whose square is the smallest pivot.
    // JᵀJ squares the condition number. Along the singular vectors it is diagonal, and loses
    // nothing.
    constexpr double kNeedsRotation = 1e-5, kNarrow = 2e-3;
    // Shares of that pivot: damping that cannot be felt, and a thirtyfold fall of the value.
    constexpr double kUnfelt = 1e-5, kLostRank = 1e-3;
    constexpr int kCostlyIterations = 200;
    const Linearisation& linear = experiment.linear;
    const double weakest = linear.rank > 0 ? linear.svd.values[linear.rank - 1] : 1;
    problem = lane_problem(merged.curve, merged.observations.for_lanes(), experiment.parameters);
    problem.relative_inexact = 0;  // it has been measured
    if (weakest < kNeedsRotation && merged.curve.kernel().grouping() == nullptr) {
      problem.rotation = flatten(linear.axes);
      problem.origin = flatten(experiment.estimate);
    }
    problem.inexact = linear.inexact;
    problem.least_damping = std::min(problem.least_damping, kUnfelt * square(weakest));
    problem.narrow = weakest < kNarrow;
    problem.singular_pivot = kLostRank * square(weakest);
    if (problem.traits.costly) problem.max_iterations = kCostlyIterations;
    problem.follows_corners = problem.traits.has_sharp_corners();
    problem.hands_all_back = experiment.solver == Solver::ceres;
  }

  /// Measures the curvature at the estimate from Jacobians a little way along each principal axis.
  /// Where it is mild, refits start undamped and with a second-order step.
  void add_curvature(const Experiment& experiment, const Matrix& frame, const Matrix& jacobian) {
    constexpr int kMostParameters = 12;  // beyond, the p³ terms cost more than they save
    // In standard errors: near, unless the model's noise would then drown the change.
    constexpr double kNoisy = 1e-6, kNear = 0.02, kFar = 0.5;
    constexpr double kHardlyAny = 1e-4;  // of the least damping
    const Linearisation& linear = experiment.linear;
    const int p = problem.p;
    is_strongly_curved = linear.rank < p;
    if (linear.rank < p || p > kMostParameters) return;
    const double reach = problem.inexact > kNoisy ? kFar : kNear;
    // Between the lanes' coordinates and those in which the estimate has unit covariance.
    const Matrix to_unit = linear.to_unit() * frame;
    const Matrix from_unit =
        problem.is_rotated() ? Matrix(linear.svd.values.cwiseInverse().asDiagonal()) : linear.root;
    // Of J, and of the J that weighs the residuals. They differ where the weights follow the mean.
    const Law& law = problem.weights.law;
    Curvature own(to_unit, from_unit, jacobian.rows());
    const Matrix tangents = jacobian * from_unit;
    std::optional<Curvature> moving;
    if (law.follows_mean()) moving.emplace(own);
    for (int k = 0; k < p; ++k) {
      const Vector moved = experiment.estimate + reach * linear.root.col(k);
      if (moved != clamped(moved, experiment.parameters.lower, experiment.parameters.upper)) return;
      Vector values;
      Matrix there;
      merged.curve.linearise(moved, values, there, Curve::Care::quick);
      there = merged.observations.whiten(std::move(there));
      if (problem.is_rotated()) there *= frame;
      if (moving) {
        // Least squares on logarithms has no moving weights, but another J.
        const Vector factors = reweighting_at(values);
        moving->add(k, (factors.cwiseAbs2().asDiagonal() * there - jacobian) / reach, tangents);
        if (law.kind == Law::Kind::log_normal) there = factors.asDiagonal() * there;
      }
      own.add(k, (there - jacobian) / reach, tangents);
    }
    const Curvature& weighed = moving && law.kind != Law::Kind::log_normal ? *moving : own;
    is_strongly_curved = !(own.strength < 1) || !std::isfinite(weighed.strength);
    if (is_strongly_curved) return;

    problem.first_damping = kHardlyAny * problem.least_damping;
    // Counts have walls, which no parabola follows.
    constexpr double kNearlyStraight = 0.2;
    problem.weights.by_slopes = centre.weights.by_slopes =
        !law.is_plain() && !law.counts() &&
        std::max(own.strength, weighed.strength) < kNearlyStraight;
    constexpr double kOfBending = 2;
    if (law.is_plain()) bending = kOfBending * std::sqrt(std::abs(own.intrinsic));
    centre.root = flatten(from_unit);
    if (law.is_robust()) return;  // its refits are far from polynomial in the noise
    add_second_order(own, weighed, jacobian);
    centre.inverse = flatten(from_unit * tangents.transpose());
  }

  /// After the step s, the gradient is Σ z·W·s − Σ (J·s)·W·s − Σ Jᵀ·(sᵀ·H·s) / 2, summed over rows.
  /// H is a row's Hessian, and W the slope of its weighed J.
  void add_second_order(const Curvature& own, const Curvature& weighed, const Matrix& jacobian) {
    const int p = problem.p;
    const Matrix hessians = weighed.hessians(), weighed_products = hessians.transpose() * jacobian;
    const Matrix products =
        &own == &weighed ? weighed_products : Matrix(own.hessians().transpose() * jacobian);
    Matrix quadratic = Matrix::Zero(p, triangle(p));
    for (int j = 0; j < p; ++j) {
      for (int a = 0; a < p; ++a) {
        for (int b = 0; b < p; ++b) {
          quadratic(j, packed_entry(a, b)) +=
              weighed_products(packed_entry(j, a), b) + products(packed_entry(a, b), j) / 2;
        }
      }
    }
    centre.hessians = flatten(hessians.transpose());
    centre.quadratic = flatten(quadratic.transpose());
  }
};

}  // namespace cubafit::detail
