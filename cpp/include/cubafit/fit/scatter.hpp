#pragma once

// Whether the residuals are as large as noise that is known should make them.

#include <algorithm>
#include <cmath>

#include "cubafit/fit/attempt.hpp"
#include "cubafit/observations/simulated_counts.hpp"
#include "cubafit/support/distributions.hpp"

namespace cubafit::detail {

/// Their variance over the stated one. Times its degrees of freedom, it follows χ².
struct Scatter {
  double variance, dof;
};

/// Pearson's sum has a long tail where counts are few. Dean's (1992) takes each count's own
/// skewness out of its square, and here a count whose variance is below 1 weighs that much less.
inline Scatter scatter_of_counts(const Attempt& attempt) {
  const Observations& observations = attempt.observations;
  const Vector& fitted = attempt.linear->fitted;
  const Eigen::ArrayXd z = whitened_residuals(observations, fitted);
  const Eigen::ArrayXd free = 1 - attempt.linear->leverage().array();
  const Eigen::ArrayXd weights =
      (observations.sigma.array() / observations.scale.array().square()).square().min(1.0);
  // One trial has no scatter of its own.
  const Eigen::ArrayXd open = observations.trials.size() > 0
                                  ? Eigen::ArrayXd(1 - observations.trials.array().inverse())
                                  : Eigen::ArrayXd::Ones(z.size());
  const double dof = (weights.square() * free * open).sum();
  const double excess =
      (weights * (z.square() - free - free * z * skewness_of(observations, fitted).array())).sum();
  return {std::max(1 + excess / dof, 0.0), dof};
}

inline Scatter scatter_of(const Attempt& attempt) {
  constexpr double kOfMedian = 0.37;  // the efficiency of a median absolute deviation
  const Observations& observations = attempt.observations;
  const double dof = attempt.dof();
  if (observations.law.counts()) return scatter_of_counts(attempt);
  if (!observations.law.is_robust()) return {attempt.rss() / dof, dof};
  const Vector sizes = sizes_for_median(observations, *attempt.linear, resolution_of(observations));
  return {square(scaled_median(sizes(noisy_rows(observations, *attempt.linear)))) *
              static_cast<double>(sizes.size()) / dof,
          kOfMedian * dof};
}

/// They are so large that the minimum may be the wrong one.
inline bool contradicts_noise(const Attempt& attempt, double rare) {
  constexpr double kNoticeable = 1.5;  // times the stated variance
  if (!attempt.setting().known_noise || attempt.dof() < 1) return false;
  const auto [variance, dof] = scatter_of(attempt);
  return dof >= 1 && variance > kNoticeable && chi_square_tail(variance * dof, dof) < rare;
}

inline void warn_of_stated_noise(const Attempt& attempt, Warnings& warnings) {
  constexpr double kRare = 1e-4;
  const Law& law = attempt.observations.law;
  if (law.counts()) {
    if (!contradicts_noise(attempt, kRare)) return;
    warn(warnings, Warning::Kind::accuracy, "the counts scatter about ",
         Part(std::sqrt(attempt.rss() / attempt.dof()), 2), " times as much as noise '", law.name(),
         "' allows, so errors and bands are too narrow. Check the model, or let the ",
         "scatter be estimated with absolute_sigma=False");
    return;
  }
  if (attempt.dof() < 1) return;
  // With thousands of points, a harmless difference would be significant. Outliers raise a median.
  const double harmless = law.is_robust() ? 0.6 : 0.05;
  const auto [variance, dof] = scatter_of(attempt);
  const double above = chi_square_tail(variance * dof, dof), ratio = std::sqrt(variance);
  if ((above > kRare && above < 1 - kRare) || std::abs(ratio - 1) < harmless) return;
  warn(warnings, Warning::Kind::accuracy, "the residuals contradict the stated sigma: they are ",
       ratio, " times ", "as large (chi-square ", variance * dof, " on ", dof, " degrees of ",
       "freedom). Check sigma and the model, or let the level be estimated ",
       "with absolute_sigma=False");
}

}  // namespace cubafit::detail
