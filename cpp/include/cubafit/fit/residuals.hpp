#pragma once

// Residuals as estimates of the noise take them.

#include <algorithm>
#include <cmath>
#include <utility>

#include "cubafit/observations/linearisation.hpp"
#include "cubafit/support/distributions.hpp"

namespace cubafit::detail {

/// In σ, whatever the loss. Under log-normal noise they are those of the logarithms.
inline Vector whitened_residuals(const Observations& observations, const Vector& fitted) {
  if (observations.law.is_plain()) return observations.whiten(Vector(observations.values - fitted));
  return observations.terms(observations.data(), fitted, false).residual;
}

/// Each output pays for the parameters by its share of the leverage.
inline Vector dof_by_output(const Observations& observations, const Linearisation& at) {
  return observations.by_output(Vector::Ones(observations.rows()) - at.leverage());
}

/// All but those that are exact whatever the noise is, as where a curve starts from a known value.
inline Indices noisy_rows(const Observations& observations, const Linearisation& at) {
  Indices rows;
  rows.reserve(observations.rows());
  for (Index row = 0; row < observations.rows(); ++row) {
    if (observations.values[row] != at.fitted[row] || !at.jacobian.row(row).isZero(0))
      rows.push_back(row);
  }
  return rows;
}

/// The standard deviation, if the residuals are normal. Outliers hardly change it.
inline double scaled_median(const Vector& residuals) {
  return residuals.size() == 0 ? 0 : median_of(flatten(residuals.cwiseAbs())) / kQuartile;
}

/// The step to which the values of each row's output have been rounded, or 0. By Euclid's rule.
inline Vector resolution_of(const Observations& observations) {
  constexpr double kFinest = 1e-6, kRounding = 1e-9;
  return observations.cells.by_row(generate(observations.n_outputs(), [&](Index k) {
    const Vector y = observations.values(observations.cells.rows_of_output(k));
    const double size = y.lpNorm<Eigen::Infinity>();
    double step = 0;
    for (const double value : y) {
      for (double rest = std::abs(value - y[0]); rest > kRounding * size;)
        rest = std::abs(std::remainder(std::exchange(step, rest), rest));
      if (step > 0 && step < kFinest * size) return 0.0;
    }
    return step;
  }));
}

/// The sizes of whitened residuals. Among rounded values most can be fitted exactly, so that the
/// median would vanish and a slip of one step be an outlier. If there is such a slip, none counts
/// as less than noise of half a step would typically make it.
inline Vector sizes_for_median(const Observations& observations, const Linearisation& at,
                               const Vector& steps) {
  Vector sizes = whitened_residuals(observations, at.fitted).cwiseAbs();
  const Eigen::ArrayXd in_steps = (observations.values - at.fitted).cwiseAbs().cwiseQuotient(steps);
  if (!((in_steps - 1).abs() < 0.5).any()) return sizes;
  return sizes.cwiseMax(kQuartile / 2 * steps.cwiseQuotient(observations.sigma));
}

}  // namespace cubafit::detail
