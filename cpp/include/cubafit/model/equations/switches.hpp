#pragma once

// Where the right-hand side jumps with no stop to mark it, as where(y > limit, a, b) does. A step
// could pass a whole pulse unseen, and derivatives would miss that the switch moves with the
// parameters. So a step that flips one is halved until it is tiny, and then corrects them.

#include <vector>

#include "cubafit/model/equations/stops.hpp"

namespace cubafit::detail {

class Switches {
 public:
  /// `sides` gives a number for each switch that changes just where it flips. `delays` gives for
  /// each how much later it does so in each direction.
  Switches(Flow& flow, Body& sides, Body& delays)
      : flow_(flow), sides_(sides), delays_(delays), side_(sides.results.size()) {}

  [[nodiscard]] bool empty() const { return side_.empty(); }

  /// For lanes that have just passed a stop or a switch.
  void look(const PackFlags& lanes) {
    flow_.call(sides_, flow_.time_after(0.0), flow_.state, lanes);
    for (std::size_t k = 0; k < side_.size(); ++k)
      blend(lanes, sides_[static_cast<Index>(k)], side_[k]);
    blend(lanes, kInfinity, wall_);
  }

  /// The step to try, which halves the way to a flip that has been seen.
  [[nodiscard]] Pack limit(const Pack& h) const {
    const Pack way = wall_ - flow_.elapsed;
    return smaller(h, select(way > tiny_, 0.5 * way, tiny_));
  }

  struct Flips {
    /// Lanes whose step is tiny enough to be taken whatever its error, and those whose step is not.
    PackFlags crossing, too_far;
  };

  /// After a step of h has been tried.
  Flips judge(const Pack& h, const PackFlags& lanes) {
    constexpr double kShareOfTolerance = 0.1, kRoundings = 32;
    const Pack time = flow_.time_after(h);
    flow_.call(sides_, time, flow_.next, lanes);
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
    return {flipped & (h <= tiny_), flipped & ~(h <= tiny_)};
  }

  /// For the crossing lanes, before they take their step.
  void correct(const Pack& h, const PackFlags& lanes) {
    if (flow_.directions == 0) return;
    const int n = flow_.n;
    flow_.call(flow_.rhs, flow_.time_after(0.0), flow_.state, lanes);
    leap_.resize(n);
    for (int i = 0; i < n; ++i) leap_[i] = flow_.rhs[i];
    flow_.call(flow_.rhs, flow_.time_after(h), flow_.next, lanes);
    for (int i = 0; i < n; ++i) leap_[i] -= flow_.rhs[i];
    flow_.call(delays_, flow_.time_after(0.0), flow_.state, lanes);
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
  [[nodiscard]] PackFlags has_flipped(std::size_t k) const {
    return magnitude(sides_[static_cast<Index>(k)] - side_[k]) > 0.0;
  }

  Flow& flow_;
  Body &sides_, &delays_;
  std::vector<Pack> side_, leap_;
  /// The nearest time by which a switch is known to have flipped, and the step that may cross it.
  Pack wall_ = kInfinity, tiny_ = 0.0;
};

}  // namespace cubafit::detail
