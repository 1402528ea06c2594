#pragma once

// Fits in lanes whose starts and data are listed beforehand: those of a search, of many data sets
// and of profiles.

#include <algorithm>
#include <utility>
#include <vector>

#include "cubafit/model/curve.hpp"
#include "cubafit/observations/observations.hpp"
#include "cubafit/solver/lane_problem.hpp"
#include "cubafit/support/workers.hpp"

namespace cubafit::detail {

/// What every source has in common. The thresholds are left to it.
inline LaneProblem lane_problem(const Curve& curve, LaneWeights weights,
                                const Parameters& parameters) {
  LaneProblem problem;
  problem.p = parameters.size();
  problem.traits = curve.traits();
  problem.work = curve.work();
  const Grouping* grouping = curve.kernel().grouping();
  if (grouping != nullptr && weights.block <= curve.cells().lane_outputs())
    problem.firsts = grouping->firsts(parameters.free);
  problem.weights = std::move(weights);
  problem.lower = flatten(parameters.lower);
  problem.upper = flatten(parameters.upper);
  // Rounding, and what Curve::noise takes for that of an integration.
  constexpr double kRoundings = 4, kRoughShare = 0.01;
  problem.relative_inexact = kRoundings * kEpsilon +
                             (problem.traits.adaptive ? kRoughShare * curve.effort().tolerance : 0);
  problem.bounded = parameters.are_bounded();
  return problem;
}

/// So many numbers for each of some data sets, in packs of sixteen sets.
class LaneData {
 public:
  LaneData() = default;
  LaneData(Index sets, Index width)
      : sets_(sets), width_(width), packs_((sets + kLanes - 1) / kLanes * width, 0.0) {}
  /// One set.
  explicit LaneData(const Vector& data)
      : sets_(1), width_(data.size()), packs_(data.begin(), data.end()) {}

  [[nodiscard]] Index sets() const { return sets_; }
  [[nodiscard]] Index width() const { return width_; }
  /// The packs that hold a set.
  [[nodiscard]] Pack* group_of(Index set) { return &packs_[set / kLanes * width_]; }
  [[nodiscard]] const Pack* group_of(Index set) const { return &packs_[set / kLanes * width_]; }
  double& operator()(Index set, Index i) { return group_of(set)[i][lane_of(set)]; }
  double operator()(Index set, Index i) const { return group_of(set)[i][lane_of(set)]; }

  /// Lanes past `count` repeat the first.
  void gather(const Index* sets, int count, Pack* lanes) const {
    bool is_group = count == kLanes;
    for (int lane = 0; is_group && lane < kLanes; ++lane)
      is_group = sets[lane] == sets[0] - lane_of(sets[0]) + lane;
    if (is_group) {
      std::copy_n(group_of(sets[0]), width_, lanes);
      return;
    }
    const bool is_one = std::count(sets, sets + count, sets[0]) == count;
    for (Index i = 0; (is_one || count < kLanes) && i < width_; ++i) lanes[i] = (*this)(sets[0], i);
    for (int lane = 0; !is_one && lane < count; ++lane) {
      const Pack* group = group_of(sets[lane]);
      const int from = lane_of(sets[lane]);
      for (Index i = 0; i < width_; ++i) lanes[i][lane] = group[i][from];
    }
  }

 private:
  static int lane_of(Index set) { return static_cast<int>(set % kLanes); }

  Index sets_ = 0, width_ = 0;
  std::vector<Pack> packs_;
};

/// Fit i starts from row i of `starts`, and has the data of `sets[i]`, or else of the only set.
class ListedSource final : public LaneSource {
 public:
  ListedSource(double allowed_error, const Matrix& starts, const LaneData& data,
               const Indices& sets, Index first, Index end)
      : LaneSource(allowed_error),
        starts_(starts),
        data_(data),
        sets_(sets),
        next_(first),
        end_(end) {}

  /// With a row of OwnParts::pull for each fit.
  void pull_on(LaneModel& quantity, const Matrix& pulls) {
    quantity_ = &quantity;
    pulls_ = &pulls;
  }
  LaneModel* pull() override { return quantity_; }

  bool fill(const Lanes& lanes) override {
    static constexpr Index kOnlySet[kLanes]{};
    if (next_ >= end_) return false;
    const int count = static_cast<int>(std::min<Index>(kLanes, end_ - next_));
    for (int lane = 0; lane < kLanes; ++lane)
      (*lanes.index)[lane] = lane < count ? static_cast<double>(next_ + lane) : -1;
    for (Index j = 0; j < starts_.cols(); ++j)
      lanes.start[j] = Pack::load(&starts_(next_, j), count);
    data_.gather(sets_.empty() ? kOnlySet : &sets_[next_], count, lanes.data);
    for (Index j = 0; pulls_ != nullptr && j < pulls_->cols(); ++j)
      lanes.data[data_.width() + j] = Pack::load(&(*pulls_)(next_, j), count);
    next_ += count;
    return true;
  }

 private:
  const Matrix& starts_;
  const LaneData& data_;
  const Indices& sets_;
  Index next_, end_;
  LaneModel* quantity_ = nullptr;
  const Matrix* pulls_ = nullptr;
};

/// Takes every result as it is. `failed` also stands for a fit that has not finished.
class ListedSink final : public LaneSink {
 public:
  ListedSink(Matrix& found, Vector& found_costs, std::vector<Status>& found_status,
             Workers& workers)
      : LaneSink(found.data(), found.rows(), found_status.data()), workers_(workers) {
    costs = found_costs.data();
  }
  void ran_away(Index /*index*/, const double* /*earlier*/) override {}
  void failed(Index /*index*/, const double* /*data*/) override {}
  bool proceed(Index /*finished*/) override {
    workers_.spend(kLanes * (sweeps - std::exchange(spent_sweeps_, sweeps)));
    return !workers_.cancelled();
  }

 private:
  Workers& workers_;
  Index spent_sweeps_ = 0;
};

}  // namespace cubafit::detail
