#pragma once

// Whether a minimum may be the wrong one, and what the user is told of that.

#include <algorithm>
#include <cmath>
#include <exception>
#include <string>

#include "cubafit/fit/comparison.hpp"
#include "cubafit/fit/scatter.hpp"
#include "cubafit/search/scales.hpp"

namespace cubafit::detail {

inline bool looks_sick(const Attempt& attempt) {
  return attempt.is_degenerate() || attempt.health().is_suspect() ||
         contradicts_noise(attempt, kRejected);
}

/// A model that is linear in all its parameters has one minimum. It must keep to its tangent plane
/// far out in all directions, which shows any corner. A `timid` test takes only small steps, so
/// that a simulator can bear it.
inline bool is_linear(const Attempt& attempt, bool timid) {
  constexpr int kSteps = 16, kTimidSteps = 2;
  constexpr double kTimidShare = 0.03, kMostLogShare = 14, kStraight = 1e-6;
  if (!attempt.is_valid() || attempt.solution.status == Status::runaway ||
      attempt.linear->norms.minCoeff() == 0)
    return false;
  const Parameters& parameters = attempt.parameters;
  const Linearisation& linear = *attempt.linear;
  const Vector here = parameters.values();
  Dice dice(0);
  for (int i = 0; i < (timid ? kTimidSteps : kSteps); ++i) {
    const Vector moved = generate(here.size(), [&](Index j) {
      const double size = here[j] == 0 ? 1 : here[j], either = dice.uniform(-1, 1);
      if (timid) return here[j] + kTimidShare * either * size;
      return std::copysign(size, either) * std::exp(dice.uniform(-kMostLogShare, kMostLogShare));
    });
    const Vector there = clamped(moved, parameters.lower, parameters.upper);
    try {
      const Vector change =
          attempt.observations.whiten(Vector(attempt.curve.values(there) - linear.fitted));
      const double allowed =
          kStraight * (there - here).cwiseAbs().dot(linear.norms) + kAboveInexact * linear.inexact;
      if (!((change - linear.jacobian * Vector(there - here)).norm() <= allowed)) return false;
    } catch (const std::exception&) {
      return false;
    }
  }
  return true;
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

/// What is so wrong with a minimum that it is not to be believed, or null. Smooth residuals count
/// if they are more than the share `tolerated` of the data's variation: below it, the model is
/// merely imperfect.
inline const char* symptom_of(const Attempt& attempt, double tolerated) {
  const Matrix& inputs = attempt.setting().inputs;
  // At a single x, a constant is the best that there is.
  if (inputs.size() > 0 && (inputs.colwise() - inputs.col(0)).isZero(0)) return nullptr;
  const Health health = attempt.health();
  // Where the stated noise explains the residuals, the signal is merely weak.
  const bool is_weak = attempt.setting().known_noise && !contradicts_noise(attempt, kRejected) &&
                       !health.misses_a_feature();
  const double chance = std::isinf(tolerated) ? Health::kSometimes : Health::kRarely;
  if (health.is_worthless(chance) && !is_weak) return "fits no better than a constant";
  return health.unexplained > tolerated && health.misses_a_feature()
             ? "leaves residuals that are far smoother than noise"
             : nullptr;
}

inline void warn_of_symptom(const char* symptom, bool searched, Warnings& warnings) {
  if (searched) {
    warn(warnings, Warning::Kind::local_minimum, "no good minimum was found: the best ", symptom,
         ". The data may hold no such curve, their noise may be correlated, or the search has "
         "missed. ",
         "Errors and bands may then mean little. Look at a plot, and mend the model or give p0");
  } else {
    warn(warnings, Warning::Kind::local_minimum, "this may not be the best minimum: it ", symptom,
         ". Look at a plot, and try another p0, or search=True if the model can bear wild "
         "parameters");
  }
}

}  // namespace cubafit::detail
