#pragma once

// Which values and which means a law of noise allows.

#include <algorithm>
#include <cmath>
#include <string>

#include "cubafit/observations/observations.hpp"

namespace cubafit::detail {

inline constexpr const char* kCombinedAdvice =
    "Use noise='combined', which keeps some noise where the mean is 0";

/// Where the user finds a row.
inline std::string index_of(const Observations& observations, Index row) {
  const Index point = observations.points[observations.cells.point(row)];
  if (observations.n_outputs() == 1) return text("index ", point);
  return text("index (", observations.cells.output(row), ", ", point, ")");
}

inline void require_counts(const Observations& observations) {
  // Shares may have been rounded, or kept in single precision.
  constexpr double kRoundedShare = 2e-3, kSingle = 2e-7;
  const bool binomial = observations.law.kind == Law::Kind::binomial;
  for (Index row = 0; row < observations.rows(); ++row) {
    const double y = observations.values[row], count = binomial ? y * observations.trials[row] : y;
    const bool is_whole =
        std::abs(count - std::round(count)) <= (binomial ? kRoundedShare : 0) + kSingle * count;
    if (y >= 0 && is_whole && (!binomial || y <= 1)) continue;
    const std::string fault = text("y is ", y, " at ", index_of(observations, row));
    require(y >= 0, fault, ", but counts cannot be negative. If a background was subtracted, put ",
            "it into the model instead");
    require(binomial, fault, ", but Poisson counts are whole numbers. Fit the counts themselves; ",
            "for a signal that is only proportional to them, use the noise Power(0.5)");
    require(y <= 1, fault, ", which is more successes than trials. y is the share of successes, ",
            "so divide the counts by the trials");
    require(false, fault, ", but ", count, " successes in ", observations.trials[row],
            " trials is no whole number. y is successes / trials, with all its digits");
  }
}

/// Each output of a mirrored law lies on the side of zero that most of its signal does.
inline void take_sides(Observations& observations) {
  const Vector& y = observations.values;
  Law& law = observations.law;
  const Vector sides = observations.cells.by_row(observations.by_output(y));
  const bool is_unbounded = law.kind == Law::Kind::proportional || law.setting >= 1;
  law.least = kInfinity;
  for (Index row = 0; row < y.size(); ++row) {
    observations.scale[row] = std::copysign(observations.scale[row], sides[row]);
    if (y[row] != 0) law.least = std::min(law.least, std::abs(y[row]));
    if (y[row] != 0 ? (y[row] < 0) == (sides[row] < 0) || !is_unbounded : !is_unbounded) continue;
    require(false, "y is ", y[row], " at ", index_of(observations, row), ", but noise '",
            law.name(), "' vanishes with the mean, so a value at or beyond 0 has no best fit: the ",
            "quasi-likelihood is unbounded. ", kCombinedAdvice);
  }
  require(std::isfinite(law.least), "y is 0 everywhere, where noise '", law.name(), "' vanishes");
}

/// Refuses values that the law cannot have given.
inline void admit_values(Observations& observations) {
  const Law& law = observations.law;
  if (law.counts()) require_counts(observations);
  if (law.is_mirrored()) take_sides(observations);
  for (Index row = 0; law.kind == Law::Kind::log_normal && row < observations.rows(); ++row) {
    if (observations.values[row] > 0) continue;
    require(false, "y is ", observations.values[row], " at ", index_of(observations, row),
            ", but under noise 'lognormal' it must be positive. ", kCombinedAdvice);
  }
}

/// Whether a law has this mean, on its positive side. Counts may reach their ends, and a fit then
/// passes them by a hair.
inline bool has_mean(const Law& law, double mean) {
  constexpr double kHair = 1e-7;
  if (law.kind == Law::Kind::log_normal) return mean > 0;
  if (law.kind == Law::Kind::binomial && mean > 1 + kHair) return false;
  return law.counts() ? mean >= -kHair
                      : !law.is_mirrored() || mean >= 0 || law.setting < Law::kMayCross;
}

/// The rows whose mean the law does not have, or cannot have with their value.
inline Indices rows_out_of_range(const Observations& observations, const Vector& means) {
  if (!observations.law.follows_mean()) return {};
  const bool measured = observations.values.size() > 0;
  const Vector deviances =
      measured ? observations.terms(observations.data(), means, false).deviance : Vector();
  Indices found;
  for (Index row = 0; row < means.size(); ++row) {
    if (!has_mean(observations.law, std::copysign(1.0, observations.scale[row]) * means[row]) ||
        (measured && !std::isfinite(deviances[row])))
      found.push_back(row);
  }
  return found;
}

inline void require_in_range(const Observations& observations, const Vector& means,
                             const char* where) {
  const Indices outside = rows_out_of_range(observations, means);
  if (outside.empty()) return;
  const Law& law = observations.law;
  const Index row = outside[0];
  const char* range = law.kind == Law::Kind::binomial ? "between 0 and 1"
                      : observations.scale[row] < 0   ? "negative, as y is"
                                                      : "positive";
  require(false, "the model is ", means[row], " at ", where, ", for the point at ",
          index_of(observations, row), ", but under noise '", law.name(), "' its mean must be ",
          range, ". ",
          means[row] != 0 ? "Choose values at which it is"
          : law.counts() ? "If it is always 0 there, give it a background"
                         : "If it is always 0 there, leave that point out or use noise='combined'");
}

/// Of a mirrored law, the first row whose value is at or beyond 0, or −1.
inline Index first_beyond_zero(const Observations& observations) {
  if (!observations.law.is_mirrored()) return -1;
  const Vector data = observations.data();
  const Index row =
      std::find_if(data.begin(), data.end(), [](double y) { return y <= 0; }) - data.begin();
  return row < data.size() ? row : -1;
}

}  // namespace cubafit::detail
