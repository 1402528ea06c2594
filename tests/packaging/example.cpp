// The example of docs/cpp.md, with a check of its results and of its threads.

#include <cmath>
#include <cstdio>
#include <cubafit/cubafit.hpp>

struct Rate {
  static constexpr int n_inputs = 1, n_params = 2;
  template <class T>
  T operator()(const double* x, const T* p) const {
    return p[0] * x[0] / (p[1] + x[0]);
  }
};

int main() {
  Eigen::VectorXd conc(12), observed(12), grid(2);
  conc << 0.02, 0.02, 0.06, 0.06, 0.11, 0.11, 0.22, 0.22, 0.56, 0.56, 1.1, 1.1;
  observed << 76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200;
  grid << 0.05, 1.0;

  auto fit = cubafit::fit(Rate{}, conc, observed, Eigen::Vector2d(200, 0.1));
  auto prediction = fit.predict(grid, cubafit::Method::lu_darmofal);
  double vm = fit.params(0), v = prediction.variance(0);

  // Vm as published; the variance of michaelis-menten-12 in cases.json, whose sigma is rounded.
  std::printf("Vm = %.1f, variance = %.2f\n", vm, v);
  if (cubafit::detail::usable_threads(2) != 2) return 2;  // by any route, with or without OpenMP
  return std::abs(vm - 212.7) < 0.05 && std::abs(v / 23.418 - 1) < 2e-3 ? 0 : 1;
}
