#pragma once

#include <memory>
#include <tuple>
#include <utility>
#include <vector>

#include "cubafit/engine/draws.hpp"
#include "cubafit/engine/levenberg_marquardt.hpp"
#include "cubafit/rule/catalogue.hpp"
#include "cubafit/rule/sobol.hpp"

namespace cubafit::detail {

/// The engine, for the instruction set that this file is compiled for.
class LaneEngine final : public Engine {
 public:
  [[nodiscard]] const char* isa() const override { return kIsaName; }

  [[nodiscard]] std::unique_ptr<Points> points(const Rule& rule) const override {
    if (rule.is_sampled()) return std::make_unique<Sobol>(rule);
    return make_cubature(rule);
  }

  // Fresh refits start together, with vector instructions throughout. Once some have finished, the
  // stragglers move to a pool, which runs only when it is full. So few lanes ever idle.
  void refit(const Setup& setup, const Job& job, LaneModel& model, Index first,
             RefitSink& sink) const override {
    Draws draws(setup, job, points(job.rule));
    Verdict verdict(setup, sink);
    LevenbergMarquardt solver(setup, job.tolerance, model, verdict);
    Batch fresh(setup.p, setup.rows()), pool(setup.p, setup.rows());
    // Reading the clock at every iteration would cost as much as a small model does.
    const Index interval = setup.slow ? 1 : 1 + 4096 / setup.rows();
    Index until_report = interval;
    bool going = true;
    const auto run_down_to = [&](Batch& batch, int lanes) {
      while (going && batch.live_count() > lanes) {
        solver.iterate(batch);
        if (--until_report > 0) continue;
        until_report = interval;
        going = sink.proceed(verdict.take_finished());
      }
    };
    bool started = false;
    for (Index done = 0, end = 0; going; done += kLanes) {
      if (done >= end) std::tie(done, end) = sink.claim();
      if (done >= end) break;
      const int lanes = static_cast<int>(std::min<Index>(kLanes, end - done));
      draws.fill(first + done, lanes, fresh.targets);
      const Pack order = Pack::load(kLaneNumbers.data(), kLanes);
      fresh.index() = select(order < lanes, order + static_cast<double>(done), -1.0);
      solver.start(fresh);
      if (!std::exchange(started, true)) pool.mirror(fresh);
      run_down_to(fresh, kLanes * 5 / 8);
      for_each_lane(to_bitset(fresh.live()), [&](int lane) {
        run_down_to(pool, kLanes - 1);
        if (going) fresh.move_lane(lane, pool, __builtin_ctz(~to_bitset(pool.live())));
      });
    }
    if (started) run_down_to(pool, 0);
    sink.proceed(verdict.take_finished());
  }

  void fold(LaneModel& model, const WeightedParams& refits, const double* centre,
            double* sums) const override {
    const Index m = model.n_outputs();
    std::vector<Pack> params(refits.p), totals(model.tile() * m * kSumCount);
    for (Index first = 0; first < model.n_points(); first += model.tile()) {
      const Index points = std::min(model.tile(), model.n_points() - first);
      std::fill(totals.begin(), totals.end(), Pack(0.0));
      for (Index done = 0; done < refits.count; done += kLanes) {
        const int lanes = static_cast<int>(std::min<Index>(kLanes, refits.count - done));
        const Pack weight = select(Pack::load(kLaneNumbers.data(), kLanes) < lanes,
                                   Pack::load(refits.weights + done, lanes), 0.0);
        const PackFlags counts = (weight < 0.0) | (weight > 0.0);
        for (int j = 0; j < refits.p; ++j)
          params[j] = Pack::load(refits.params + j * refits.stride + done, lanes);
        model.load(params.data(), to_bitset(counts));
        model.evaluate(first, points);
        for (int k = 0; k < m; ++k) {
          const Pack* values = model.results(k)[0];
          for (Index i = 0; i < points; ++i) {
            const Pack distance = select(counts, values[i] - centre[(first + i) * m + k], 0.0);
            add_powers(distance, weight, &totals[(i * m + k) * kSumCount]);
          }
        }
      }
      for (Index s = 0; s < points * m * kSumCount; ++s) {
        const auto* lanes = reinterpret_cast<const double*>(&totals[s]);
        sums[first * m * kSumCount + s] = s % kSumCount == kSumCount - 1
                                              ? *std::max_element(lanes, lanes + kLanes)
                                              : sum_lanes(totals[s]);
      }
    }
  }

 private:
  static constexpr std::array<double, kLanes> kLaneNumbers = [] {
    std::array<double, kLanes> numbers{};
    for (int lane = 0; lane < kLanes; ++lane) numbers[lane] = lane;
    return numbers;
  }();

  CUBAFIT_INLINE static void add_powers(const Pack& distance, const Pack& weight, Pack* totals) {
    const Pack weighted = weight * distance, squared = distance * distance;
    const Pack second = weighted * distance;
    totals[0] += weighted;
    totals[1] += second;
    totals[2] += weighted * squared;
    totals[3] += second * squared;
    totals[4] = larger(totals[4], squared);
  }
};

}  // namespace cubafit::detail
