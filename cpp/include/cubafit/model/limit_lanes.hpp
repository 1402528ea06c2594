#pragma once

// The chain rule takes 0 · ∞ as 0. That is right where the data pin the singular argument, as in
// (x / e)^b at x = 0, and where a value has overflowed. It may be wrong where a parameter has led
// to the singular point, as in cos(√a) at a = 0. Kernels count those points, and the slope is then
// the limit of the slopes beside them.

#include <cmath>
#include <cstdint>
#include <memory>
#include <vector>

#include "cubafit/model/kernel.hpp"
#include "cubafit/model/lane_counts.hpp"
#include "cubafit/model/slope_limit.hpp"

namespace cubafit::detail {

/// The lanes of a kernel with exact derivatives. No two of their slopes may share storage.
class LimitLanes : public LaneModel {
 protected:
  /// The lanes of `kernel` must be of this class.
  [[gnu::noinline]] LimitLanes(const Kernel& kernel, const double* x, Index n)
      : LaneModel(kernel.shape, n), kernel_(kernel), x_(x) {}

  /// Sets the results by the chain rule alone, and `singular_`.
  virtual void compute(Index first, Index count) = 0;

  /// To follow `compute`.
  CUBAFIT_INLINE void take_limits(Index first, Index count) {
    if (singular_.any() && takes_limits) take_limits_in_tile(first, count);
  }

  const Kernel& kernel_;
  const double* x_;
  PackCounts singular_{};
  unsigned live_ = kAllLanes;

 private:
  /// Steps go from 3 · 10⁻³ of a parameter, or of 1 if it is 0, down to 5 · 10⁻³⁷: far enough for
  /// any units, while a fourth power and its slope stay in range. The first is no round number, so
  /// that it lands on no data.
  static constexpr double kFirstStep = 0.0028319, kShrinkage = 1.0 / 256;
  static constexpr int kRungs = 15;
  enum Side : std::uint8_t { above, below };

  /// One point of the model, with one parameter moved by `step` in every lane.
  struct Rung {
    Pack step, value, slope;
    PackCounts singular;
  };

  /// One slope, in all lanes. Its rungs are evaluated when a lane first asks for them.
  struct Ladder {
    Index point, parameter;
    int output;
    int known[2];
    Rung rungs[2][kRungs];
  };

  [[gnu::cold, gnu::noinline]] void take_limits_in_tile(Index first, Index count) {
    if (!probe_) probe_ = kernel_.lanes(x_, n_points_, true);
    probe_->own_points = own_points;
    Ladder ladder;
    for (Index i = 0; i < count; ++i) {
      ladder.point = first + i;
      const PackCounts here = probe(ladder.point, 0, params_[0]).singular_;
      unsigned lanes = 0;
      for (int lane = 0; lane < kLanes; ++lane) lanes |= here[lane] != 0 ? 1U << lane : 0;
      lanes &= live_;
      for (int k = 0; lanes != 0 && k < shape_.n_outputs; ++k) {
        for (std::size_t j = 0; j < free_.size(); ++j) {
          ladder.parameter = free_[j];
          ladder.output = k;
          ladder.known[above] = ladder.known[below] = 0;
          auto& slopes = const_cast<Pack&>(results(k)[1 + j][i]);
          for_each_lane(lanes, [&](int lane) {
            const double value = results(k)[0][i][lane];
            slopes[lane] = slope_at(ladder, lane, here[lane], value, slopes[lane]);
            if (takes_chords && std::isfinite(value) && !std::isfinite(slopes[lane]))
              slopes[lane] = chord(ladder, lane, value);
          });
        }
      }
    }
  }

  /// As at any corner, the slope is that above the point if the model has one there.
  [[gnu::cold]] double slope_at(Ladder& ladder, int lane, std::uint64_t singular, double value,
                                double by_chain_rule) {
    if (!std::isfinite(value) || std::isinf(by_chain_rule)) return by_chain_rule;
    // A parameter that leads away from no singular point has a plain slope.
    if (rung(ladder, above, 0).singular[lane] >= singular &&
        rung(ladder, below, 0).singular[lane] >= singular) {
      return by_chain_rule;
    }
    double limits[2];
    for (const Side side : {above, below}) {
      const std::uint64_t remaining = rung(ladder, side, 0).singular[lane];
      SlopeLimit series(value, by_chain_rule);
      bool started = false;
      for (int k = 0; k < kRungs; ++k) {
        const Rung& next = rung(ladder, side, k);
        if (next.singular[lane] > remaining) break;  // the step was lost in rounding
        if (std::isfinite(next.value[lane]) && std::isfinite(next.slope[lane])) {
          started = true;
          if (!series.add(next.step[lane], next.value[lane], next.slope[lane])) break;
        } else if (started) {
          break;
        }
      }
      limits[side] = series.limit();
      if (std::isfinite(limits[side])) return limits[side];
    }
    return std::isnan(limits[above]) ? limits[below] : limits[above];
  }

  /// Steep, and of the right sign, so a solver rests on the point only if it is a minimum.
  [[gnu::cold]] double chord(Ladder& ladder, int lane, double value) {
    const Rung& up = rung(ladder, above, 0);
    if (std::isfinite(up.value[lane])) return (up.value[lane] - value) / up.step[lane];
    const Rung& down = rung(ladder, below, 0);
    return (value - down.value[lane]) / down.step[lane];
  }

  [[gnu::cold, gnu::noinline]] const Rung& rung(Ladder& ladder, Side side, int k) {
    Rung& rung = ladder.rungs[side][k];
    if (k < ladder.known[side]) return rung;
    ladder.known[side] = k + 1;
    Pack moved = params_[ladder.parameter];
    for (int lane = 0; lane < kLanes; ++lane) {
      rung.step[lane] = k > 0 ? kShrinkage * ladder.rungs[side][k - 1].step[lane]
                              : kFirstStep * (moved[lane] == 0 ? 1 : std::abs(moved[lane]));
      moved[lane] += side == above ? rung.step[lane] : -rung.step[lane];
    }
    const LimitLanes& model = probe(ladder.point, ladder.parameter, moved);
    rung.value = *model.results(ladder.output)[0];
    rung.slope = *model.results(ladder.output)[1 + ladder.parameter];
    rung.singular = model.singular_;
    return rung;
  }

  /// The model at one point, with one parameter replaced.
  [[gnu::cold, gnu::noinline]] const LimitLanes& probe(Index point, Index parameter,
                                                       const Pack& replacement) {
    auto& model = static_cast<LimitLanes&>(*probe_);
    for (int j = 0; j < shape_.n_params; ++j)
      model.params_[j] = j == parameter ? replacement : params_[j];
    model.prepare(live_);
    model.compute(point, 1);
    return model;
  }

  std::unique_ptr<LaneModel> probe_;
};

/// For Kernel::evaluate, once it has met a singular point.
[[gnu::cold, gnu::noinline]] inline void take_slopes_from_lanes(const Kernel& kernel,
                                                                const double* x, Index n,
                                                                const double* params,
                                                                double* jacobian,
                                                                bool takes_chords = false) {
  const Index p = kernel.shape.n_params, m = kernel.shape.n_outputs;
  const auto model = kernel.lanes(x, n, true);
  if (!model) return;
  model->takes_chords = takes_chords;
  model->load(std::vector<Pack>(params, params + p).data(), 1);
  for (Index i = 0; i < n; ++i) {
    model->evaluate(i, 1);
    for (int k = 0; k < m; ++k) {
      const int* places = model->places(i);
      for (Index j = 0; j < model->n_slopes(); ++j)
        jacobian[((places != nullptr ? places[j] : j) * n + i) * m + k] =
            (*model->results(k)[1 + j])[0];
    }
  }
}

}  // namespace cubafit::detail
