#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "cubafit/solver/lanes/batch.hpp"

namespace cubafit::detail {

/// Hands finished lanes to the sink, each with its status.
class Verdict {
 public:
  Verdict(const LaneProblem& problem, LaneSink& sink)
      : problem_(problem),
        envelope_(problem.envelope()),
        sink_(sink),
        params_(problem.p),
        settled_(problem.p),
        start_(problem.p) {}

  /// The model's parameters for a point in the lanes' coordinates. Valid until the next call.
  const Pack* to_params(const Pack* point) { return to_params(point, params_); }

  /// Regular minima, inside the bounds or on one.
  void converged(Batch& batch, const PackFlags& lanes) { ended(batch, lanes, Status::converged); }
  void at_corner(Batch& batch, const PackFlags& lanes) { ended(batch, lanes, Status::singular); }

  /// Regular minima inside the bounds, for a sink that takes no more than parameters.
  CUBAFIT_INLINE void converged_at_trial(Batch& batch, unsigned lanes) {
    const double first = batch.index()[0];
    if (first >= 0 && !any(magnitude(batch.index() - lane_numbers() - first) > 0.0)) {
      // Fresh lanes are stored whole. Those that have not finished will be written again.
      const auto place = static_cast<Index>(first);
      for (int j = 0; j < problem_.p; ++j)
        batch.trial[j].store(sink_.params + j * sink_.stride + place);
      std::fill_n(sink_.status + place, kLanes, Status::converged);
    } else {
      write(batch, batch.trial, lanes, Status::converged);
    }
    release(batch, from_bitset(lanes));
  }

  /// Minima at which the Jacobian has lost rank.
  void irregular(Batch& batch, const PackFlags& lanes) {
    const int p = problem_.p;
    const Pack *params = to_params(batch.params), *settled = to_params(batch.settled, settled_),
               *start = to_params(batch.start, start_);
    std::vector<Path> paths(p);
    std::vector<double> earlier(p);
    for_each_lane(to_bitset(lanes), [&](int lane) {
      const auto i = static_cast<Index>(batch.index()[lane]);
      Status status = Status::singular;
      for (int j = 0; j < p; ++j) {
        const double end = params[j][lane];
        const double share = batch.system[envelope_.diagonal(j)][lane] / batch.scale[j][lane];
        paths[j] = {start[j][lane], settled[j][lane], end,
                    problem_.is_rotated() ? 1 : std::sqrt(share),
                    end <= problem_.lower[j] || end >= problem_.upper[j]};
        if (paths[j].on_bound) status = Status::on_bound;
        earlier[j] = paths[j].earlier();
        sink_.params[j * sink_.stride + i] = end;
      }
      const Indices runaways = runaways_among(paths);
      sink_.status[i] = runaways.empty() ? status : Status::runaway;
      if (sink_.runaway_parameters != nullptr) sink_.runaway_parameters[i] = runaways;
      if (sink_.status[i] == Status::runaway) sink_.ran_away(i, earlier.data());
    });
    release(batch, lanes);
  }

  void failed(Batch& batch, const PackFlags& lanes) {
    for_each_lane(to_bitset(lanes), [&](int lane) {
      if (sink_.costs != nullptr) {
        const auto i = static_cast<Index>(batch.index()[lane]);
        for (int j = 0; j < problem_.p; ++j)
          sink_.params[j * sink_.stride + i] = batch.params[j][lane];
        sink_.status[i] = Status::failed;
        return;
      }
      std::vector<double> data(problem_.rows());
      for (Index row = 0; row < problem_.rows(); ++row) data[row] = batch.data[row][lane];
      sink_.failed(static_cast<Index>(batch.index()[lane]), data.data());
    });
    release(batch, lanes);
  }

  /// How many lanes have finished since the last call.
  Index take_finished() { return std::exchange(finished_, 0); }

 private:
  CUBAFIT_INLINE void write(Batch& batch, const Pack* params, unsigned lanes, Status status) const {
    // Local copies, because a store of a status could change any member for all the compiler knows.
    double* const out = sink_.params;
    Status* const statuses = sink_.status;
    const Index stride = sink_.stride, p = problem_.p;
    const Pack& index = batch.index();
    for_each_lane(lanes, [&](int lane) {
      const auto place = static_cast<Index>(index[lane]);
      for (Index j = 0; j < p; ++j) out[j * stride + place] = params[j][lane];
      statuses[place] = status;
    });
  }

  void ended(Batch& batch, const PackFlags& lanes, Status status) {
    const Pack* params = to_params(batch.params);
    const unsigned bits = to_bitset(lanes), bounded = on_bound(params);
    write(batch, params, bits & ~bounded, status);
    write(batch, params, bits & bounded, Status::on_bound);
    release(batch, lanes);
  }

  const Pack* to_params(const Pack* point, std::vector<Pack>& space) const {
    if (!problem_.is_rotated()) return point;
    for (int a = 0; a < problem_.p; ++a) {
      Pack sum = 0.0;
      for (int b = 0; b < problem_.p; ++b) sum += problem_.rotation[b * problem_.p + a] * point[b];
      space[a] = sum + problem_.origin[a];
    }
    return space.data();
  }

  [[nodiscard]] unsigned on_bound(const Pack* params) const {
    unsigned lanes = 0;
    for (int j = 0; problem_.bounded && j < problem_.p; ++j) {
      lanes |= to_bitset((params[j] <= problem_.lower[j]) | (params[j] >= problem_.upper[j]));
    }
    return lanes;
  }

  void release(Batch& batch, const PackFlags& lanes) {
    for_each_lane(sink_.costs != nullptr ? to_bitset(lanes) : 0, [&](int lane) {
      const auto i = static_cast<Index>(batch.index()[lane]);
      sink_.costs[i] = batch.system[0][lane];
      if (sink_.met_undefined != nullptr) sink_.met_undefined[i] = batch.met_undefined()[lane];
      for (int j = 0; sink_.diagonals != nullptr && j < problem_.p; ++j)
        sink_.diagonals[j * sink_.stride + i] = batch.system[envelope_.diagonal(j)][lane];
    });
    finished_ += __builtin_popcount(to_bitset(lanes));
    batch.index() = select(lanes, -1.0, batch.index());
  }

  const LaneProblem& problem_;
  Envelope envelope_;
  LaneSink& sink_;
  std::vector<Pack> params_, settled_, start_;
  Index finished_ = 0;
};

}  // namespace cubafit::detail
