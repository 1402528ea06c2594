#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

#include "cubafit/model/dual.hpp"
#include "cubafit/model/limit_lanes.hpp"

namespace cubafit::detail {

template <class Functor, class = void>
inline constexpr int kOutputsOf = 1;
template <class Functor>
inline constexpr int kOutputsOf<Functor, std::void_t<decltype(Functor::n_outputs)>> =
    Functor::n_outputs;

/// A functor templated on its scalar, differentiated by dual numbers.
template <class Functor>
class FunctorKernel final : public Kernel {
  static constexpr int kParams = Functor::n_params, kOutputs = kOutputsOf<Functor>;
  /// Up to this many parameters, storing an unused slope is cheaper than asking whether it is used.
  static constexpr int kAlwaysStored = 4;

 public:
  /// A functor may use fewer inputs and parameters than it declares; `used` then says how many.
  explicit FunctorKernel(Functor functor, Shape used = {Functor::n_inputs, kParams, kOutputs})
      : Kernel(used), functor_(std::move(functor)) {}

  [[gnu::flatten]] void evaluate(const double* x, Index n, const double* params, double* values,
                                 double* jacobian) const override {
    std::array<double, kParams> padded{};
    std::copy_n(params, shape.n_params, padded.begin());
    const auto parameter = [&](int j) { return padded[j]; };
    const auto store = [&](Index i, int k, int slot, double result) {
      if (slot > shape.n_params) return;
      (slot == 0 ? values : jacobian + (slot - 1) * n * kOutputs)[i * kOutputs + k] = result;
    };
    if (jacobian != nullptr) {
      encounters().singular[0] = 0;
      run<Dual<double, kParams>>(x, n, parameter, store);
      if (encounters().singular[0] != 0) take_slopes_from_lanes(*this, x, n, params, jacobian);
    } else {
      run<Dual<double, 0>>(x, n, parameter, store);
    }
  }

  [[nodiscard]] std::unique_ptr<LaneModel> lanes(const double* x, Index n,
                                                 bool derivatives) const override {
    if (derivatives) return std::make_unique<Lanes<kParams>>(*this, x, n);
    return std::make_unique<Lanes<0>>(*this, x, n);
  }

 private:
  /// Calls store(point, output, slot, result), with slot 0 for a value and 1 + j for a derivative.
  template <class T, class Parameter, class Store>
  [[gnu::flatten]] void run(const double* x, Index n, const Parameter& parameter,
                            Store store) const {
    const Shape used = shape;
    std::array<T, kParams> params;
#pragma GCC unroll 16
    for (int j = 0; j < kParams; ++j) params[j] = T::parameter(parameter(j), j);
    for (Index i = 0; i < n; ++i, x += used.n_inputs) {
      std::array<T, kOutputs> y;
      if constexpr (std::is_invocable_v<const Functor&, const double*, const T*, T*>) {
        functor_(x, std::as_const(params).data(), y.data());
      } else {
        y[0] = functor_(x, std::as_const(params).data());
      }
#pragma GCC unroll 16
      for (int k = 0; k < kOutputs; ++k) {
        store(i, k, 0, y[k].value);
#pragma GCC unroll 16
        for (int j = 0; j < T::kTangents; ++j) {
          if (kParams <= kAlwaysStored || j < used.n_params) store(i, k, 1 + j, y[k].derivative(j));
        }
      }
    }
  }

  template <int P>
  class Lanes final : public LimitLanes {
   public:
    Lanes(const FunctorKernel& kernel, const double* x, Index n) : LimitLanes(kernel, x, n) {
      params_.resize(kParams, 0.0);
      fit_tile_to_cache(Index{kOutputs} * (P + 1));
      storage_.assign(kOutputs * (P + 1) * tile_, 0.0);
      const Index stride = shape_.n_params + 1;
      for (Index k = 0; k < kOutputs; ++k) {
        for (Index slot = 0; slot < (P > 0 ? stride : 1); ++slot)
          results_[k * stride + slot] = &storage_[(k * (P + 1) + slot) * tile_];
      }
    }

    void evaluate(Index first, Index count) override {
      compute(first, count);
      if constexpr (P > 0) take_limits(first, count);
    }

   private:
    void prepare(unsigned live) override { live_ = live; }

    void compute(Index first, Index count) override {
      const double* x = x_ + first * shape_.n_inputs;
      if (!sweep(x, count, params_.data(), storage_.data(), kParts)) compute_each_lane(x, count);
    }

    /// False if lanes diverged. Not inlined, so that both callers run the same instructions and get
    /// the same bits.
    [[gnu::noinline, gnu::flatten]] bool sweep(const double* x, Index count, const Pack* params,
                                               Pack* out, int parts) {
      const Index tile = tile_;
      Encounters& met = encounters();
      met.diverged = false;
      for (int part = 0; part < parts; ++part) {
        if constexpr (P > 0) met.singular = LaneCounts{};
        static_cast<const FunctorKernel&>(kernel_).template run<Dual<Vec, P>>(
            x, count, [=](int j) { return params[j].part[part]; },
            [=](Index i, int k, int slot, Vec result) {
              out[(k * (P + 1) + slot) * tile + i].part[part] = result;
            });
        if constexpr (P > 0) singular_.part[part] = met.singular.vector();
      }
      return !met.diverged;
    }

    /// For a functor that branches on a parameter.
    void compute_each_lane(const double* x, Index count) {
      alone_.resize(storage_.size());
      std::array<Pack, kParams> params;
      PackCounts singular{};
      for (int lane = 0; lane < kLanes; ++lane) {
        for (int j = 0; j < kParams; ++j) params[j] = params_[j][lane];
        sweep(x, count, params.data(), alone_.data(), 1);
        for (std::size_t i = 0; i < storage_.size(); ++i) storage_[i][lane] = alone_[i][0];
        singular.set(lane, singular_[0]);
      }
      singular_ = singular;
    }

    std::vector<Pack> storage_, alone_;
  };

  Functor functor_;
};

}  // namespace cubafit::detail
