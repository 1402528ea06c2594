#pragma once

// What the rest of the library needs from a model, whatever its source. Points are the columns of
// an n_inputs × n array. Output k of point i is row i · n_outputs + k.

#include <algorithm>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/model/equations/effort.hpp"
#include "cubafit/model/grouping.hpp"
#include "cubafit/simd/pack.hpp"
#include "cubafit/support/index.hpp"

namespace cubafit::detail {

struct Shape {
  int n_inputs, n_params, n_outputs;
};

/// One thread's workspace for evaluating a model with another parameter vector in each lane.
/// Points are taken a tile at a time, so that the results stay in the first-level cache.
class LaneModel {
 public:
  LaneModel(const LaneModel&) = delete;
  LaneModel& operator=(const LaneModel&) = delete;
  virtual ~LaneModel() = default;

  /// Holds all parameters but `free` at `values`, and hides them from the caller.
  virtual void restrict_to(std::vector<Index> free, const double* values) {
    std::vector<const Pack*> kept;
    for (int k = 0; k < shape_.n_outputs; ++k) {
      kept.push_back(results(k)[0]);
      for (const Index j : free) kept.push_back(results(k)[1 + j]);
    }
    results_ = std::move(kept);
    free_ = std::move(free);
    n_slopes_ = static_cast<int>(free_.size());
    for (int j = 0; j < shape_.n_params; ++j) params_[j] = values[j];
  }

  /// Lanes outside `live` may be skipped.
  void load(const Pack* free_params, unsigned live) {
    for (std::size_t j = 0; j < free_.size(); ++j) params_[free_[j]] = free_params[j];
    prepare(live);
  }

  /// Evaluates `count` ≤ tile() points, from the point `first` on.
  virtual void evaluate(Index first, Index count) = 0;

  /// For one output: its values over the tile, then its derivatives in each free parameter.
  [[nodiscard]] const Pack* const* results(int output) const {
    return &results_[static_cast<Index>(output) * (n_slopes_ + 1)];
  }
  /// A joint model has slopes only in the few parameters of a point's own group. These are their
  /// places among the free ones, or −1. Null for other models.
  [[nodiscard]] virtual const int* places(Index /*point*/) const { return nullptr; }
  [[nodiscard]] int n_slopes() const { return n_slopes_; }

  [[nodiscard]] Index tile() const { return tile_; }
  [[nodiscard]] Index n_points() const { return n_points_; }
  [[nodiscard]] int n_outputs() const { return shape_.n_outputs; }

  /// Whether a short chord stands in where a singular point has no finite slope.
  bool takes_chords = false;
  /// Otherwise the chain rule's slope stands there, which is enough for a rough start.
  bool takes_limits = true;
  /// If not null, each lane has its own points, laid out as x. See Traits::own_points.
  const Pack* own_points = nullptr;

 protected:
  LaneModel(Shape shape, Index n_points)
      : shape_(shape),
        n_points_(n_points),
        n_slopes_(shape.n_params),
        params_(shape.n_params),
        results_(static_cast<Index>(shape.n_outputs) * (shape.n_params + 1)) {
    for (Index j = 0; j < shape.n_params; ++j) free_.push_back(j);
  }

  virtual void prepare(unsigned live) = 0;

  /// The largest even tile whose `packs_per_point` leave half of a 32 KiB cache free.
  void fit_tile_to_cache(Index packs_per_point) {
    constexpr Index kHalfCache = 16384;
    const Index most = std::max<Index>(2, kHalfCache / (Index{sizeof(Pack)} * packs_per_point));
    const Index tiles = (n_points_ + most - 1) / most;
    tile_ = (n_points_ + tiles - 1) / tiles;
  }

  /// Gives every value and, if wanted, every derivative its own stretch of `storage`.
  void lay_out_results(std::vector<Pack>& storage, bool derivatives) {
    const Index stride = n_slopes_ + 1, used = derivatives ? stride : 1;
    storage.assign(shape_.n_outputs * used * tile_, 0.0);
    for (Index k = 0; k < shape_.n_outputs; ++k) {
      for (Index j = 0; j < used; ++j) results_[k * stride + j] = &storage[(k * used + j) * tile_];
    }
  }

  Shape shape_;
  Index n_points_;
  int n_slopes_;
  Index tile_ = 1;
  std::vector<Pack> params_;
  std::vector<Index> free_;
  std::vector<const Pack*> results_;
};

/// What the stages may assume of a kernel. None of them asks which kind it is.
struct Traits {
  /// Whether the model may jump as its parameters change: never, in some way, or because it takes
  /// an angle. It has the last that applies.
  enum class Breaks : std::uint8_t { none, unknown, angle };

  /// Otherwise they are differences, and a Jacobian costs far more than values do.
  bool exact_derivatives = true;
  /// One evaluation may take long, so budgets are small and work is handed out in small pieces.
  bool costly = false;
  bool thread_safe = true;
  /// A value depends on its own point alone, so points may be merged or evaluated alone.
  bool pointwise = true;
  /// Values may be off by more than rounding, as those of a simulator are.
  bool own_noise = false;
  /// Values are off by as much as an Effort allows.
  bool adaptive = false;
  /// The same arguments give the same values.
  bool repeatable = true;
  /// The inputs are what the user measured, and not terms computed from that, which may be NaN.
  bool finite_inputs = true;
  /// Its lanes can take other points in each lane.
  bool own_points = false;
  Breaks breaks = Breaks::unknown;
  /// A value takes about as long as so many of a plain formula.
  Index weight = 1;

  /// It may have corners, and its derivatives would then tell their sides apart.
  [[nodiscard]] bool has_sharp_corners() const {
    return breaks != Breaks::none && exact_derivatives && !adaptive;
  }

  /// Of a function about which nothing is known.
  static Traits unknown() {
    Traits traits;
    traits.exact_derivatives = traits.thread_safe = traits.pointwise = false;
    traits.costly = traits.own_noise = true;
    return traits;
  }
};

class Kernel {
 public:
  Kernel(const Kernel&) = delete;
  Kernel& operator=(const Kernel&) = delete;
  virtual ~Kernel() = default;

  /// One parameter vector at n points. `jacobian`, rows × n_params by columns, may be null.
  virtual void evaluate(const double* x, Index n, const double* params, double* values,
                        double* jacobian) const = 0;

  /// Null if the kernel can only be called, one parameter vector at a time. `x` must outlive the
  /// result.
  [[nodiscard]] virtual std::unique_ptr<LaneModel> lanes(const double* /*x*/, Index /*n*/,
                                                         bool /*derivatives*/) const {
    return nullptr;
  }

  /// As `evaluate`, and tells what its equations took.
  virtual Labour measure(const double* x, Index n, const double* params, double* values,
                         double* jacobian) const {
    evaluate(x, n, params, values, jacobian);
    return {};
  }

  /// The same model with another effort. Null unless it is adaptive.
  [[nodiscard]] virtual std::shared_ptr<const Kernel> with(const Effort& /*effort*/) const {
    return nullptr;
  }

  /// Null unless it is a joint model. The second is the model of each group.
  [[nodiscard]] virtual const Grouping* grouping() const { return nullptr; }
  [[nodiscard]] virtual std::shared_ptr<const Kernel> of_one_group() const { return nullptr; }

  /// Why it last gave NaN, as the end of a message. Empty if it did not say.
  [[nodiscard]] virtual std::string complaint() const {
    const std::scoped_lock lock(mutex_);
    return complaint_;
  }
  void set_complaint(const std::string& words) const {
    const std::scoped_lock lock(mutex_);
    complaint_ = words;
  }

  Shape shape;
  Traits traits;

 protected:
  explicit Kernel(Shape kernel_shape, Traits kernel_traits = {})
      : shape(kernel_shape), traits(kernel_traits) {}

 private:
  mutable std::mutex mutex_;
  mutable std::string complaint_;
};

}  // namespace cubafit::detail
