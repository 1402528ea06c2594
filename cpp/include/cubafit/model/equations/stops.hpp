#pragma once

// The times at which an integration stops: jumps of the state, and corners of the right-hand side.

#include <algorithm>
#include <utility>
#include <vector>

#include "cubafit/model/equations/flow.hpp"

namespace cubafit::detail {

struct Stop {
  /// Its time, and the derivatives of that.
  std::vector<const Pack*> time;
  /// Whether any of those may differ from zero.
  bool moves = false;
  /// If not null, it comes at each of these times after its own.
  const std::vector<double>* repeats = nullptr;
  /// Gives the new state. Null for a corner.
  Body* change = nullptr;
};

/// A time just beside another: beyond the rounding of sums such as t − lag.
CUBAFIT_INLINE Pack beside(const Pack& time, double side) {
  constexpr double kRoundings = 8, kBesideZero = 1e-150;
  return time + side * (kRoundings * kEpsilon * magnitude(time) + kBesideZero);
}

/// An event that comes later by `delay` lets n states run on at `slope` for as long.
inline void add_delay(const PackFlags& lanes, const Pack* slope, const Pack& delay, int n,
                      Pack* derivatives) {
  for (int i = 0; i < n; ++i)
    derivatives[i] += select(lanes, finite_or_zero(slope[i] * delay), 0.0);
}

class Stops {
 public:
  Stops(Flow& flow, std::vector<Stop> stops)
      : flow_(flow), stops_(std::move(stops)), due_(stops_.size()) {}

  /// Drops the corners before the flow's origin. Returns the lanes that have a jump there, or one
  /// at no time at all, and sets `when` in them.
  PackFlags start(Pack& when) {
    PackFlags early{};
    for (std::size_t k = 0; k < stops_.size(); ++k) {
      const Stop& stop = stops_[k];
      const Pack& time = *stop.time[0];
      const PackFlags past = ~(time >= flow_.origin);
      if (stop.change != nullptr) {
        early = early | past;
        blend(past, time, when);
      }
      due_[k] = stop.repeats != nullptr ? next_repeat(stop) : select(past, kInfinity, time);
    }
    return early;
  }

  [[nodiscard]] Pack next() const {
    Pack first = kInfinity;
    for (const Pack& due : due_) first = smaller(first, due);
    return first;
  }

  /// Passes the stops at the flow's origin, in their order. Returns the lanes whose state jumped.
  PackFlags pass(const PackFlags& lanes) {
    PackFlags jumped{};
    Pack side = beside(flow_.origin, -1);
    const Pack after = beside(flow_.origin, 1);
    for (std::size_t k = 0; k < stops_.size(); ++k) {
      const PackFlags here = lanes & (due_[k] <= flow_.origin);
      if (!any(here)) continue;
      const Stop& stop = stops_[k];
      if (stop.moves) shift(stop, here, side, 1);
      if (stop.change != nullptr) {
        Flow::call(*stop.change, flow_.origin, flow_.state, here);
        for (int slot = 0; slot < flow_.size; ++slot)
          blend(here, (*stop.change)[slot], flow_.state[slot]);
        jumped = jumped | here;
      }
      if (stop.moves) {
        shift(stop, here, after, -1);
        blend(here, after, side);  // the corner counts once, however many stops share it
      }
      blend(here, stop.repeats != nullptr ? next_repeat(stop) : kInfinity, due_[k]);
    }
    return jumped;
  }

  /// Adds `sign` times what the flow does, at `time`, while the stop comes later.
  void shift(const Stop& stop, const PackFlags& lanes, const Pack& time, double sign) {
    std::copy(flow_.state.begin(), flow_.state.end(), flow_.argument());
    flow_.evaluate(time, flow_.next_slope.data(), lanes);
    for (int j = 1; j <= flow_.directions; ++j) {
      add_delay(lanes, flow_.next_slope.data(), sign * *stop.time[j], flow_.n,
                &flow_.state[j * flow_.n]);
    }
  }

 private:
  [[nodiscard]] Pack next_repeat(const Stop& stop) const {
    Pack due;
    for (int lane = 0; lane < kLanes; ++lane) {
      const double offset = (*stop.time[0])[lane], now = flow_.origin[lane];
      const auto next = std::partition_point(stop.repeats->begin(), stop.repeats->end(),
                                             [=](double time) { return !(offset + time > now); });
      due[lane] = next == stop.repeats->end() ? kInfinity : offset + *next;
    }
    return due;
  }

  Flow& flow_;
  std::vector<Stop> stops_;
  std::vector<Pack> due_;
};

}  // namespace cubafit::detail
