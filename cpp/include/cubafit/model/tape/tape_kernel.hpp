#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "cubafit/model/limit_lanes.hpp"
#include "cubafit/model/tape/solving.hpp"

namespace cubafit::detail {

/// A traced function. Its points are the values of the tape's columns.
class TapeKernel final : public Kernel {
 public:
  explicit TapeKernel(CompiledTape tape)
      : Kernel(tape.shape), tape_(std::make_shared<const CompiledTape>(std::move(tape))) {
    traits.adaptive = tape_->integrates;
    traits.own_points = !tape_->integrates;  // which groups its points by their columns
    for (const Routine& routine : tape_->routines) {
      constexpr Index kOfCompiled = 8, kOfPython = 64;
      traits.thread_safe = traits.thread_safe && routine.is_compiled();
      traits.costly = traits.costly || routine.kind == Routine::Kind::on_numbers;
      if (routine.kind == Routine::Kind::faddeeva) continue;
      traits.weight = std::max(traits.weight, routine.is_compiled() ? kOfCompiled : kOfPython);
    }
  }

  TapeKernel(const TapeKernel& other, const Effort& effort)
      : Kernel(other.shape, other.traits), tape_(other.tape_), effort_(effort) {}

  [[nodiscard]] std::shared_ptr<const Kernel> with(const Effort& effort) const override {
    return std::make_shared<TapeKernel>(*this, effort);
  }

  void evaluate(const double* x, Index n, const double* params, double* values,
                double* jacobian) const override {
    measure(x, n, params, values, jacobian);
  }

  // With one parameter vector, the lanes hold different points.
  Labour measure(const double* x, Index n, const double* params, double* values,
                 double* jacobian) const override {
    constexpr Index kTile = 8;
    const Index tile =
        std::min(wants_long_tiles() ? kSharingPoints / kLanes : kTile, (n + kLanes - 1) / kLanes);
    const Index m = shape.n_outputs, slots = jacobian != nullptr ? shape.n_params + 1 : 1;
    std::unique_ptr<ByPoint> workspace = workspace_for(jacobian != nullptr, tile);
    Interpreter& interpreter = workspace->interpreter;
    const Run& run = workspace->run;
    interpreter.load(std::vector<Pack>(params, params + shape.n_params).data());
    bool singular = false;
    for (Index first = 0; first < n; first += tile * kLanes) {
      const Index count = std::min(tile * kLanes, n - first);
      interpreter.run((count + kLanes - 1) / kLanes, [&](int column, Index i) {
        return column_at(x, n, first + i * kLanes, column);
      });
      for (Index k = 0; k < m; ++k) {
        for (Index slot = 0; slot < slots; ++slot) {
          const auto* source =
              reinterpret_cast<const double*>(interpreter.result(k * slots + slot));
          double* target = (slot == 0 ? values : jacobian + (slot - 1) * n * m) + first * m + k;
          if (m == 1) std::copy_n(source, count, target);
          for (Index i = 0; m > 1 && i < count; ++i) target[i * m] = source[i];
        }
      }
      singular = singular || interpreter.singular().any();
    }
    if (singular) take_slopes_from_lanes(*this, x, n, params, jacobian);
    const auto is_number = [](double value) { return !std::isnan(value); };
    if (!run.complaint.empty() && !std::all_of(values, values + n * m, is_number))
      set_complaint(". " + run.complaint);
    if (!tape_->values.solves.empty()) return run.labour;
    const std::scoped_lock lock(spare_mutex_);
    spares_[jacobian != nullptr ? 1 : 0] = std::move(workspace);
    return {};
  }

  [[nodiscard]] std::unique_ptr<LaneModel> lanes(const double* x, Index n,
                                                 bool derivatives) const override {
    return std::make_unique<Lanes>(*this, x, n, derivatives);
  }

 private:
  /// So many points may share a trajectory. The next ones start it again, which keeps memory flat.
  static constexpr Index kSharingPoints = 1024;

  /// A call of Python costs far more than a miss of the cache.
  [[nodiscard]] bool wants_long_tiles() const { return traits.adaptive || !traits.thread_safe; }

  [[nodiscard]] const Program& program(bool derivatives) const {
    return derivatives ? tape_->with_derivatives : tape_->values;
  }

  [[nodiscard]] Run new_run(bool explains = false) const {
    Run run;
    run.explains = explains;
    run.effort = effort_;
    run.tape = tape_.get();
    run.solving_for = solving_for;
    return run;
  }

  /// From the point `first` on. Lanes past the last point repeat it.
  [[nodiscard]] CUBAFIT_INLINE Pack column_at(const double* x, Index n, Index first,
                                              int column) const {
    if (shape.n_inputs == 1 && first + kLanes <= n) return Pack::load(x + first, kLanes);
    Pack pack;
    for (int lane = 0; lane < kLanes; ++lane)
      pack[lane] = x[std::min(first + lane, n - 1) * shape.n_inputs + column];
    return pack;
  }

  struct ByPoint {
    ByPoint(const TapeKernel& kernel, bool derivatives, Index packs)
        : tile(packs),
          run(kernel.new_run(true)),
          interpreter(kernel.program(derivatives), tile, run, true) {}

    Index tile;
    Run run;
    Interpreter interpreter;
  };

  /// To make one costs as much as a small evaluation, so the last is kept, unless it solves
  /// equations.
  [[nodiscard]] std::unique_ptr<ByPoint> workspace_for(bool derivatives, Index tile) const {
    std::unique_ptr<ByPoint>& spare = spares_[derivatives ? 1 : 0];
    if (const std::scoped_lock lock(spare_mutex_); spare && spare->tile >= tile)
      return std::move(spare);
    return std::make_unique<ByPoint>(*this, derivatives, tile);
  }

  class Lanes final : public LimitLanes {
   public:
    Lanes(const TapeKernel& kernel, const double* x, Index n, bool derivatives)
        : LimitLanes(kernel, x, n),
          run_(kernel.new_run()),
          interpreter_(sized_for(kernel, kernel.program(derivatives))) {
      const Index stride = shape_.n_params + 1, slots = derivatives ? stride : 1;
      for (Index k = 0; k < shape_.n_outputs; ++k) {
        for (Index j = 0; j < slots; ++j)
          results_[k * stride + j] = interpreter_.result(k * slots + j);
      }
    }

    void evaluate(Index first, Index count) override {
      compute(first, count);
      take_limits(first, count);
    }

   private:
    CUBAFIT_INLINE void compute(Index first, Index count) override {
      const Index stride = shape_.n_inputs;
      const auto run_at = [&](const auto* x) __attribute__((always_inline)) {
        interpreter_.run(count, [=](int column, Index i) { return Pack(x[i * stride + column]); });
      };
      own_points != nullptr ? run_at(own_points + first * stride) : run_at(x_ + first * stride);
      singular_ = interpreter_.singular();
    }

    Interpreter sized_for(const TapeKernel& kernel, const Program& program) {
      fit_tile_to_cache(program.n_varying);
      if (kernel.wants_long_tiles()) tile_ = std::min(n_points_, kSharingPoints);
      return {program, tile_, run_};
    }

    void prepare(unsigned live) override {
      live_ = live;
      if (!run_.tape->values.solves.empty()) interpreter_.live = from_bitset(live);
      interpreter_.load(params_.data());
    }

    Run run_;
    Interpreter interpreter_;
  };

  std::shared_ptr<const CompiledTape> tape_;
  Effort effort_;
  mutable std::mutex spare_mutex_;
  mutable std::unique_ptr<ByPoint> spares_[2];
};

}  // namespace cubafit::detail
