#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "cubafit/inversion/survey.hpp"

namespace cubafit::detail {

/// Walks the survey for one value of y.
class Reading {
 public:
  Reading(Survey& survey, double y) : y_(y), follows_mean_(survey.law().follows_mean()) {
    const std::vector<Station>& inner = survey.inner;
    for (std::size_t i = 1; i < inner.size(); ++i) look_between(inner[i - 1], inner[i]);
    const bool is_met = !crossings.empty();
    for (const int way : {0, 1}) walk_out(survey, way, is_met);
  }

  /// For a reading that no band holds: −1 or 1 for the way on which the curve comes nearest, or 0
  /// if it does so at a turn.
  [[nodiscard]] double nearest_way() const {
    if (std::min(gaps_[0], gaps_[1]) > least_gap_) return 0;
    return gaps_[0] < gaps_[1] ? -1 : 1;
  }

  std::vector<Passage> crossings;
  /// The outermost places where the reading enters the band, from the left and from the right.
  std::array<std::optional<Passage>, 2> limits;
  /// The band still held it where the search ended.
  std::array<bool, 2> is_open{};
  /// It was NaN there.
  std::array<bool, 2> is_unknown{};
  /// Not 0 if the curve only reaches it by rounding, on its way up (1) or down (−1) to an
  /// asymptote.
  double asymptote = 0;

 private:
  void walk_out(Survey& survey, int way, bool is_met) {
    Station last = *survey.outward(way, 0), here = *survey.outward(way, 1);
    const double first = here.value();
    Index deepening = 0;
    for (Index i = 2; last.x() == here.x() || leads_on(last, here, is_met, i); ++i) {
      // A band that opens on both sides of the reading for a whole panel sets no limit.
      const bool opens =
          side_of(here) == 0 && here.line(-1) <= last.line(-1) && here.line(1) >= last.line(1);
      if (last.x() != here.x()) deepening = opens ? deepening + 1 : 0;
      if (deepening >= Panel::kNodes && (is_met || !is_nearing(last, here))) break;
      const Station* next = survey.outward(way, i);
      if (next == nullptr || (std::isnan(next->width()) && side_of(here) != 0)) break;
      last = std::exchange(here, *next);
      look_between(way == 0 ? here : last, way == 0 ? last : here, !is_met);
      if (last.value() == y_ && here.value() == y_ && last.x() != here.x() && first != y_)
        asymptote = std::copysign(1.0, y_ - first);
    }
    is_open.at(way) = side_of(here) == 0;
    is_unknown.at(way) = is_open.at(way) && (std::isnan(here.line(-1)) || std::isnan(here.line(1)));
    gaps_.at(way) = std::abs(here.value() - y_);
  }

  /// Whether the reading is below the band (−1), above it (1), or not known to be outside.
  [[nodiscard]] int side_of(const Station& station) const {
    return y_ < station.line(-1) ? -1 : y_ > station.line(1) ? 1 : 0;
  }

  /// The band holds the reading, or the curve is on its way to it, or the band widens so fast that
  /// it may come back to it.
  [[nodiscard]] bool leads_on(const Station& last, const Station& here, bool is_met,
                              Index steps) const {
    // Half of a straight line's band widens this fast at the end of its data, if its slope may be
    // 0.
    constexpr double kFast = 0.3;
    constexpr Index kOnSuspicion = 3 * Panel::kNodes;
    if (side_of(here) == 0) return true;
    if (is_nearing(last, here)) return !is_met;
    // Far beyond the data, a law of noise may overtake any curve, which says nothing of a reading.
    const double enough =
        (steps < kOnSuspicion ? kFast : 1) * std::abs(here.value() - last.value());
    return !follows_mean_ && (here.width() - last.width()) / 2 > enough;
  }

  [[nodiscard]] bool is_nearing(const Station& last, const Station& here) const {
    return (here.value() - last.value()) * (y_ - here.value()) >= 0;
  }

  void look_between(const Station& left, const Station& right, bool for_crossings = true) {
    least_gap_ = std::min({least_gap_, std::abs(left.value() - y_), std::abs(right.value() - y_)});
    const bool crosses = (left.value() < y_) != (right.value() < y_) ||
                         (crossings.empty() && left.value() != right.value() &&
                          (left.value() == y_ || right.value() == y_));
    // Stations that meet the reading exactly, or differ by rounding, make one crossing.
    const auto adjoins = [&](const Passage& known) {
      constexpr double kRounding = 1e-5;
      const double slack = kRounding * (std::abs(right.value() - left.value()) +
                                        std::abs(known.right.value() - known.left.value()));
      return (known.right.x() == left.x() && std::abs(left.value() - y_) <= slack) ||
             (known.left.x() == right.x() && std::abs(right.value() - y_) <= slack);
    };
    if (crosses && for_crossings && std::none_of(crossings.begin(), crossings.end(), adjoins))
      crossings.push_back({left, right, 0});
    const int before = side_of(left), after = side_of(right);
    if (before == after && before != 0) return;
    if (left.x() <= ends_[0] && before != 0) limits[0] = {left, right, before};
    if (right.x() >= ends_[1] && after != 0) limits[1] = {left, right, after};
    ends_ = {std::min(ends_[0], left.x()), std::max(ends_[1], right.x())};
  }

  double y_;
  bool follows_mean_;
  /// Of all stretches in which the band holds it.
  std::array<double, 2> ends_{kInfinity, -kInfinity};
  /// From the curve: where each search ended, and the least anywhere.
  std::array<double, 2> gaps_{};
  double least_gap_ = kInfinity;
};

}  // namespace cubafit::detail
