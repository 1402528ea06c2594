#pragma once

// From readings back to x: where the curve has each, and where its band does.

#include <algorithm>
#include <cmath>
#include <set>
#include <string>
#include <vector>

#include "cubafit/inversion/reading.hpp"
#include "cubafit/support/bracket.hpp"

namespace cubafit::detail {

class Inversion {
 public:
  Inversion(const InputAxis& axis, Survey& survey, const Vector& y)
      : axis_(axis), survey_(survey), y_(y) {
    constexpr Index kBlock = 16384;  // readings that share the calls of the model
    result.value = result.lower = result.upper = Vector::Constant(y.size(), kNaN);
    for (Index first = 0; first < y.size(); first += kBlock) {
      for (Index i = first; i < std::min(first + kBlock, y.size()); ++i) {
        if (std::isnan(y[i])) continue;
        const Reading reading(survey, y[i]);
        place(i, reading.asymptote == 0
                     ? reading
                     : Reading(survey, std::nextafter(y[i], reading.asymptote * kInfinity)));
      }
      solve();
    }
    describe();
  }

  BandTable result;

 private:
  struct Root {
    double y;
    Passage passage;
    Bracket bracket;
    double* answer;
  };

  void seek(double y, const Passage& passage, double& answer) {
    const auto& [left, right, side] = passage;
    const double before = left.line(side) - y, after = right.line(side) - y;
    if (side != 0) used_.insert({left.panel, right.panel});
    if (std::isnan(before) || std::isnan(after)) return;
    if (left.x() == right.x() || before == 0 || after == 0) {
      answer = before == 0 ? left.x() : right.x();
      return;
    }
    roots_.push_back({y, passage, {left.x(), before, right.x(), after}, &answer});
  }

  void place(Index i, const Reading& reading) {
    if (reading.crossings.size() > 1) refuse(i, reading.crossings);
    if (reading.crossings.empty()) {
      unreached_.push_back(text(i));
    } else {
      seek(y_[i], reading.crossings[0], result.value[i]);
    }
    const bool is_held = reading.limits[0] || reading.is_open[0];
    for (const int way : {0, 1}) {
      double& limit = (way == 0 ? result.lower : result.upper)[i];
      const std::optional<Passage>& passage = reading.limits.at(way);
      if (passage && !reading.is_open.at(way)) {
        seek(y_[i], survey_.sharpened(*passage, y_[i]), limit);
      } else if (!reading.is_unknown.at(way)) {
        const double towards = is_held ? 0 : reading.nearest_way();
        limit = (towards == 0 ? 2 * way - 1 : towards) * kInfinity;
      }
    }
  }

  [[noreturn]] void refuse(Index i, const std::vector<Passage>& crossings) {
    std::vector<double> places(crossings.size());
    roots_.clear();
    for (std::size_t k = 0; k < places.size(); ++k) seek(y_[i], crossings[k], places[k]);
    solve();
    std::sort(places.begin(), places.end());
    std::vector<std::string> listed(places.size());
    std::transform(places.begin(), places.end(), listed.begin(), [](double x) { return text(x); });
    throw InputError(text("y is ", y_[i], y_.size() > 1 ? text(" at index ", i) : "",
                          ", which the curve has at x = ", enumerate(listed),
                          ". Pick a branch with within=(low, high)"));
  }

  /// All roots take their steps together, on the exact curve plus the interpolated offsets.
  void solve() {
    constexpr int kMostRounds = 200;
    constexpr double kOfPlace = 1e-13, kOfStretch = 1e-15, kLimitOfStretch = 1e-9;
    for (int round = 0; round < kMostRounds && !roots_.empty(); ++round) {
      const Vector x =
          generate(count_of(roots_), [&](Index k) { return roots_[k].bracket.point(); });
      const Vector values = axis_.values(x);
      std::vector<Root> open;
      for (Index k = 0; k < x.size(); ++k) {
        Root& root = roots_[k];
        const auto& [left, right, side] = root.passage;
        const double excess =
            values[k] + (side == 0 ? 0 : left.panel->offset_at(x[k], side)) - root.y;
        const double tolerance =
            kOfPlace * std::abs(x[k]) +
            (side == 0 ? kOfStretch : kLimitOfStretch) * (right.x() - left.x());
        const bool is_done = std::isnan(excess) || root.bracket.take(excess, tolerance);
        *root.answer = std::isnan(excess) ? kNaN : root.bracket.point();
        if (!is_done) open.push_back(root);
      }
      roots_ = std::move(open);
    }
    roots_.clear();
  }

  /// By the panels in which a limit lies. They share their refits, but not their profiles.
  void describe() {
    Index profiled = 0;
    bool is_first = true;
    for (const Panel& panel : survey_.panels) {
      const BandTable& band = panel.band;
      if (band.method == Method::profile) profiled += band.n_refits;
      if (!used_.empty() && used_.count(&panel) == 0) continue;
      if (band.method != Method::profile)
        result.n_refits = std::max(result.n_refits, band.n_refits);
      result.n_failed = std::max(result.n_failed, band.n_failed);
      if (std::exchange(is_first, false) || entry_of(band.method).bands_only ||
          (band.method == Method::monte_carlo && !entry_of(result.method).bands_only))
        result.method = band.method;
      for (const Warning& warning : band.warnings) {
        const auto is_alike = [&](const Warning& known) { return known.kind == warning.kind; };
        if (std::none_of(result.warnings.begin(), result.warnings.end(), is_alike))
          warn(result.warnings, warning.kind, "for x from ", panel.x[0], " to ",
               panel.x[Panel::kNodes - 1], ", ", warning.message);
      }
    }
    result.n_refits += profiled;
    if (unreached_.empty()) return;
    warn(result.warnings, Warning::Kind::accuracy, "the curve never reaches y",
         y_.size() > 1 ? text(" at index ", enumerate(unreached_)) : "",
         ", so the value there is NaN. Report the sample as out of range, or as beyond any limit "
         "that is finite");
  }

  const InputAxis& axis_;
  Survey& survey_;
  const Vector& y_;
  std::vector<Root> roots_;
  std::set<const Panel*> used_;
  std::vector<std::string> unreached_;
};

}  // namespace cubafit::detail
