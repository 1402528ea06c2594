#pragma once

// The slopes of a routine, by central differences of the fourth order. The size of an argument says
// little of the scale on which a function changes, so each entry corrects its own step: it shrinks
// while the differences over one and two steps disagree, and grows while rounding swamps them.

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <vector>

#include "cubafit/model/routines/entries.hpp"

namespace cubafit::detail {

class RoutineSlopes {
 public:
  RoutineSlopes(const Routine& routine, Workshop& workshop)
      : around_(routine, workshop), count_(routine.n_results), trial_(count_) {}

  /// At the arguments of `entries`, laid out as their results.
  void find(const Entries& entries, std::vector<double>& slopes) {
    const int varied = entries.routine.slopes_in;
    slopes.assign(entries.size() * count_, kNaN);
    open_.clear();
    for (Index entry = 0; entry < entries.size(); ++entry) {
      const double size = std::abs(entries.arguments(entry)[varied]);
      if (!std::isfinite(size)) continue;
      const double scale = size < std::numeric_limits<double>::min() ? 1 : size;
      open_.push_back({entry, power_of_two(kFirstStep * scale), kLongest * std::max(size, 1.0)});
    }
    for (int round = 0; round < kRounds && !open_.empty(); ++round) {
      around_.clear();
      for (int place = 0; place < kPlaces; ++place) {
        for (const Search& search : open_) {
          around_.add(place * kLanes + entries.owner(search.entry), [&](int k) {
            const double argument = entries.arguments(search.entry)[k];
            return k == varied ? argument + (place - kCentre) * search.step : argument;
          });
        }
      }
      around_.call();
      const auto searches = static_cast<Index>(open_.size());
      Index kept = 0;
      for (Index i = 0; i < searches; ++i) {
        Values values{};
        for (int place = 0; place < kPlaces; ++place)
          values.at(place) = around_.results(place * searches + i);
        if (goes_on(open_[i], values, &slopes[open_[i].entry * count_])) open_[kept++] = open_[i];
      }
      open_.resize(kept);
    }
  }

 private:
  static constexpr int kPlaces = 5, kCentre = 2, kRounds = 6;
  /// Of the argument's size. The longest step is of that size or of 1, whichever is larger.
  static constexpr double kFirstStep = 2e-4, kLongest = 0.01;
  /// Of the slope. The formula's error is about the square of a gap below the first.
  static constexpr double kMostGap = 1e-5, kMostRounding = 1e-10;
  static constexpr double kShrink = 32, kLeastGrowth = 16, kMostGrowth = 1e6;
  static constexpr double kRounding = 4 * std::numeric_limits<double>::epsilon();

  using Values = std::array<const double*, kPlaces>;

  struct Search {
    Index entry;
    double step, longest, error = kInfinity;
    bool has_grown = false, has_shrunk = false;
  };

  /// Each is a slope, summed over the results.
  struct Quality {
    double size = 0, gap = 0, rounding = 0;
  };

  /// Which adds to an argument without rounding.
  static double power_of_two(double step) { return std::ldexp(1.0, std::ilogb(step)); }

  [[nodiscard]] bool is_finite(const double* results) const {
    return std::all_of(results, results + count_, [](double x) { return std::isfinite(x); });
  }

  /// Into `trial_`. At the edge of the function's domain, `side` says where it is defined.
  Quality differ(const Values& values, double step, int side) {
    Quality quality;
    for (int k = 0; k < count_; ++k) {
      const auto f = [&](int offset) { return values.at(kCentre + offset)[k]; };
      const auto slope = [&](int n) {
        return side == 0 ? (f(n) - f(-n)) / (2 * n * step)
                         : (f(n * side) - f(0)) / (n * side * step);
      };
      const auto bend = [&](int n) {
        return side == 0 ? (f(n) - 2 * f(0) + f(-n)) / (n * n * step) : 0;
      };
      trial_[k] = slope(1) + (slope(1) - slope(2)) / (side == 0 ? 3 : 1);
      quality.size += std::abs(slope(1)) + std::abs(bend(1));
      quality.gap += std::abs(slope(1) - slope(2)) + std::abs(bend(1) - bend(2));
      quality.rounding += kRounding * std::max(std::abs(f(0)), std::abs(slope(2) * step)) / step;
    }
    return quality;
  }

  bool goes_on(Search& search, const Values& values, double* slopes) {
    if (!is_finite(values[kCentre])) return false;
    const bool below = is_finite(values[0]) && is_finite(values[1]);
    const bool above = is_finite(values[3]) && is_finite(values[4]);
    if (!below && !above) return shrinks(search);
    const Quality quality = differ(values, search.step, below == above ? 0 : above ? 1 : -1);
    double change = 0;
    for (int k = 0; k < count_; ++k) change += std::abs(trial_[k] - slopes[k]);
    // A longer step may have passed over a feature, and then leaves the bounds of the shorter one.
    if (search.has_grown && change > 2 * search.error) return false;
    if (quality.gap + quality.rounding < search.error) {
      search.error = quality.gap + quality.rounding;
      std::copy(trial_.begin(), trial_.end(), slopes);
    }
    if (quality.gap > kMostGap * quality.size + 4 * quality.rounding) return shrinks(search);
    if (quality.rounding <= kMostRounding * quality.size || search.has_shrunk) return false;
    const double wanted = kLeastGrowth * quality.rounding / (kMostRounding * quality.size);
    const double longer =
        power_of_two(std::min(search.longest, search.step * std::min(wanted, kMostGrowth)));
    search.has_grown = longer > search.step;
    search.step = longer;
    return search.has_grown;
  }

  static bool shrinks(Search& search) {
    search.step /= kShrink;
    search.has_shrunk = true;
    return !search.has_grown;
  }

  Entries around_;
  int count_;
  std::vector<double> trial_;
  std::vector<Search> open_;
};

}  // namespace cubafit::detail
