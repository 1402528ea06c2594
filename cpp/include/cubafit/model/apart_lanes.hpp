#pragma once

#include <vector>

#include "cubafit/model/curve.hpp"

namespace cubafit::detail {

/// Lanes with points of their own, for a kernel whose lanes share theirs: one call after another.
class ApartLanes final : public LaneModel {
 public:
  /// Of `curve`, which has p free parameters, only the number of points counts.
  ApartLanes(Curve curve, int p)
      : LaneModel({static_cast<int>(curve.points().rows()), p, static_cast<int>(curve.n_outputs())},
                  curve.n_points()),
        curve_(std::move(curve)),
        calls_(curve_.called_lanes(true)),
        points_(curve_.points()) {
    tile_ = n_points_;
    for (int k = 0; k < shape_.n_outputs; ++k)
      std::copy_n(calls_->results(k), p + 1, &results_[static_cast<Index>(k) * (p + 1)]);
  }

  void evaluate(Index first, Index count) override {
    for_each_lane(live_, [&](int lane) {
      for (Index i = 0; i < points_.size(); ++i) points_(i) = own_points[i][lane];
      curve_.move_to(points_);
      calls_->load(params_.data(), 1U << lane);
      calls_->evaluate(first, count);
    });
  }

 private:
  void prepare(unsigned live) override { live_ = live; }

  Curve curve_;
  std::unique_ptr<LaneModel> calls_;
  Matrix points_;
  unsigned live_ = 0;
};

}  // namespace cubafit::detail
