#pragma once

// Prediction bands where the noise follows the mean. They grow out of a confidence band of any
// method: a limit is the furthest new value that the curve and the noise can reach together, if
// their deviates u and z keep to u² + z² = t².

#include <algorithm>
#include <cmath>

#include "cubafit/band/reach.hpp"
#include "cubafit/observations/laws/count.hpp"
#include "cubafit/observations/ranges.hpp"

namespace cubafit::detail {

/// The nearest mean that a law has.
inline double within_range(const Law& law, double mean) {
  if (law.kind == Law::Kind::binomial) return std::clamp(mean, 0.0, 1.0);
  return law.counts() || law.kind == Law::Kind::log_normal ? std::max(mean, 0.0) : mean;
}

class NewValues {
 public:
  NewValues(const Observations& data, const Target& target, const BandRequest& wanted,
            Warnings& warnings)
      : wanted_(wanted),
        noise_(data.restated(wanted.new_trials, "new_trials"), target.curve.n_points(),
               target.curve.n_outputs(), warnings),
        law_(noise_.law),
        replicates_(static_cast<double>(wanted.replicates)) {
    noise_.rescale(Vector::Constant(noise_.n_outputs(), data.clean_share / std::sqrt(replicates_)));
    deviations = noise_.deviations_at(target.value);
    deviations = deviations.array().isFinite().select(deviations, 0).eval();
  }

  /// Makes a confidence band one of new values.
  void widen(BandTable& band, const Reach& reach, const Target& target) const {
    Indices outside;
    for (Index row = 0; row < band.value.size(); ++row) {
      const double value = band.value[row];
      if (std::isfinite(value) && !has_mean(law_, law_.is_mirrored() ? std::abs(value) : value) &&
          value != 0) {
        outside.push_back(row);
        band.lower[row] = band.upper[row] = kNaN;
      }
      for (const double side : {-1.0, 1.0}) {
        double& limit = (side < 0 ? band.lower : band.upper)[row];
        if (std::isfinite(limit)) {
          limit = band.method == Method::linear ? by_textbook(row, side, value, limit, reach)
                                                : furthest(row, side, value, limit, reach);
        }
        limit = presented(row, side, limit, band.method);
      }
    }
    if (outside.empty()) return;
    warn(band.warnings, Warning::Kind::accuracy, "the model leaves the range of noise '",
         law_.name(), "'", at_points(target, outside),
         ", so the band of new values is NaN there. Ask only where the model is in that range");
  }

  /// Of a new value, at the fitted mean.
  Vector deviations;

 private:
  /// The counts or trials behind a new value.
  [[nodiscard]] double number(Index row) const {
    return replicates_ * (law_.kind == Law::Kind::binomial ? noise_.trials[row] : 1);
  }

  /// The new value whose normal deviate is z. Counts are not rounded yet.
  [[nodiscard]] double quantile(Index row, double mean, double z) const {
    const double scale = noise_.scale[row];
    if (law_.kind == Law::Kind::log_normal) return mean * std::exp(scale * z);
    if (!law_.counts()) return mean + z * scale * deviation_at(law_, mean);
    const double n = number(row), dispersion = square(scale) * n;
    if (law_.kind == Law::Kind::poisson) return Count{n * mean, dispersion}.quantile(z) / n;
    if (mean <= 0.5) return Count{n * mean, dispersion * (1 - mean)}.quantile(z) / n;
    return 1 - Count{n * (1 - mean), dispersion * mean}.quantile(-z) / n;
  }

  [[nodiscard]] double by_textbook(Index row, double side, double value, double limit,
                                   const Reach& reach) const {
    const double half = side * std::hypot(limit - value, reach.factor[row] * deviations[row]);
    return law_.kind == Law::Kind::log_normal && value > 0 ? value * std::exp(half / value)
                                                           : value + half;
  }

  /// By a golden section over the angle between u and z.
  [[nodiscard]] double furthest(Index row, double side, double value, double limit,
                                const Reach& reach) const {
    constexpr double kRightAngle = 1.5707963267948966, kSection = 0.6180339887498949;
    constexpr int kSections = 16;
    const double t = side * reach.factor[row];
    const bool by_ratio = law_.kind == Law::Kind::log_normal && limit > 0 && value > 0;
    const auto reached = [&](double angle) {
      const double share = std::cos(angle);
      const double mean =
          by_ratio ? value * std::pow(limit / value, share) : value + share * (limit - value);
      const double level = std::exp(-reach.relief[row] * t * share);
      return side * quantile(row, within_range(law_, mean), t * std::sin(angle) * level);
    };
    double near = 0, far = kRightAngle, inner = kSection * far, best = reached(inner);
    for (int i = 0; i < kSections; ++i) {
      const double other = near + far - inner, there = reached(other);
      if (there > best) {
        (other < inner ? far : near) = std::exchange(inner, other);
        best = there;
      } else {
        (other < inner ? near : far) = other;
      }
    }
    return side * std::max({best, reached(0), reached(kRightAngle)});
  }

  /// Counts are whole numbers. A search for the x of a reading needs them before that.
  [[nodiscard]] double presented(Index row, double side, double limit, Method method) const {
    if (!law_.counts() || wanted_.is_inverted) return limit;
    const double n = number(row), outwards = side * std::ceil(side * n * limit);
    return within_range(law_, (method == Method::linear ? outwards : std::round(n * limit)) / n) +
           0.0;
  }

  const BandRequest& wanted_;
  Observations noise_;
  Law law_;
  double replicates_;
};

}  // namespace cubafit::detail
