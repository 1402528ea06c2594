#pragma once

// Which parameters enter linearly, and which through a wave. The model is tried rather than read,
// so that one test serves every kind of kernel. A wrong answer would slow the search, but not
// change what a minimum is.

#include <algorithm>
#include <cmath>
#include <functional>

#include "cubafit/model/curve.hpp"

namespace cubafit::detail {

class Structure {
 public:
  /// `draw` gives random parameters, and the model is called at most `tries` times for each one.
  Structure(const Curve& curve, const Parameters& parameters, const std::function<Vector()>& draw,
            int tries)
      : curve_(curve), parameters_(parameters), draw_(draw), tries_(tries) {
    const Index p = parameters.size();
    Indices each;
    for (Index j = 0; j < p; ++j) {
      if (is_affine_in({j})) {
        each.push_back(j);
      } else if (turns_a_wave(j)) {
        waving.push_back(j);
      }
    }
    // In a·(1 + b·x) either is linear, but not both. The one that carries y's unit serves better.
    adopt(together(each));
    if (carries_y || linear.size() == each.size()) return;
    const Indices first = linear;
    std::reverse(each.begin(), each.end());
    adopt(together(each));
    if (!carries_y && linear.size() <= first.size()) linear = first;
  }

  Indices linear, waving;
  /// The model vanishes with its linear parameters, so the others are free of y's unit.
  bool carries_y = false;

 private:
  /// It must respond along a line, and never bend. Lines cross many decades and, where the bounds
  /// allow, zero, so most bends show.
  [[nodiscard]] bool is_affine_in(const Indices& chosen) const {
    constexpr int kEnough = 8, kCallsPerLine = 3;
    constexpr double kShare = 0.37, kBend = 1e-7, kRounding = 1e-13, kResponse = 1e-6;
    int straight = 0;
    for (int line = 0; line < tries_ / kCallsPerLine && straight < kEnough; ++line) {
      const Vector from = draw_();
      const Vector start = curve_.values(from);
      if (!start.allFinite()) continue;
      Vector to = from;
      const Vector other = draw_();
      for (const Index j : chosen) {
        const double across = std::copysign(other[j], -from[j]);
        to[j] =
            across >= parameters_.lower[j] && across <= parameters_.upper[j] ? across : other[j];
      }
      const Vector end = curve_.values(to), middle = curve_.values(from + kShare * (to - from));
      const Eigen::ArrayXd change = (end - start).array().abs();
      const Eigen::ArrayXd size = start.array().abs().max(end.array().abs());
      const Eigen::ArrayXd bend = (middle - start - kShare * (end - start)).array().abs();
      if (bend.maxCoeff() > kBend * change.maxCoeff() + kRounding * size.maxCoeff()) return false;
      if (bend.allFinite() && change.maxCoeff() > kResponse * size.maxCoeff()) ++straight;
    }
    return straight > 1;
  }

  /// At an absurd size, or an absurdly small one, only a wave stays finite and still changes
  /// entirely with the parameter's seventh digit.
  [[nodiscard]] bool turns_a_wave(Index j) const {
    constexpr double kAbsurd = 1e25, kDigit = 1e-7, kEntirely = 1e-3, kRounding = 1e-12;
    constexpr int kDraws = 6;  // the other parameters may have damped the wave away
    for (int i = 0; i < 2 * kDraws; ++i) {
      Vector params = draw_();
      params[j] = i % 2 == 0 ? kAbsurd : 1 / kAbsurd;
      const Vector before = curve_.values(params);
      const auto change_by = [&](double share) {
        Vector moved = params;
        moved[j] *= 1 + share;
        return (curve_.values(moved) - before).norm();
      };
      const double change = change_by(kDigit);
      if (std::isfinite(change) && change > kRounding * before.norm() &&
          change > kEntirely * change_by(0.5))
        return true;
    }
    return false;
  }

  [[nodiscard]] Indices together(const Indices& each) const {
    if (each.size() < 2 || is_affine_in(each)) return each;
    Indices kept{each[0]};
    for (std::size_t k = 1; k < each.size(); ++k) {
      kept.push_back(each[k]);
      if (!is_affine_in(kept)) kept.pop_back();
    }
    return kept;
  }

  void adopt(Indices chosen) {
    constexpr int kDraws = 8;
    linear = std::move(chosen);
    std::sort(linear.begin(), linear.end());
    carries_y = !linear.empty();
    for (int i = 0; i < kDraws && carries_y; ++i) {
      Vector params = draw_();
      params(linear).setZero();
      carries_y = !(curve_.values(params).array().abs() > 0).any();
    }
  }

  const Curve& curve_;
  const Parameters& parameters_;
  const std::function<Vector()>& draw_;
  int tries_;
};

}  // namespace cubafit::detail
