#pragma once

// Where the right-hand side jumps with no stop to mark it, as where(y > limit, a, b) does. A step
// could pass a whole pulse unseen, and derivatives would miss that the switch moves with the
// parameters. So a step that flips one is halved until it is tiny, and then corrects them.

#include <algorithm>
#include <vector>

#include "cubafit/model/equations/stops.hpp"

namespace cubafit::detail {

class Switches {
 public:
  /// `sides` gives a number for each switch that changes just where it flips. `delays` gives for
  /// each how much later it does so in each direction. `curves` are the functions of time whose
  /// signs decide some of them.
  Switches(Flow& flow, Body& sides, Body& delays, Body& curves)
      : flow_(flow),
        sides_(sides),
        delays_(delays),
        curves_(curves),
        side_(sides.results.size()),
        chord_(curves.results.size()) {}

  void start(const Pack& span) {
    // A pulse that is shorter than the first share of the time goes unseen. The second is short
    // enough for a first step to span no whole period.
    constexpr double kShortest = 1e-7, kFirst = 1e-5;
    shortest_ = kShortest * span;
    straight_ = chord_.empty() ? Pack(kInfinity) : kFirst * span;
  }

  [[nodiscard]] bool empty() const { return side_.empty(); }

  /// For lanes that have just passed a stop or a switch.
  void look(const PackFlags& lanes) {
    Flow::call(sides_, flow_.time_after(0.0), flow_.state, lanes);
    for (std::size_t k = 0; k < side_.size(); ++k)
      blend(lanes, sides_[static_cast<Index>(k)], side_[k]);
    blend(lanes, kInfinity, wall_);
  }

  /// The step to try, which halves the way to a flip that has been seen.
  [[nodiscard]] Pack limit(const Pack& h) const {
    const Pack way = wall_ - flow_.elapsed;
    return smaller(smaller(h, straight_), select(way > tiny_, 0.5 * way, tiny_));
  }

  struct Flips {
    /// Lanes whose step is tiny enough to be taken whatever its error, and those whose step is not.
    PackFlags crossing, too_far;
  };

  /// After a step of h has been tried.
  Flips judge(const Pack& h, const PackFlags& lanes) {
    constexpr double kShareOfTolerance = 0.1, kRoundings = 32;
    const Pack time = flow_.time_after(h);
    Flow::call(sides_, time, flow_.next, lanes);
    PackFlags flipped{};
    for (std::size_t k = 0; k < side_.size(); ++k) flipped = flipped | has_flipped(k);
    flipped = flipped & lanes;
    const PackFlags first = flipped & (wall_ >= kInfinity);
    blend(first,
          larger(kShareOfTolerance * flow_.tolerance * h,
                 kRoundings * kEpsilon * (magnitude(time) + flow_.elapsed)),
          tiny_);
    // Shorter steps may follow a path that flips a little later.
    blend(lanes & (flow_.elapsed + h >= wall_), kInfinity, wall_);
    blend(flipped, flow_.elapsed + h, wall_);
    const PackFlags bent = chord_.empty() ? PackFlags{} : bends_too_much(h, lanes & ~flipped);
    return {flipped & (h <= tiny_), (flipped & ~(h <= tiny_)) | bent};
  }

  /// For the crossing lanes, before they take their step.
  void correct(const Pack& h, const PackFlags& lanes) {
    if (flow_.directions == 0) return;
    const int n = flow_.n;
    Flow::call(flow_.rhs, flow_.time_after(0.0), flow_.state, lanes);
    leap_.resize(n);
    for (int i = 0; i < n; ++i) leap_[i] = flow_.rhs[i];
    Flow::call(flow_.rhs, flow_.time_after(h), flow_.next, lanes);
    for (int i = 0; i < n; ++i) leap_[i] -= flow_.rhs[i];
    Flow::call(delays_, flow_.time_after(0.0), flow_.state, lanes);
    PackFlags left = lanes;  // the leap counts once, however many flip together
    for (std::size_t k = 0; k < side_.size() && any(left); ++k) {
      const PackFlags here = left & has_flipped(k);
      left = left & ~here;
      for (int j = 0; j < flow_.directions; ++j) {
        const Pack& delay = delays_[static_cast<Index>(k) * flow_.directions + j];
        add_delay(here, leap_.data(), delay, n, &flow_.next[(1 + j) * n]);
      }
    }
  }

 private:
  /// A curve with one sign at both ends of a step may have had the other in between, as cos(t) −
  /// 0.99 does. It has not if it is nearly straight beside its distance from zero.
  PackFlags bends_too_much(const Pack& h, const PackFlags& lanes) {
    // A share that is no simple fraction meets no period again.
    constexpr double kInside = 0.45, kMostBend = 0.25, kMostGrowth = 2.5, kMostShrinkage = 0.25;
    std::fill(chord_.begin(), chord_.end(), Pack(0.0));
    for (const double end : {0.0, 1.0}) {
      Flow::call(curves_, flow_.time_after(end * h), flow_.state, lanes);
      for (std::size_t k = 0; k < chord_.size(); ++k)
        chord_[k] += (end > 0 ? kInside : 1 - kInside) * *curves_.results[k];
    }
    Flow::call(curves_, flow_.time_after(kInside * h), flow_.state, lanes);
    Pack bend = 0.0;
    for (std::size_t k = 0; k < chord_.size(); ++k) {
      const Pack& inside = *curves_.results[k];
      bend = larger(bend, magnitude((inside - chord_[k]) * reciprocal(kMostBend * inside)));
    }
    const Pack factor = 0.8 * reciprocal(square_root(bend));
    const Pack wanted = h * smaller(larger(factor, kMostShrinkage), kMostGrowth);
    blend(lanes, larger(select(factor >= 1.0, larger(wanted, straight_), wanted), shortest_),
          straight_);
    return lanes & (bend > 1.0) & (h > shortest_);
  }

  [[nodiscard]] PackFlags has_flipped(std::size_t k) const {
    return magnitude(sides_[static_cast<Index>(k)] - side_[k]) > 0.0;
  }

  Flow& flow_;
  Body &sides_, &delays_, &curves_;
  std::vector<Pack> side_, chord_, leap_;
  /// The nearest time by which a switch is known to have flipped, and the step that may cross it.
  Pack wall_ = kInfinity, tiny_ = 0.0;
  /// The step over which the curves are straight enough, and the least that is asked for.
  Pack straight_, shortest_;
};

}  // namespace cubafit::detail
