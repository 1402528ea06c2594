#pragma once

// Whether a minimum may be the wrong one, and what the user is told of that.

#include <algorithm>
#include <cmath>
#include <exception>
#include <string>
#include <utility>

#include "cubafit/fit/comparison.hpp"

namespace cubafit::detail {

/// The residuals are too large for the noise that was stated.
inline bool contradicts_noise(const Attempt& attempt) {
  constexpr double kNoticeable = 1.5;  // times the stated variance
  const double dof = attempt.dof();
  return attempt.setting().known_noise && dof >= 1 && attempt.rss() > kNoticeable * dof &&
         chi_square_tail(attempt.rss(), dof) < kRejected;
}

inline bool looks_sick(const Attempt& attempt) {
  return attempt.is_degenerate() || attempt.health().is_suspect() || contradicts_noise(attempt);
}

/// A model that is linear in all its parameters has one minimum. This takes only a small step, so a
/// simulator can bear it.
inline bool is_linear(const Attempt& attempt) {
  constexpr double kStep = 0.03, kSameSlope = 1e-6;
  if (!attempt.is_valid() || attempt.linear->norms.minCoeff() == 0) return false;
  const Parameters& parameters = attempt.parameters;
  const Vector here = parameters.values();
  const Vector there = generate(here.size(), [&](Index j) {
    const double uneven = 1 + std::sin(static_cast<double>(j)) / 2;  // so that ratios change too
    const double step = kStep * uneven * (here[j] == 0 ? 1 : std::abs(here[j]));
    return here[j] + step <= parameters.upper[j] ? here[j] + step
                                                 : std::max(here[j] - step, parameters.lower[j]);
  });
  Vector values;
  Matrix jacobian;
  try {
    attempt.curve.linearise(there, values, jacobian);
  } catch (const std::exception&) {
    return false;
  }
  const Matrix change = attempt.observations.whiten(std::move(jacobian)) - attempt.linear->jacobian;
  return (change.colwise().norm().transpose().array() < kSameSlope * attempt.linear->norms.array())
      .all();
}

inline std::string describe(const Attempt& attempt) {
  return text(attempt.place(), " (sum of squares ",
              attempt.is_valid() ? attempt.rss() : attempt.solution.point.cost(), ")");
}

inline void warn_of_move(const Attempt& first, const Attempt& chosen, Warnings& warnings) {
  warn(warnings, Warning::Kind::local_minimum, "from p0 the fit ",
       first.is_valid() ? "ended" : "stalled", " at ", describe(first),
       ". A search found a better minimum, which is returned: ", describe(chosen),
       ". Start from there, or pass search=False to keep to p0");
}

inline void warn_of_rival(const Attempt& rival, const Attempt& chosen, Warnings& warnings) {
  warn(warnings, Warning::Kind::local_minimum,
       "another minimum fits about as well, and gives another curve: ", describe(rival),
       ", against ", chosen.rss(), " for the one returned. Errors and bands describe only the ",
       "latter. See minima, and add bounds or data to tell them apart");
}

/// What is so wrong with a minimum that it is not to be believed, or null. Where a search has
/// `confirmed` a given start, smooth residuals only show that the model is imperfect.
inline const char* symptom_of(const Attempt& attempt, bool confirmed) {
  const Health health = attempt.health();
  // Where the stated noise explains the residuals, the signal is merely weak.
  const bool is_weak =
      attempt.setting().known_noise && !contradicts_noise(attempt) && !health.misses_a_feature();
  if (health.is_worthless() && !is_weak) return "fits no better than a constant";
  return !confirmed && health.misses_a_feature()
             ? "leaves residuals that are far smoother than noise"
             : nullptr;
}

inline void warn_of_symptom(const char* symptom, bool searched, Warnings& warnings) {
  if (searched) {
    warn(warnings, Warning::Kind::local_minimum, "no good minimum was found: the best ", symptom,
         ". Either the data hold no such curve, or the search has missed it, so errors and bands "
         "may ",
         "mean little. Look at a plot, and give p0 or bounds");
  } else {
    warn(warnings, Warning::Kind::local_minimum, "this may not be the best minimum: it ", symptom,
         ". Look at a plot, and try another p0, or search=True if the model can bear wild "
         "parameters");
  }
}

}  // namespace cubafit::detail
