#pragma once

#include <array>
#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

#include "cubafit/model/dual.hpp"
#include "cubafit/model/kernel.hpp"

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

 public:
  /// A functor may use fewer inputs and parameters than it declares; `used` then says how many.
  explicit FunctorKernel(Functor functor, Shape used = {Functor::n_inputs, kParams, kOutputs})
      : Kernel(used), functor_(std::move(functor)) {}

  void evaluate(const double* x, Index n, const double* params, double* values,
                double* jacobian) const override {
    std::array<double, kParams> padded{};
    std::copy_n(params, shape.n_params, padded.begin());
    const auto parameter = [&](int j) { return padded[j]; };
    const auto store = [&](Index i, int k, int slot, double result) {
      (slot == 0 ? values : jacobian + (slot - 1) * n * kOutputs)[i * kOutputs + k] = result;
    };
    if (jacobian != nullptr) {
      run<Dual<double, kParams>>(x, n, parameter, store);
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
                            const Store& store) const {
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
          if (j < used.n_params) store(i, k, 1 + j, y[k].derivative(j));
        }
      }
    }
  }

  template <int P>
  class Lanes final : public LaneModel {
   public:
    Lanes(const FunctorKernel& kernel, const double* x, Index n)
        : LaneModel(kernel.shape, n), kernel_(kernel), x_(x) {
      params_.resize(kParams, 0.0);
      fit_tile_to_cache(Index{kOutputs} * (P + 1));
      lay_out_results(storage_, P > 0);
    }

    void evaluate(Index first, Index count) override {
      const double* x = x_ + first * shape_.n_inputs;
      lanes_diverged() = false;
      for (int part = 0; part < kParts; ++part) {
        sweep(x, count, params_.data(), storage_.data(), part);
      }
      if (lanes_diverged()) evaluate_each_lane(x, count);
    }

   private:
    void prepare(unsigned /*live*/) override {}

    // Not inlined, so that both callers run the same instructions and get the same bits.
    [[gnu::noinline]] void sweep(const double* x, Index count, const Pack* params, Pack* out,
                                 int part) const {
      const Index slots = P > 0 ? shape_.n_params + 1 : 1, tile = tile_;
      kernel_.template run<Dual<Vec, P>>(
          x, count, [=](int j) { return params[j].part[part]; },
          [=](Index i, int k, int slot, Vec result) {
            out[(k * slots + slot) * tile + i].part[part] = result;
          });
    }

    /// For a functor that branches on a parameter.
    void evaluate_each_lane(const double* x, Index count) {
      alone_.resize(storage_.size());
      std::array<Pack, kParams> params;
      for (int lane = 0; lane < kLanes; ++lane) {
        for (int j = 0; j < kParams; ++j) params[j] = params_[j][lane];
        sweep(x, count, params.data(), alone_.data(), 0);
        for (std::size_t i = 0; i < storage_.size(); ++i) storage_[i][lane] = alone_[i][0];
      }
    }

    const FunctorKernel& kernel_;
    const double* x_;
    std::vector<Pack> storage_, alone_;
  };

  Functor functor_;
};

}  // namespace cubafit::detail
