#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "cubafit/model/curve.hpp"

namespace cubafit::detail {

/// Another row of a pointwise curve in each lane, as a model of one point. That point is each
/// lane's own, and is the number of its row.
class PickedLanes final : public LaneModel {
 public:
  PickedLanes(const Curve& curve, int p)
      : LaneModel({1, p, 1}, 1), whole_(curve.lanes(true)), by_tiles_(curve.traits().adaptive) {
    lay_out_results(storage_, true);
  }

  void evaluate(Index /*first*/, Index /*count*/) override {
    const Index m = whole_->n_outputs(), tile = whole_->tile();
    const auto row_of = [&](int lane) { return static_cast<Index>((*own_points)[lane]); };
    if (whole_->places(0) != nullptr) std::fill(storage_.begin(), storage_.end(), Pack(0.0));
    for (unsigned left = live_; left != 0;) {
      // An integration's steps depend on its points, which must not depend on the other lanes.
      const Index point = row_of(__builtin_ctz(left)) / m;
      const Index first = by_tiles_ ? point - point % tile : point;
      const Index count = by_tiles_ ? std::min(tile, whole_->n_points() - first) : 1;
      whole_->evaluate(first, count);
      for_each_lane(left, [&](int lane) {
        const Index row = row_of(lane) - first * m;
        if (row < 0 || row >= count * m) return;
        left &= ~(1U << lane);
        pick(whole_->results(static_cast<int>(row % m)), row / m, whole_->places(first + row / m),
             lane);
      });
    }
  }

 private:
  void prepare(unsigned live) override {
    live_ = live;
    whole_->takes_chords = true;
    whole_->load(params_.data(), live);
  }

  void pick(const Pack* const* from, Index i, const int* places, int lane) {
    storage_[0][lane] = from[0][i][lane];
    for (int a = 0; a < whole_->n_slopes(); ++a) {
      const int j = places != nullptr ? places[a] : a;
      if (j >= 0) storage_[1 + j][lane] = from[1 + a][i][lane];
    }
  }

  std::unique_ptr<LaneModel> whole_;
  bool by_tiles_;
  unsigned live_ = 0;
  std::vector<Pack> storage_;
};

}  // namespace cubafit::detail
