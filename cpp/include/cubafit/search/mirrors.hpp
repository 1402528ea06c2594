#pragma once

// Starts that may give the same curve as a minimum, or nearly so, by plainer parameters.

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "cubafit/model/functions.hpp"
#include "cubafit/model/parameters.hpp"
#include "cubafit/search/axis.hpp"
#include "cubafit/search/field.hpp"
#include "cubafit/support/limits.hpp"

namespace cubafit::detail {

class Mirrors {
 public:
  Mirrors(const Vector& params, const Parameters& parameters)
      : params_(params), parameters_(parameters) {}

  /// One sign at a time, and among a few parameters two.
  void turn_signs(const Indices& open) {
    constexpr Index kFew = 6;
    for (const Index j : open) {
      const Vector turned = add(params_, j, -params_[j]);
      for (const Index k : open) {
        if (k > j && count_of(open) <= kFew) add(turned, k, -params_[k]);
      }
    }
  }

  /// Terms that have changed places get those nearer the start. A term is a short run of `open`.
  void swap_terms(const Indices& open) {
    constexpr Index kLongestRun = 3;
    const Vector start = parameters_.values();
    const auto distance = [&](const Vector& params) {
      return ((params - start).array().abs() /
              (params.array().abs() + start.array().abs()).max(kLeastSizeOfY))
          .sum();
    };
    for (Index length = 1; length <= kLongestRun; ++length) {
      for (Index a = 0; a < count_of(open); ++a) {
        for (Index b = a + length; b + length <= count_of(open); ++b) {
          Vector swapped = params_;
          for (Index k = 0; k < length; ++k) std::swap(swapped[open[a + k]], swapped[open[b + k]]);
          if (distance(swapped) < distance(params_)) add(swapped, 0, swapped[0]);
        }
      }
    }
  }

  /// Each of these may be a phase, in any usual unit; a place on the axis; or a frequency.
  void bring_waves_home(const Indices& waving, const Axis& axis) {
    for (const Index j : waving) {
      // sin(−w·t + φ) is sin(w·t + π − φ).
      for (const Index k : params_[j] < 0 ? waving : Indices{}) {
        if (std::abs(k - j) != 1) continue;
        add(add(params_, j, -params_[j]), k, std::remainder(math::kPi - params_[k], kTurn));
      }
      for (const double turn : {kTurn, 360.0, 1.0}) {
        if (std::abs(params_[j]) < turn / 4) continue;
        const double phase = std::remainder(params_[j], turn);
        add(params_, j, phase);
        add(params_, j, phase - std::copysign(turn / 2, phase));
      }
      for (const double share : kMiddles) add(params_, j, axis.quantile(share));
      add(params_, j, parameters_.values()[j]);
      // Even points cannot tell a wave from those that make whole turns more between two of them.
      const auto slowest = [&](double angular) {
        return std::abs(std::remainder(angular, kTurn / axis.spacing));
      };
      const double value = std::abs(params_[j]);
      for (const double alias :
           {slowest(value), slowest(kTurn * value) / kTurn, kTurn / slowest(kTurn / value)}) {
        if (std::abs(alias / value - 1) > kRounding) add_with_any_phase(j, alias, waving, axis);
      }
    }
  }

  [[nodiscard]] Field field() const {
    Field field(count_of(found_), params_.size());
    for (Index i = 0; i < field.size(); ++i) field.params.row(i) = found_[i];
    return field;
  }

 private:
  static constexpr double kTurn = 2 * math::kPi, kRounding = 1e-9;
  /// Some of them are nearer a crest than a trough, whatever the period.
  static constexpr std::array kMiddles{0.5, 0.43, 0.54, 0.61, 0.31};

  Vector add(Vector from, Index j, double value) {
    from[j] = value;
    const bool is_allowed =
        from.allFinite() && from == clamped(from, parameters_.lower, parameters_.upper);
    if (is_allowed && from != params_) found_.push_back(from);
    return from;
  }

  /// The phase is a neighbour in the signature, and the solver finds it from anywhere near home.
  void add_with_any_phase(Index j, double value, const Indices& waving, const Axis& axis) {
    const Vector slowed = add(params_, j, value);
    for (const Index k : waving) {
      if (std::abs(k - j) != 1) continue;
      add(slowed, k, 1);
      add(slowed, k, axis.quantile(0.5));
    }
  }

  const Vector& params_;
  const Parameters& parameters_;
  std::vector<Vector> found_;
};

}  // namespace cubafit::detail
