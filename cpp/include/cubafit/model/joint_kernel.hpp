#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "cubafit/model/kernel.hpp"
#include "cubafit/support/sorting.hpp"

namespace cubafit::detail {

/// A model with lanes, of which each group of points has some parameters of its own. Its last input
/// is the group. It has slopes only in the parameters of a point's own group, so its cost does not
/// grow with the others.
class JointKernel final : public Kernel {
 public:
  JointKernel(std::shared_ptr<const Kernel> inner, std::shared_ptr<const Grouping> grouping)
      : Kernel({inner->shape.n_inputs + 1, grouping->n_params, inner->shape.n_outputs},
               inner->traits),
        inner_(std::move(inner)),
        grouping_(std::move(grouping)) {
    traits.own_points = false;
  }

  void evaluate(const double* x, Index n, const double* params, double* values,
                double* jacobian) const override {
    measure(x, n, params, values, jacobian);
  }

  Labour measure(const double* x, Index n, const double* params, double* values,
                 double* jacobian) const override {
    const Index m = shape.n_outputs, p = inner_->shape.n_params, d = inner_->shape.n_inputs;
    if (jacobian != nullptr) std::fill_n(jacobian, n * m * shape.n_params, 0.0);
    std::vector<double> points, own(p), found;
    Labour labour;
    for (const std::vector<Index>& members : groups_among(x, n)) {
      const std::vector<int>& places = grouping_->places[group_of(x, members[0])];
      const auto count = static_cast<Index>(members.size()), rows = count * m;
      points.clear();
      for (const Index i : members)
        points.insert(points.end(), x + i * (d + 1), x + i * (d + 1) + d);
      for (Index a = 0; a < p; ++a) own[a] = params[places[a]];
      found.resize(rows * (p + 1));
      const Labour took = inner_->measure(points.data(), count, own.data(), found.data(),
                                          jacobian != nullptr ? &found[rows] : nullptr);
      labour = {std::max(labour.steps, took.steps), labour.rows + took.rows};
      for (Index slot = 0; slot <= (jacobian != nullptr ? p : 0); ++slot) {
        double* column = slot == 0 ? values : jacobian + places[slot - 1] * n * m;
        for (Index i = 0; i < count; ++i)
          std::copy_n(&found[slot * rows + i * m], m, column + members[i] * m);
      }
    }
    if (std::any_of(values, values + n * m, [](double value) { return std::isnan(value); }))
      set_complaint(inner_->complaint());
    return labour;
  }

  [[nodiscard]] std::unique_ptr<LaneModel> lanes(const double* x, Index n,
                                                 bool derivatives) const override {
    return std::make_unique<Lanes>(*this, x, n, derivatives);
  }

  [[nodiscard]] std::shared_ptr<const Kernel> with(const Effort& effort) const override {
    return std::make_shared<JointKernel>(inner_->with(effort), grouping_);
  }

  [[nodiscard]] const Grouping* grouping() const override { return grouping_.get(); }
  [[nodiscard]] std::shared_ptr<const Kernel> of_one_group() const override { return inner_; }

 private:
  [[nodiscard]] Index group_of(const double* x, Index point) const {
    return static_cast<Index>(x[(point + 1) * shape.n_inputs - 1]);
  }

  /// The points of each that has any.
  [[nodiscard]] std::vector<std::vector<Index>> groups_among(const double* x, Index n) const {
    std::vector<Index> order(n);
    for (Index i = 0; i < n; ++i) order[i] = i;
    sort_by(order, [&](Index i) { return group_of(x, i); });
    std::vector<std::vector<Index>> groups;
    for (Index i = 0; i < n; ++i) {
      if (i == 0 || group_of(x, order[i]) != group_of(x, order[i - 1])) groups.emplace_back();
      groups.back().push_back(order[i]);
    }
    return groups;
  }

  /// Each group has lanes of the inner model. Its points may lie anywhere among the others, so it
  /// keeps its last tile.
  class Lanes final : public LaneModel {
   public:
    Lanes(const JointKernel& kernel, const double* x, Index n, bool derivatives)
        : LaneModel({0, 0, kernel.shape.n_outputs}, n),
          kernel_(kernel.inner_.get()),
          slots_(derivatives ? kernel.inner_->shape.n_params + 1 : 1),
          own_(kernel.inner_->shape.n_params),
          sites_(n) {
      const Index d = kernel.inner_->shape.n_inputs;
      for (const std::vector<Index>& members : kernel.groups_among(x, n)) {
        Group& group = groups_.emplace_back();
        group.all = group.free = kernel.grouping_->places[kernel.group_of(x, members[0])];
        for (const Index i : members) {
          sites_[i] = {static_cast<Index>(groups_.size()) - 1, group.count++};
          group.points.insert(group.points.end(), x + i * (d + 1), x + i * (d + 1) + d);
        }
      }
      shape_.n_params = kernel.shape.n_params;
      params_.resize(shape_.n_params);
      for (Index j = 0; j < shape_.n_params; ++j) free_.push_back(j);
      n_slopes_ = static_cast<int>(own_.size());
      results_.resize(static_cast<Index>(shape_.n_outputs) * (n_slopes_ + 1));
      fit_tile_to_cache(shape_.n_outputs * slots_);
      lay_out_results(storage_, derivatives);
    }

    void restrict_to(std::vector<Index> free, const double* values) override {
      std::vector<int> place(shape_.n_params, -1);
      for (std::size_t j = 0; j < free.size(); ++j) place[free[j]] = static_cast<int>(j);
      for (Group& group : groups_) {
        for (int a = 0; a < n_slopes_; ++a) group.free[a] = place[group.all[a]];
      }
      free_ = std::move(free);
      std::copy_n(values, shape_.n_params, params_.begin());
    }

    [[nodiscard]] const int* places(Index point) const override {
      return groups_[sites_[point].group].free.data();
    }

    void evaluate(Index first, Index count) override {
      for (Index i = first; i < first + count; ++i) groups_[sites_[i].group].last = sites_[i].point;
      for (Index i = 0; i < count; ++i) {
        const auto [number, point] = sites_[first + i];
        Group& group = groups_[number];
        if (point < group.first || point >= group.end || group.round != round_)
          compute(group, point);
        for (int k = 0; k < shape_.n_outputs; ++k) {
          const Pack* const* from = group.lanes->results(k);
          for (Index slot = 0; slot < slots_; ++slot)
            storage_[(k * slots_ + slot) * tile_ + i] = from[slot][point - group.first];
        }
      }
    }

   private:
    struct Group {
      /// The places of its parameters among all, and among the free ones.
      std::vector<int> all, free;
      std::vector<double> points;
      std::unique_ptr<LaneModel> lanes;
      /// Its points, those that `lanes` holds, and the parameters that it holds them for.
      Index count = 0, first = 0, end = 0, round = -1;
      /// The last point that is wanted now.
      Index last = 0;
    };
    struct Site {
      Index group, point;
    };

    void prepare(unsigned live) override {
      live_ = live;
      ++round_;
    }

    void compute(Group& group, Index point) {
      if (!group.lanes) group.lanes = kernel_->lanes(group.points.data(), group.count, slots_ > 1);
      LaneModel& lanes = *group.lanes;
      if (std::exchange(group.round, round_) != round_) {
        for (int a = 0; a < n_slopes_; ++a) own_[a] = params_[group.all[a]];
        lanes.takes_chords = takes_chords;
        lanes.takes_limits = takes_limits;
        lanes.load(own_.data(), live_);
      }
      // An integration passes all points anyway, and its steps depend on which it has.
      const bool by_tiles = kernel_->traits.adaptive;
      group.first = by_tiles ? point - point % lanes.tile() : point;
      group.end = std::min(group.first + lanes.tile(), by_tiles ? group.count : group.last + 1);
      lanes.evaluate(group.first, group.end - group.first);
    }

    const Kernel* kernel_;
    Index slots_, round_ = 0;
    unsigned live_ = 0;
    std::vector<Pack> own_, storage_;
    std::vector<Group> groups_;
    std::vector<Site> sites_;
  };

  std::shared_ptr<const Kernel> inner_;
  std::shared_ptr<const Grouping> grouping_;
};

}  // namespace cubafit::detail
