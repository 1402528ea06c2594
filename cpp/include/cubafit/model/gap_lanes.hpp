#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "cubafit/model/cells.hpp"
#include "cubafit/model/kernel.hpp"

namespace cubafit::detail {

/// Shows the rows of a model with gaps as the points of one output. The solver then never sees a
/// value that was not measured, which may well be NaN.
class GapLanes final : public LaneModel {
 public:
  /// `cells` must outlive it. `p` is the number of free parameters.
  GapLanes(std::unique_ptr<LaneModel> whole, const Cells& cells, int p, bool derivatives)
      : LaneModel({0, p, 1}, cells.rows()),
        whole_(std::move(whole)),
        cells_(cells),
        slots_(derivatives ? whole_->n_slopes() + 1 : 1) {
    n_slopes_ = whole_->n_slopes();
    fit_tile_to_cache(slots_);
    lay_out_results(storage_, derivatives);
  }

  void evaluate(Index first, Index count) override {
    for (Index i = 0; i < count; ++i) {
      const Index point = cells_.point(first + i), start = point - point % whole_->tile();
      if (start != std::exchange(start_, start))
        whole_->evaluate(start, std::min(whole_->tile(), cells_.n_points() - start));
      const Pack* const* from = whole_->results(static_cast<int>(cells_.output(first + i)));
      for (Index slot = 0; slot < slots_; ++slot)
        storage_[slot * tile_ + i] = from[slot][point - start];
    }
  }

  [[nodiscard]] const int* places(Index row) const override {
    return whole_->places(cells_.point(row));
  }

 private:
  void prepare(unsigned live) override {
    whole_->takes_limits = takes_limits;
    whole_->load(params_.data(), live);
    start_ = -1;
  }

  std::unique_ptr<LaneModel> whole_;
  const Cells& cells_;
  Index slots_;
  /// The first point of the tile that `whole_` holds.
  Index start_ = -1;
  std::vector<Pack> storage_;
};

}  // namespace cubafit::detail
