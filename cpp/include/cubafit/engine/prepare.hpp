#pragma once

#include <cmath>
#include <vector>

#include "cubafit/engine/engine.hpp"
#include "cubafit/engine/replicates.hpp"

namespace cubafit::detail {

inline void append_packed(const Matrix& matrix, std::vector<double>& packed) {
  for (Index a = 0; a < matrix.rows(); ++a) {
    for (Index b = 0; b <= a; ++b) packed.push_back(matrix(a, b));
  }
}

/// Measures the curvature at the estimate from Jacobians a little way along each principal axis.
/// Where it is mild, refits start undamped and with a second-order step.
inline void add_curvature(const Problem& problem, const Collapsed& data, const Matrix& frame,
                          const Matrix& jacobian, Setup& setup) {
  constexpr int kMostParameters = 12;
  const Linearisation& linear = problem.linear;
  const int p = setup.p;
  if (linear.rank < p || p > kMostParameters) return;
  const double reach = setup.inexact > 1e-6 ? 0.5 : 0.02;  // in standard errors
  // From the lanes' coordinates to those in which the estimate has unit covariance.
  const Matrix to_unit =
      inner(scale_rows(linear.scale, scale_columns(linear.svd.v, linear.svd.values)), frame);
  const Matrix from_unit = setup.rotation.empty()
                               ? linear.root
                               : scale_columns(identity(p), inverses(linear.svd.values));
  std::vector<Matrix> slope(p, filled(jacobian.rows(), p, 0));  // of J, in each coordinate
  double strength = 0;
  for (int k = 0; k < p; ++k) {
    const Vector moved = plus(problem.estimate, reach, column_of(linear.root, k));
    if (norm(minus(moved, clamped(moved, problem.parameters.lower, problem.parameters.upper))) > 0)
      return;
    Vector values;
    Matrix there;
    data.curve.linearise(moved, values, there, Curve::Care::quick);
    const Matrix change =
        times(1 / reach, minus(product(data.whiten(std::move(there)), frame), jacobian));
    strength += squared_norm(product(change, from_unit));
    for (int b = 0; b < p; ++b) slope[b] = plus(std::move(slope[b]), to_unit(k, b), change);
  }
  if (!(std::sqrt(strength) < 1)) return;

  setup.first_damping = 1e-4 * setup.least_damping;
  Matrix hessians(jacobian.rows(), triangle(p));
  const auto entry = [](int a, int b) { return triangle(std::max(a, b)) + std::min(a, b); };
  for (int a = 0; a < p; ++a) {
    for (int b = 0; b <= a; ++b)
      set_column(hessians, entry(a, b),
                 times(0.5, plus(column_of(slope[b], a), 1, column_of(slope[a], b))));
  }
  // After the step s, the gradient is Σ z·H·s − Σ (J·s)·H·s − Σ Jᵀ·(sᵀ·H·s) / 2, summed over rows.
  const Matrix products = inner(hessians, jacobian);
  Matrix quadratic = filled(p, triangle(p), 0);
  for (int j = 0; j < p; ++j) {
    for (int a = 0; a < p; ++a) {
      for (int b = 0; b < p; ++b) {
        quadratic(j, entry(a, b)) += products(entry(j, a), b) + products(entry(a, b), j) / 2;
      }
    }
  }
  setup.hessians = flatten(transposed(hessians));
  setup.quadratic = flatten(quadratic);
  setup.inverse = flatten(product(from_unit, transposed(product(jacobian, from_unit))));
}

inline Setup prepare_setup(const Problem& problem, const Collapsed& data) {
  const Linearisation& linear = problem.linear;
  Setup setup;
  setup.p = problem.parameters.size();
  setup.estimate = flatten(problem.estimate);
  setup.lower = flatten(problem.parameters.lower);
  setup.upper = flatten(problem.parameters.upper);
  setup.weight = flatten(inverses(data.whiten.sigma));
  setup.group = data.group;
  setup.share = data.share;
  setup.block = data.whiten.block();
  append_packed(data.whiten.correlation, setup.correlation);
  for (Index i = 0; i < setup.block; ++i)
    setup.correlation[i * (i + 3) / 2] = 1 / data.whiten.correlation(i, i);
  setup.inexact = linear.inexact;
  setup.slow = data.curve.kernel().opaque;
  if (setup.slow) setup.max_iterations = 200;

  Vector fitted = linear.fitted;
  Matrix jacobian = linear.jacobian;
  if (!data.group.empty()) {
    data.curve.linearise(problem.estimate, fitted, jacobian);
    jacobian = data.whiten(std::move(jacobian));
  }
  setup.fitted = flatten(data.whiten(fitted));

  // JᵀJ squares the condition number. Along the singular vectors it is diagonal, and loses nothing.
  const double weakest = linear.rank > 0 ? linear.svd.values[linear.rank - 1] : 1;
  const bool rotated = weakest < 1e-5;
  const Matrix frame = rotated ? linear.axes : identity(setup.p);
  if (rotated) setup.rotation = flatten(frame);
  (rotated ? setup.escapable : setup.bounded) = problem.is_bounded();
  setup.least_damping = std::min(1e-12, 1e-5 * square(weakest));
  setup.narrow = weakest < 2e-3;
  setup.singular_pivot = 1e-3 * square(weakest);
  for (int j = 0; j < setup.p; ++j) setup.scale.push_back(rotated ? 1 : square(linear.scale[j]));
  jacobian = product(jacobian, frame);
  setup.jacobian = flatten(transposed(jacobian));
  append_packed(inner(jacobian, jacobian), setup.normal);
  add_curvature(problem, data, frame, jacobian, setup);
  return setup;
}

}  // namespace cubafit::detail
