#pragma once

// The times at which a trajectory is wanted. No step ends on them: they are read off each step's
// polynomial, so their number costs little and moves no step.

#include <utility>
#include <vector>

#include "cubafit/model/equations/flow.hpp"

namespace cubafit::detail {

class Readings {
 public:
  /// Of these slots. Slot `size` + i is the slope of state i.
  Readings(const Flow& flow, const std::vector<int>& slots)
      : flow_(flow), slots_(slots), terms_(slots.size() * Stepper::kTerms) {}

  /// After `times` has been set. All values start as NaN. Returns the last time of each lane.
  Pack start(const PackFlags& live) {
    values.assign(times.size() * slots_.size(), kNaN);
    Pack last = -kInfinity;
    PackFlags in_order = live;
    for (const Pack& time : times) {
      in_order = in_order & (time >= last);
      last = larger(last, select(time < kInfinity, time, last));
    }
    is_sorted_ = to_bitset(in_order) == to_bitset(live);
    rewind();
    return last;
  }

  void rewind() { first_ = 0; }

  /// Those at the flow's origin. They replace what the step that led there has written.
  void read_at_origin(const PackFlags& lanes) {
    scan(lanes, 0.0, [&](const Pack& after, Pack* to) {
      const PackFlags here = lanes & (magnitude(after) <= 0.0);
      for (std::size_t k = 0; any(here) && k < slots_.size(); ++k) {
        const int slot = slots_[k];
        blend(here, slot < flow_.size ? flow_.state[slot] : flow_.slope[slot - flow_.size], to[k]);
      }
    });
  }

  /// Those within the step of h, which ends at `end` and which `lanes` are about to take.
  void read_step(const Stepper& stepper, const Pack& h, const Pack& end, const PackFlags& lanes) {
    bool prepared = false;
    Pack inverse;
    scan(lanes, end, [&](const Pack& after, Pack* to) {
      const PackFlags here = lanes & (after > flow_.elapsed) & (after <= end);
      if (!any(here)) return;
      if (!std::exchange(prepared, true)) {
        inverse = reciprocal(h);
        for (std::size_t k = 0; k < slots_.size(); ++k)
          stepper.interpolant(slots_[k] % flow_.size, h, &terms_[k * Stepper::kTerms]);
      }
      const Pack x = (after - flow_.elapsed) * inverse;
      for (std::size_t k = 0; k < slots_.size(); ++k) {
        const Pack* c = &terms_[k * Stepper::kTerms];
        blend(here,
              slots_[k] < flow_.size
                  ? flow_.state[slots_[k]] + x * (c[0] + x * (c[1] + x * (c[2] + x * c[3])))
                  : inverse * (c[0] + x * (2.0 * c[1] + x * (3.0 * c[2] + x * (4.0 * c[3])))),
              to[k]);
      }
    });
  }

  /// Later scans skip the times that all these lanes have passed.
  void leave_behind(const PackFlags& lanes) {
    while (is_sorted_ && first_ < times.size() &&
           !any(lanes & (times[first_] - flow_.origin >= flow_.elapsed)))
      ++first_;
  }

  std::vector<Pack> times;
  /// The slots of the first time, then of the second, and so on.
  std::vector<Pack> values;

 private:
  template <class Visit>
  CUBAFIT_INLINE void scan(const PackFlags& lanes, const Pack& end, const Visit& visit) {
    for (std::size_t i = first_; i < times.size(); ++i) {
      const Pack after = times[i] - flow_.origin;
      if (any(lanes & (after <= end))) {
        visit(after, &values[i * slots_.size()]);
      } else if (is_sorted_) {
        return;
      }
    }
  }

  const Flow& flow_;
  const std::vector<int>& slots_;
  std::vector<Pack> terms_;
  bool is_sorted_ = false;
  std::size_t first_ = 0;
};

}  // namespace cubafit::detail
