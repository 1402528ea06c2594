#pragma once

// An adaptive integrator on any scalar, with cubafit's explicit method and sizes fixed at compile
// time. Only the values steer it, so derivatives cost no steps.

#include <ceres/jet.h>

#include <algorithm>
#include <cubafit/model/equations/tsitouras.hpp>

#include "systems.hpp"

namespace bench {

template <class System>
class ScalarIntegrator {
  using Method = cubafit::detail::Tsitouras;
  static constexpr int kN = System::kStates;

 public:
  explicit ScalarIntegrator(const Task<System>& task) : task_(task) {}

  /// Calls take(i, state) at each time.
  template <class T, class Take>
  [[gnu::flatten]] bool run(const T* params, const Take& take) const {
    constexpr int kMostSteps = 100000;
    std::array<T, kN> y, next, k[Method::kStages];
    for (int s = 0; s < kN; ++s) y[s] = T(task_.start[s]);
    System::slopes(0, y.data(), params, k[0].data());
    const double end = task_.times.back();
    double t = 0, h = end / 200;
    for (int i = 0, steps = 0; i < System::kTimes; ++steps) {
      if (steps > kMostSteps) return false;
      const double reached = t + h >= end ? end : t + h;
      h = reached - t;
#pragma GCC unroll 8
      for (int stage = 1; stage < Method::kStages; ++stage) {
        for (int s = 0; s < kN; ++s) next[s] = y[s] + h * sum(Method::kWeights[stage], stage, k, s);
        System::slopes(t + Method::kNodes[stage] * h, next.data(), params, k[stage].data());
      }
      double error = 0;
      for (int s = 0; s < kN; ++s) {
        const double own = h * value(sum(Method::kError, Method::kStages, k, s));
        const double share = own / (task_.absolute[s] + task_.relative * std::abs(value(next[s])));
        error += share * share / kN;
      }
      for (; error <= 1 && i < System::kTimes && task_.times[i] <= reached; ++i)
        take(i, between(y, k, h, (task_.times[i] - t) / h).data());
      if (error <= 1) {
        t = reached;
        y = next;
        k[0] = k[Method::kStages - 1];
      }
      h *= std::isfinite(error) ? std::clamp(0.9 * std::pow(error, -0.1), 0.2, 10.0) : 0.2;
    }
    return true;
  }

 private:
  static double value(double x) { return x; }
  template <int P>
  static double value(const ceres::Jet<double, P>& x) {
    return x.a;
  }

  template <class T>
  static T sum(const double* weights, int count, const std::array<T, kN>* k, int s) {
    T total = weights[0] * k[0][s];
#pragma GCC unroll 8
    for (int j = 1; j < count; ++j) total += weights[j] * k[j][s];
    return total;
  }

  template <class T>
  static std::array<T, kN> between(std::array<T, kN> y, const std::array<T, kN>* k, double h,
                                   double x) {
    double weights[Method::kStages];
    for (int j = 0; j < Method::kStages; ++j) {
      const auto& c = Method::kDense;
      weights[j] = h * x * ((j == 0 ? 1 : 0) + x * (c[0][j] + x * (c[1][j] + x * c[2][j])));
    }
    for (int s = 0; s < kN; ++s) y[s] += sum(weights, Method::kStages, k, s);
    return y;
  }

  const Task<System>& task_;
};

}  // namespace bench
