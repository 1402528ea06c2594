// Refits a system, for `python -m equations`. It reads the system's name on a line,
// and then numbers: the two tolerances, the times, the first state, the absolute tolerances, the
// parameters, each output's sigma, and any number of data sets. It writes the seconds that they
// took, and the parameters of each.

#include <ceres/tiny_solver.h>

#include <algorithm>
#include <iomanip>
#include <iostream>
#include <iterator>
#include <string>
#include <type_traits>
#include <vector>

#include "../../native/measure.hpp"
#include "scalar.hpp"
#ifdef BENCH_HAS_CVODES
#include "cvodes.hpp"
#endif

namespace bench {
namespace {

template <class System, class Integrator>
struct Residuals {
  static constexpr int kRows = System::kTimes * System::kOutputs, kParams = System::kParams;
  using Scalar = double;
  enum { NUM_RESIDUALS = kRows, NUM_PARAMETERS = kParams };  // NOLINT: TinySolver's interface

  template <class T, class Store>
  bool each(const T* params, const Store& store) const {
    return integrator.run(params, [&](int i, const T* state) {
      T out[System::kOutputs];
      System::observe(state, out);
      for (int k = 0, row = i * System::kOutputs; k < System::kOutputs; ++k, ++row)
        store(row, (out[k] - data[row]) * (1 / sigma[k]));
    });
  }

  bool operator()(const double* params, double* residuals, double* jacobian) const {
    if (jacobian == nullptr) return each(params, [&](int row, double r) { residuals[row] = r; });
    return linearise(params, residuals, jacobian);
  }

  bool linearise(const double* params, double* residuals, double* jacobian) const {
    ceres::Jet<double, kParams> jets[kParams];
    for (int j = 0; j < kParams; ++j) jets[j] = {params[j], j};
    return each(jets, [&](int row, const ceres::Jet<double, kParams>& r) {
      residuals[row] = r.a;
      for (int j = 0; j < kParams; ++j) jacobian[j * kRows + row] = r.v[j];
    });
  }

  Integrator& integrator;
  std::array<double, System::kOutputs> sigma;
  const double* data;
};

/// For CVODES, whose values are too rough for TinySolver's test of a step. This refuses only a step
/// that plainly raises the sum of squares, and damps only after that.
template <class Function, class Params>
void levenberg_marquardt(const Function& function, double tolerance, Params& params) {
  constexpr int kMostIterations = 100;
  constexpr double kPlainRise = 1e-3, kFirstDamping = 1e-4;
  Eigen::Matrix<double, Function::kRows, 1> residuals;
  Eigen::Matrix<double, Function::kRows, Function::kParams> jacobian;
  Eigen::Matrix<double, Function::kParams, Function::kParams> normal, damped;
  Params best = params, uphill = Params::Zero();
  normal.setIdentity();
  double cost = HUGE_VAL, damping = 0;
  for (int iteration = 0; iteration < kMostIterations; ++iteration) {
    const bool accepted = function.linearise(params.data(), residuals.data(), jacobian.data()) &&
                          residuals.squaredNorm() < cost + kPlainRise;
    if (accepted) {
      best = params;
      cost = residuals.squaredNorm();
      normal = jacobian.transpose() * jacobian;
      uphill = jacobian.transpose() * residuals;
    }
    damping = accepted ? damping / 4 : std::max(10 * damping, kFirstDamping);
    damped = normal;
    damped.diagonal() *= 1 + damping;
    params = best - damped.ldlt().solve(uphill);
    if (uphill.dot(normal.ldlt().solve(uphill)) < tolerance) return;
  }
}

template <class System, template <class> class Integrator>
void refit_if_named(const std::string& name) {
  if (name != System::kName) return;
  Task<System> task{};
  double tolerance = 0;
  const auto read = [](auto& numbers) {
    for (double& number : numbers) std::cin >> number;
  };
  std::cin >> task.relative >> tolerance;
  read(task.times);
  read(task.start);
  read(task.absolute);
  read(task.params);
  Integrator<System> integrator(task);
  using Function = Residuals<System, Integrator<System>>;
  Function residuals{integrator, {}, nullptr};
  read(residuals.sigma);
  const std::vector<double> data(std::istream_iterator<double>(std::cin), {});

  ceres::TinySolver<Function> solver;
  solver.options.function_tolerance = tolerance;
  solver.options.initial_trust_region_radius = 1e8;  // it starts near
  solver.options.gradient_tolerance = solver.options.cost_threshold = 0;
  solver.options.parameter_tolerance = 1e-14;
  using Params = Eigen::Matrix<double, System::kParams, 1>;
  std::vector<Params> found(data.size() / Function::kRows);
  const auto work = [&] {
    for (std::size_t i = 0; i < found.size(); ++i) {
      residuals.data = &data[i * Function::kRows];
      found[i] = Params::Map(task.params.data());
      if constexpr (std::is_same_v<Integrator<System>, ScalarIntegrator<System>>) {
        solver.Solve(residuals, &found[i]);
      } else {
        levenberg_marquardt(residuals, tolerance, found[i]);
      }
    }
  };
  std::cout << std::setprecision(17) << seconds_for(work, 0.1) << '\n';
  for (const Params& params : found) std::cout << params.transpose() << '\n';
}

}  // namespace
}  // namespace bench

int main() {
  using namespace bench;  // NOLINT(*-using-namespace)
  std::string name;
  std::getline(std::cin, name);
  refit_if_named<GasOil, ScalarIntegrator>(name);
  refit_if_named<Pinene, ScalarIntegrator>(name);
  refit_if_named<Predation, ScalarIntegrator>(name);
  refit_if_named<Elimination, ScalarIntegrator>(name);
  refit_if_named<Epidemic, ScalarIntegrator>(name);
#ifdef BENCH_HAS_CVODES
  refit_if_named<Robertson, Cvodes>(name);
  refit_if_named<Stat5, Cvodes>(name);
#endif
}
