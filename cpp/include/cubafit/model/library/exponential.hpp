#pragma once

#include <cmath>

namespace cubafit::models {

/// a · exp(b · x)
struct Exponential {
  static constexpr int n_inputs = 1, n_params = 2;

  template <class T>
  T operator()(const double* x, const T* p) const {
    using std::exp;
    return p[0] * exp(p[1] * x[0]);
  }
};

}  // namespace cubafit::models
