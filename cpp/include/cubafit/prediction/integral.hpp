#pragma once

#include <vector>

#include "cubafit/moments/moments.hpp"

namespace cubafit::detail {

/// A target's moments as one method integrated them over the noise, before they are presented.
struct Integral {
  Integral(Method ran, const Target& target)
      : method(ran),
        moments(target),
        error(Vector::Constant(target.rows(), kNaN)),
        farthest(Vector::Zero(target.rows())) {}

  /// The largest error of any row, where NaN counts as infinite.
  [[nodiscard]] double worst_error() const { return error.hasNaN() ? kInfinity : error.maxCoeff(); }

  Method method;
  /// The refits behind the moments. None for the linearisation.
  std::vector<Simulation> simulations;
  Moments moments;
  /// Those refits, and any that served to choose and check them.
  Tally spent;
  /// Of each variance, relative.
  Vector error;
  /// For each row, the largest squared distance at which a sentinel found it.
  Vector farthest;
  /// Some refits ended differently from the others, so the target is no polynomial of the noise.
  bool kinked = false;
  /// The share of the variance that may lie in the far tails.
  double tail = 0;
  Warnings warnings;
};

inline Integral linearised(const Target& target) {
  Integral integral(Method::linear, target);
  integral.moments.sums.row(Moments::kSecond) = target.linear_variance;
  integral.moments.weight = 1;
  return integral;
}

inline Integral integrate_by(Request& request, const Target& target, Method method,
                             const Simulation& simulation) {
  Integral integral(method, target);
  integral.simulations = {simulation};
  integral.moments = fold(request, target, simulation);
  integral.spent = integral.moments.tally;
  return integral;
}

}  // namespace cubafit::detail
