#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

#include "cubafit/support/distributions.hpp"

namespace cubafit::detail {

/// The distribution of a count whose variance is `dispersion` times its mean: binomial below 1,
/// Poisson at 1, and negative binomial above.
struct Count {
  /// It is so near the normal that `polynomial` gives its quantiles to a hundredth of a count.
  [[nodiscard]] bool is_smooth() const {
    constexpr double kLeastVariance = 16, kLargeMean = 40;
    return dispersion < 1 ? mean > kLargeMean || variance() >= kLeastVariance
                          : variance() >= kLeastVariance * square(2 * dispersion - 1);
  }

  [[nodiscard]] double variance() const { return mean * dispersion; }

  /// Cornish and Fisher's, in a standard normal z, lowest power first. Rounded, it is the count.
  [[nodiscard]] std::array<double, 4> polynomial() const {
    // Sheppard's correction: rounding adds 1 / 12.
    const double spread = std::max(variance() - 1.0 / 12, variance() / 2), root = std::sqrt(spread);
    const double third = variance() * (2 * dispersion - 1) / (spread * root);
    const double fourth = variance() * (6 * dispersion * (dispersion - 1) + 1) / square(spread);
    return {mean - root * third / 6, root * (1 - fourth / 8 + 5 * square(third) / 36),
            root * third / 6, root * (fourth / 24 - square(third) / 18)};
  }

  /// The probabilities of at most 0, 1, 2 and so on, until they are all but 1. By Panjer's
  /// recursion, for a count that is not smooth.
  [[nodiscard]] std::vector<double> cumulative() const {
    constexpr double kNegligible = 1e-14;
    const double excess = dispersion - 1;
    std::vector<double> sums;
    double each = std::exp(-mean * (excess == 0 ? 1 : std::log1p(excess) / excess));
    for (Index count = 0; each > kNegligible || static_cast<double>(count) < mean; ++count) {
      const auto k = static_cast<double>(count);
      sums.push_back(each);
      each *= std::max(mean + excess * k, 0.0) / (dispersion * (k + 1));
    }
    std::partial_sum(sums.begin(), sums.end(), sums.begin());
    const double total = sums.back();
    for (double& sum : sums) sum /= total;
    return sums;
  }

  /// At the probability of a standard normal z, with each count spread evenly over ± ½.
  [[nodiscard]] double quantile(double z) const {
    // Beyond these the recursion would underflow or be long. A multiple of a count stands in.
    constexpr double kLeastDispersion = 0.01, kMostDispersion = 8;
    if (is_smooth()) {
      const auto [a, b, c, d] = polynomial();
      return a + z * (b + z * (c + z * d));
    }
    const double step = std::max(dispersion / kMostDispersion, 1.0);
    const std::vector<double> sums =
        Count{mean / step, std::max(dispersion / step, kLeastDispersion)}.cumulative();
    const double probability = normal_probability(z);
    const auto k = std::lower_bound(sums.begin(), sums.end(), probability) - sums.begin();
    const double before = k == 0 ? 0 : sums[k - 1];
    return step * (static_cast<double>(k) - 0.5 + (probability - before) / (sums[k] - before));
  }

  double mean, dispersion;
};

}  // namespace cubafit::detail
