#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "cubafit/engine/batch.hpp"

namespace cubafit::detail {

/// Hands finished lanes to the sink, each with its status.
class Verdict {
 public:
  Verdict(const Setup& setup, RefitSink& sink)
      : setup_(setup), sink_(sink), params_(setup.p), earlier_(setup.p) {}

  /// The model's parameters for a point in the lanes' coordinates. Valid until the next call.
  const Pack* to_params(const Pack* point) { return to_params(point, params_); }

  void converged(Batch& batch, const PackFlags& lanes, const Pack* point) {
    const Pack* params = to_params(point);
    for_each_lane(to_bitset(lanes),
                  [&](int lane) { write(batch, lane, params, Status::converged); });
    release(batch, lanes);
  }

  /// Minima at which the undamped step is not small, or not defined.
  void irregular(Batch& batch, const PackFlags& lanes) {
    const Pack *params = to_params(batch.params), *settled = to_params(batch.settled, earlier_);
    std::vector<double> earlier(setup_.p);
    for_each_lane(to_bitset(lanes), [&](int lane) {
      bool runs_away = false;
      for (int j = 0; j < setup_.p; ++j) {
        const double share =
            batch.system[1 + setup_.p + triangle(j) + j][lane] / batch.scale[j][lane];
        const Path path{setup_.estimate[j], settled[j][lane], params[j][lane],
                        setup_.rotation.empty() ? std::sqrt(share) : 1};
        runs_away = runs_away || path.runs_away();
        earlier[j] = path.earlier();
      }
      write(batch, lane, params, runs_away ? Status::runaway : Status::singular);
      if (runs_away) sink_.ran_away(static_cast<Index>(batch.index()[lane]), earlier.data());
    });
    release(batch, lanes);
  }

  void failed(Batch& batch, const PackFlags& lanes) {
    for_each_lane(to_bitset(lanes), [&](int lane) {
      std::vector<double> targets(setup_.rows());
      for (Index row = 0; row < setup_.rows(); ++row) targets[row] = batch.targets[row][lane];
      sink_.failed(static_cast<Index>(batch.index()[lane]), targets.data());
    });
    release(batch, lanes);
  }

  /// How many lanes have finished since the last call.
  Index take_finished() { return std::exchange(finished_, 0); }

 private:
  const Pack* to_params(const Pack* point, std::vector<Pack>& space) const {
    if (setup_.rotation.empty()) return point;
    for (int a = 0; a < setup_.p; ++a) {
      Pack sum = 0.0;
      for (int b = 0; b < setup_.p; ++b) sum += setup_.rotation[b * setup_.p + a] * point[b];
      space[a] = sum + setup_.estimate[a];
    }
    return space.data();
  }

  void write(Batch& batch, int lane, const Pack* params, Status status) const {
    const auto i = static_cast<Index>(batch.index()[lane]);
    for (int j = 0; j < setup_.p; ++j) sink_.params[j * sink_.stride + i] = params[j][lane];
    for (int j = 0;
         (setup_.bounded || setup_.escapable) && status != Status::runaway && j < setup_.p; ++j) {
      const double value = params[j][lane];
      if (value <= setup_.lower[j] || value >= setup_.upper[j]) status = Status::on_bound;
    }
    sink_.status[i] = status;
  }

  void release(Batch& batch, const PackFlags& lanes) {
    finished_ += __builtin_popcount(to_bitset(lanes));
    batch.index() = select(lanes, -1.0, batch.index());
  }

  const Setup& setup_;
  RefitSink& sink_;
  std::vector<Pack> params_, earlier_;
  Index finished_ = 0;
};

}  // namespace cubafit::detail
