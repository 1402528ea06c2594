#pragma once

// The instructions that call a routine, on a whole tile at once.

#include <algorithm>
#include <array>
#include <vector>

#include "cubafit/model/routines/faddeeva.hpp"
#include "cubafit/model/routines/slopes.hpp"
#include "cubafit/model/tape/interpreter.hpp"

namespace cubafit::detail {

class Applying final : public Solving {
 public:
  Applying(const Routine& routine, const std::vector<int>& slots, Run& run)
      : slots_(slots), entries_(routine, run), differences_(routine, run) {}

  void run(Index count, const PackFlags& live) override {
    entries_.clear();
    for_each_lane(to_bitset(live), [&](int lane) {
      for (Index i = 0; i < count; ++i)
        entries_.add(lane, [&](int k) { return input(k, i)[lane]; });
    });
    for (Pack* output : outputs) std::fill_n(output, count, Pack(kNaN));
    if (entries_.size() == 0) return;
    const bool gives_slopes = entries_.routine.slopes_in >= 0;
    gives_slopes ? differences_.find(entries_, slopes_) : entries_.call();
    const double* found = gives_slopes ? slopes_.data() : entries_.results(0);
    for_each_lane(to_bitset(live), [&](int lane) {
      for (Index i = 0; i < count; ++i, found += entries_.routine.n_results) {
        for (std::size_t k = 0; k < slots_.size(); ++k) outputs[k][i][lane] = found[slots_[k]];
      }
    });
  }

 private:
  const std::vector<int>& slots_;
  Entries entries_;
  RoutineSlopes differences_;
  std::vector<double> slopes_;
};

class ApplyingFaddeeva final : public Solving {
 public:
  ApplyingFaddeeva(const Routine& routine, const std::vector<int>& slots, Run& run)
      : slots_(slots),
        library_(routine, run),
        needs_slope_(*std::max_element(slots.begin(), slots.end()) > 1) {}

  void run(Index count, const PackFlags& live) override {
    static const Faddeeva series;
    for (Index i = 0; i < count; ++i) {
      const ComplexPack z{input(0, i), input(1, i)};
      ComplexPack w = series(z);
      if (const unsigned rest = to_bitset(live & ~Faddeeva::holds(z, w))) mend(rest, z, w);
      const ComplexPack slope = needs_slope_ ? Faddeeva::slope(z, w) : w;
      const std::array<const Pack*, 4> results{&w.re, &w.im, &slope.re, &slope.im};
      for (std::size_t k = 0; k < slots_.size(); ++k) outputs[k][i] = *results[slots_[k]];
    }
  }

 private:
  [[gnu::noinline]] void mend(unsigned lanes, const ComplexPack& z, ComplexPack& w) {
    library_.clear();
    for_each_lane(lanes, [&](int lane) {
      library_.add(lane, [&](int k) { return (k == 0 ? z.re : z.im)[lane]; });
    });
    library_.call();
    for (Index entry = 0; entry < library_.size(); ++entry) {
      w.re[library_.owner(entry)] = library_.results(entry)[0];
      w.im[library_.owner(entry)] = library_.results(entry)[1];
    }
  }

  const std::vector<int>& slots_;
  Entries library_;
  bool needs_slope_;
};

}  // namespace cubafit::detail
