#pragma once

// How two attempts at one fit compare.

#include <algorithm>
#include <cmath>
#include <vector>

#include "cubafit/fit/attempt.hpp"
#include "cubafit/support/distributions.hpp"

namespace cubafit::detail {

/// The data reject a minimum if what speaks against it is rarer than this.
inline constexpr double kRejected = 1e-3;
/// In σ²: a smaller difference of objectives or of fitted values is none.
inline constexpr double kTie = 1e-4;

/// How far the objective of `worse` is above that of `better`, in σ².
inline double excess(const Attempt& worse, const Attempt& better) {
  return (worse.objective() - better.objective()) / better.variance();
}

/// By the likelihood ratio: `worse` is outside the confidence region of `better`.
inline bool is_rejected(const Attempt& worse, const Attempt& better) {
  const double rise = excess(worse, better);
  const double dof = better.setting().known_noise ? kInfinity : std::max(better.dof(), 1.0);
  return rise > 0 && radius_tail(std::sqrt(rise), better.parameters.size(), dof) < kRejected;
}

/// The sum of the squared differences of their fitted values, in σ².
inline double distance(const Attempt& a, const Attempt& b) {
  const double squares = b.observations.whiten(Vector(a.residuals - b.residuals)).squaredNorm();
  if (!b.is_levelled()) return squares / b.variance();
  // Beside exact data, the level that a robust fit settles on is a matter of chance.
  const double exact = std::sqrt(kEpsilon) * b.observations.whiten(b.linear->fitted).norm();
  return squares / square(std::max({kAboveInexact * b.linear->inexact,
                                    b.observations.law.is_robust() ? exact : 0, 1.0}));
}

/// Mirrored signs and swapped terms give the same fitted values, and so count once.
inline bool are_one(const Attempt& a, const Attempt& b) {
  return a.is_valid() && b.is_valid() && !(distance(a, b) > kTie);
}

/// Within a 95 % interval's rise of the objective, and yet outside the region that bands describe.
inline bool is_rival(const Attempt& other, const Attempt& chosen) {
  constexpr double kTwoSigmas = 4, kOutside = 0.05;
  return !other.is_degenerate() && excess(other, chosen) < kTwoSigmas &&
         radius_tail(std::sqrt(distance(other, chosen)), chosen.parameters.size(), kInfinity) <
             kOutside;
}

/// The same curve by parameters that must be a thousand times as exact, as an alias of a wave is.
inline bool is_contrived(const Attempt& attempt, const Attempt& plain) {
  constexpr double kMostLogFactor = 7;
  const auto exactness = [](const Attempt& of) {
    const Eigen::ArrayXd moves = of.parameters.values().cwiseAbs().cwiseProduct(of.linear->norms);
    return (moves / (of.is_levelled() ? 1 : std::sqrt(of.variance()))).log1p().sum();
  };
  return !plain.is_degenerate() && exactness(attempt) > exactness(plain) + kMostLogFactor;
}

/// A valid attempt is lower than any other.
inline Index lowest_of(const std::vector<Attempt>& attempts) {
  const auto is_lower = [](const Attempt& a, const Attempt& b) {
    return a.is_valid() != b.is_valid() ? a.is_valid() : a.objective() < b.objective();
  };
  const Index found =
      std::min_element(attempts.begin(), attempts.end(), is_lower) - attempts.begin();
  // Of equals the search's own choice, which follows the first attempt, is the plainest.
  for (Index i = 1; i < (found == 0 ? count_of(attempts) : found); ++i) {
    if (are_one(attempts[i], attempts[found])) return i;
  }
  return found;
}

/// Best first. `chosen` stands for its equals.
inline Indices distinct_among(const std::vector<Attempt>& attempts, Index chosen) {
  Indices found{chosen};
  for (Index i = 0; i < count_of(attempts); ++i) {
    const auto is_same = [&](Index other) {
      return other == i || are_one(attempts[i], attempts[other]);
    };
    if (attempts[i].is_valid() && std::none_of(found.begin(), found.end(), is_same))
      found.push_back(i);
  }
  std::sort(found.begin(), found.end(),
            [&](Index a, Index b) { return attempts[a].objective() < attempts[b].objective(); });
  return found;
}

}  // namespace cubafit::detail
