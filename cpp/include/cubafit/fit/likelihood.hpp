#pragma once

// The likelihood of y itself, so that models of noise compare.

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/fit/experiment.hpp"
#include "cubafit/fit/report.hpp"
#include "cubafit/fit/residuals.hpp"

namespace cubafit::detail {

/// Unlike the standard one, it writes to no global sign.
inline double log_gamma(double x) { return Eigen::numext::lgamma(x); }

/// Of a·(a + 1)·…, with `count` factors.
inline double log_rising(double a, double count) {
  return count == 0 ? 0 : log_gamma(a + count) - log_gamma(a);
}

inline double log_power(double base, double count) {
  return count == 0 ? 0 : count * std::log(base);
}

/// An excess of variance below this is none, and would cost the gamma functions their digits.
inline constexpr double kNoExcess = 1e-6;

/// Poisson, or negative binomial if the variance is (1 + excess) times the mean.
inline double log_count_probability(double count, double mean, double excess) {
  const double orders = log_gamma(count + 1);
  if (excess < kNoExcess) return log_power(mean, count) - mean - orders;
  const double size = mean / excess;
  return log_rising(size, count) - orders + log_power(excess, count) -
         (size + count) * std::log1p(excess);
}

/// Binomial, or beta-binomial with (1 + excess) times that variance. One trial can have no excess.
inline double log_share_probability(double won, double trials, double mean, double excess) {
  const double lost = trials - won;
  const double ways = log_gamma(trials + 1) - log_gamma(won + 1) - log_gamma(lost + 1);
  if (excess < kNoExcess || trials == 1)
    return ways + log_power(mean, won) + log_power(1 - mean, lost);
  const double size = (trials - 1) / excess - 1;
  if (size <= 0) return kNaN;  // no count of so few trials scatters so much
  return ways + log_rising(size * mean, won) + log_rising(size * (1 - mean), lost) -
         log_rising(size, trials);
}

/// At the level that the fit reports. One that is estimated below 1 counts as 1.
inline double count_likelihood(const Observations& observations, const Vector& means, bool known) {
  const bool binomial = observations.law.kind == Law::Kind::binomial;
  double sum = 0;
  for (Index row = 0; row < means.size(); ++row) {
    const double trials = binomial ? observations.trials[row] : 1;
    const double count = std::round(observations.values[row] * trials);
    const double excess = square(observations.scale[row]) * trials - 1;
    if (known && excess < -kNoExcess) return kNaN;
    const double mean = std::max(means[row], 0.0);
    sum += binomial ? log_share_probability(count, trials, std::min(mean, 1.0), excess)
                    : log_count_probability(count, mean, excess);
  }
  return sum;
}

/// Of values, or of their logarithms, that share one level of noise.
struct NormalSums {
  /// An unknown level takes its most likely value, whose variance divides by the count.
  [[nodiscard]] double likelihood(bool known) const {
    constexpr double kLogOfTurn = 1.8378770664093453;  // log 2π
    if (count == 0) return 0;
    const double misfit = known ? squares : count * (std::log(squares / count) + 1);
    return -(count * kLogOfTurn + misfit) / 2 - log_deviations;
  }

  double count = 0, squares = 0, log_deviations = 0;
};

/// Sets `log_likelihood`, `aic` and `bic`. `levels` of the noise have been estimated: none, one, or
/// one for each output.
inline void report_likelihood(const Experiment& experiment, Index levels, FitReport& report) {
  const Observations& observations = experiment.observations;
  const Law& law = observations.law;
  const Vector& means = experiment.linear.fitted;
  if (law.is_robust() || (levels > 0 && report.dof <= 0)) return;
  auto count = static_cast<double>(observations.rows());
  if (law.counts()) {
    report.log_likelihood = count_likelihood(observations, means, levels == 0);
  } else {
    const Vector residuals = whitened_residuals(observations, means);
    const Vector deviations = law.kind == Law::Kind::log_normal
                                  ? Vector(observations.scale.cwiseProduct(observations.values))
                              : law.follows_mean() ? observations.deviations_at(means)
                                                   : observations.sigma;
    std::vector<NormalSums> sums(std::max<Index>(levels, 1));
    double last = 1, logarithm = 0;  // most fits have one deviation
    for (Index row = 0; row < means.size(); ++row) {
      double deviation = deviations[row];
      // A blank that is 0 by construction has no density, nor has a value without weight.
      if (deviation == 0 || std::isinf(deviation)) {
        --count;
        continue;
      }
      if (const Index block = observations.block(); block > 0)
        deviation *= observations.correlation(row % block, row % block);
      if (deviation != last) logarithm = std::log(last = deviation);
      NormalSums& own = sums[levels > 1 ? observations.cells.output(row) : 0];
      own.count += 1;
      own.squares += square(residuals[row]);
      own.log_deviations += logarithm;
    }
    report.log_likelihood = 0;
    for (const NormalSums& own : sums) report.log_likelihood += own.likelihood(levels == 0);
  }
  const auto estimated = static_cast<double>(experiment.parameters.size() + levels +
                                             (observations.has_estimated_setting ? 1 : 0));
  report.aic = 2 * estimated - 2 * report.log_likelihood;
  report.bic = std::log(count) * estimated - 2 * report.log_likelihood;
}

}  // namespace cubafit::detail
