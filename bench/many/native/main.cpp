// A loop over Ceres's TinySolver, with fixed sizes and automatic derivatives, for bench/many.
// Usage: cubafit-many-peer spot|logistic TOLERANCE RADIUS < numbers > numbers
// It reads x, the start and then every set's y, as doubles. It writes the least seconds for all of
// them, and then every set's parameters.

#include <ceres/jet.h>
#include <ceres/tiny_solver.h>

#include <cstdio>
#include <string>
#include <vector>

#include "../../native/measure.hpp"

namespace {

struct Spot {
  static constexpr int kPoints = 25, kInputs = 2, kParams = 5;
  template <class T>
  static void evaluate(const double* x, const T* p, T* y) {
    const T factor = -0.5 / (p[3] * p[3]);
    for (int i = 0; i < kPoints; ++i, x += kInputs) {
      const T across = x[0] - p[1], up = x[1] - p[2];
      y[i] = p[0] * ceres::exp((across * across + up * up) * factor) + p[4];
    }
  }
};

struct Logistic {
  static constexpr int kPoints = 10, kInputs = 1, kParams = 4;
  template <class T>
  static void evaluate(const double* x, const T* p, T* y) {
    const T span = p[0] - p[1];
    for (int i = 0; i < kPoints; ++i) y[i] = p[1] + span / (1.0 + ceres::exp(p[3] * (x[i] - p[2])));
  }
};

template <class Model>
struct Residuals {
  using Scalar = double;
  // NOLINTNEXTLINE(*-enum-size,*-identifier-naming,*-use-enum-class): TinySolver's interface
  enum { NUM_RESIDUALS = Model::kPoints, NUM_PARAMETERS = Model::kParams };

  [[gnu::flatten]] bool operator()(const double* p, double* residuals, double* jacobian) const {
    if (jacobian == nullptr) {
      Model::evaluate(x, p, residuals);
    } else {
      ceres::Jet<double, Model::kParams> jets[Model::kParams], values[Model::kPoints];
      for (int j = 0; j < Model::kParams; ++j) jets[j] = {p[j], j};
      Model::evaluate(x, jets, values);
      for (int i = 0; i < Model::kPoints; ++i) {
        residuals[i] = values[i].a;
        for (int j = 0; j < Model::kParams; ++j) jacobian[j * Model::kPoints + i] = values[i].v[j];
      }
    }
    for (int i = 0; i < Model::kPoints; ++i) residuals[i] -= y[i];
    return true;
  }

  const double *x, *y;
};

template <class Model>
std::vector<double> fit_all(const std::vector<double>& numbers, double tolerance, double radius) {
  using Params = Eigen::Matrix<double, Model::kParams, 1>;
  const double *start = numbers.data() + Model::kPoints * Model::kInputs,
               *data = start + Model::kParams;
  const std::ptrdiff_t count = (numbers.data() + numbers.size() - data) / Model::kPoints;
  std::vector<double> found(1 + count * Model::kParams);
  ceres::TinySolver<Residuals<Model>> solver;
  solver.options.function_tolerance = tolerance;
  solver.options.initial_trust_region_radius = radius;
  solver.options.gradient_tolerance = solver.options.cost_threshold = 0;
  solver.options.parameter_tolerance = 1e-12;
  found[0] = bench::seconds_for(
      [&] {
        for (std::ptrdiff_t k = 0; k < count; ++k) {
          Params params = Params::Map(start);
          solver.Solve({numbers.data(), data + k * Model::kPoints}, &params);
          Params::Map(&found[1 + k * Model::kParams]) = params;
        }
      },
      0);
  return found;
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 4) return 2;
  std::vector<double> numbers;
  for (double number = 0; std::fread(&number, sizeof(number), 1, stdin) == 1;)
    numbers.push_back(number);
  const auto fit = std::string(argv[1]) == "spot" ? fit_all<Spot> : fit_all<Logistic>;
  const std::vector<double> found = fit(numbers, std::stod(argv[2]), std::stod(argv[3]));
  return std::fwrite(found.data(), sizeof(double), found.size(), stdout) == found.size() ? 0 : 1;
} catch (const std::exception&) {
  return 2;
}
