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

  void converged(Batch& batch, const PackFlags& lanes) {
    const Pack* params = to_params(batch.params);
    const unsigned bits = to_bitset(lanes);
    // Local copies, because a store of a status could change any member for all the compiler knows.
    Index places[kLanes];
    Status* const status = sink_.status;
    for_each_lane(bits, [&](int lane) { places[lane] = static_cast<Index>(batch.index()[lane]); });
    for (int j = 0; j < setup_.p; ++j) {
      double* const out = sink_.params + j * sink_.stride;
      for_each_lane(bits, [&](int lane) { out[places[lane]] = params[j][lane]; });
    }
    for_each_lane(bits, [&](int lane) { status[places[lane]] = Status::converged; });
    for_each_lane(bits & on_bound(params),
                  [&](int lane) { status[places[lane]] = Status::on_bound; });
    release(batch, lanes);
  }

  /// Minima at which the Jacobian has lost rank.
  void irregular(Batch& batch, const PackFlags& lanes) {
    const Pack *params = to_params(batch.params), *settled = to_params(batch.settled, earlier_);
    std::vector<double> earlier(setup_.p);
    const unsigned bounded = on_bound(params);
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
      const auto i = static_cast<Index>(batch.index()[lane]);
      for (int j = 0; j < setup_.p; ++j) sink_.params[j * sink_.stride + i] = params[j][lane];
      sink_.status[i] = runs_away                       ? Status::runaway
                        : ((bounded >> lane) & 1U) != 0 ? Status::on_bound
                                                        : Status::singular;
      if (runs_away) sink_.ran_away(i, earlier.data());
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

  [[nodiscard]] unsigned on_bound(const Pack* params) const {
    unsigned lanes = 0;
    for (int j = 0; (setup_.bounded || setup_.escapable) && j < setup_.p; ++j) {
      lanes |= to_bitset((params[j] <= setup_.lower[j]) | (params[j] >= setup_.upper[j]));
    }
    return lanes;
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
