#pragma once

#include <array>

namespace cubafit::models {

/// θ0 + Σ αk·θk·xk + Σ βk·θk²·xk² / 2, in D inputs.
template <int D>
struct Quadratic {
  static constexpr int n_inputs = D, n_params = D + 1;

  template <class T>
  T operator()(const double* x, const T* p) const {
    T sum = p[0];
#pragma GCC unroll 16
    for (int k = 0; k < D; ++k) {
      if (alpha[k] == 0 && beta[k] == 0) continue;  // so unused inputs are never read
      const T product = p[k + 1] * x[k];
      sum += product * (alpha[k] + product * (beta[k] / 2));
    }
    return sum;
  }

  std::array<double, D> alpha, beta;
};

}  // namespace cubafit::models
