#pragma once

#include <cmath>

namespace cubafit::models {

/// Activity coefficients of a binary mixture (Renon and Prausnitz 1968): γ1, or with two outputs γ1
/// and γ2. The inputs are the mole fraction l1 and the temperature T in kelvin; the parameters are
/// b12 and b21, with τ = a + b / T and α = alpha + alpha_slope · T.
template <int Outputs = 1>
struct NRTL {
  static_assert(Outputs == 1 || Outputs == 2);
  static constexpr int n_inputs = 2, n_params = 2, n_outputs = Outputs;

  template <class T>
  void operator()(const double* x, const T* p, T* gamma) const {
    using std::exp;
    const double l1 = x[0], l2 = 1 - l1, coldness = 1 / x[1];
    const double nonrandomness = alpha + alpha_slope * x[1];
    const T tau12 = a12 + p[0] * coldness, tau21 = a21 + p[1] * coldness;
    const T g12 = exp(-nonrandomness * tau12), g21 = exp(-nonrandomness * tau21);
    const T around1 = 1.0 / (l1 + l2 * g21), around2 = 1.0 / (l2 + l1 * g12);
    const T term21 = tau21 * g21 * around1 * around1, term12 = tau12 * g12 * around2 * around2;
    gamma[0] = exp(l2 * l2 * (term21 * g21 + term12));
    if constexpr (Outputs == 2) gamma[1] = exp(l1 * l1 * (term12 * g12 + term21));
  }

  double alpha = 0.3;
  double a12 = 0, a21 = 0;
  double alpha_slope = 0;
};

}  // namespace cubafit::models
