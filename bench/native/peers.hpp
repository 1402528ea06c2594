#pragma once

// Ceres's two solvers, used as their expert would: whitened residuals, automatic derivatives, sizes
// fixed at compile time, nothing allocated in the loop, and the loosest settings that are accurate.
// They get their noise samples for free.

#include <ceres/ceres.h>
#include <ceres/tiny_solver.h>

#include <optional>
#include <sstream>
#include <type_traits>

#include "measure.hpp"
#include "problems.hpp"

namespace bench {

inline constexpr double kAccuracy = 1e-5;

struct Setting {
  double tolerance, radius;
};

template <class Functor, int N>
class Peers {
  static constexpr int kParams = Functor::n_params;
  using Params = Eigen::Matrix<double, kParams, 1>;

 public:
  Peers(const Problem<Functor, N>& problem, std::ptrdiff_t samples)
      : problem_(problem),
        at_(problem.at()),
        data_(cubafit::rules::sobol(N, samples).points.transpose()) {
    for (int i = 0; i < N; ++i)
      data_.row(i).array() += model(&problem.x(0, i), problem.params.data()) / problem.sigma;
  }

  /// The variance over the first `samples`, from refits to rounding.
  Eigen::VectorXd exact(std::ptrdiff_t samples) { return tiny({0, 1e3}, samples); }

  /// Each gives its row, still without a time, and the work to time.
  using Tuned = std::pair<Row, std::function<void()>>;
  Tuned tiny_solver() { return tuned("tinysolver", data_.cols(), &Peers::tiny); }
  Tuned ceres_solve(std::ptrdiff_t samples) { return tuned("ceres", samples, &Peers::full); }

 private:
  template <class T>
  static T model(const double* x, const T* p) {
    if constexpr (std::is_invocable_v<Functor, const double*, const T*>) {
      return Functor{}(x, p);
    } else {
      T y;
      Functor{}(x, p, &y);
      return y;
    }
  }

  /// TinySolver's interface. Ceres's own adapter would do the same, but hold N jets on the stack.
  struct Residuals {
    using Scalar = double;
    enum {  // NOLINT(performance-enum-size): TinySolver passes these as sizes
      NUM_RESIDUALS = N * kParams < 4096 ? N : Eigen::Dynamic,
      NUM_PARAMETERS = kParams
    };  // NOLINT
    static int NumResiduals() { return N; }  // NOLINT

    template <int RowStep = 1, int ColumnStep = N>
    [[gnu::flatten]] bool operator()(const double* p, double* residuals, double* jacobian) const {
      if (jacobian == nullptr) {
        for (int i = 0; i < N; ++i)
          residuals[i] = weight * model(x + i * Functor::n_inputs, p) - y[i];
        return true;
      }
      ceres::Jet<double, kParams> jets[kParams];
      for (int j = 0; j < kParams; ++j) jets[j] = {p[j], j};
      for (int i = 0; i < N; ++i) {
        const auto value = weight * model(x + i * Functor::n_inputs, jets);
        residuals[i] = value.a - y[i];
        for (int j = 0; j < kParams; ++j) jacobian[i * RowStep + j * ColumnStep] = value.v[j];
      }
      return true;
    }

    const double *x, *y;
    double weight;
  };

  struct Cost final : ceres::SizedCostFunction<N, kParams> {
    explicit Cost(const Residuals& shared) : residuals(shared) {}
    bool Evaluate(const double* const* p, double* out, double** jacobians) const override {
      return residuals.template operator()<kParams, 1>(
          p[0], out, jacobians != nullptr ? jacobians[0] : nullptr);
    }
    const Residuals& residuals;
  };

  template <class Refit>
  Eigen::VectorXd variance(std::ptrdiff_t samples, Residuals& residuals, Params& params,
                           const Refit& refit) const {
    Eigen::Array<double, 10, 1> centre, first = Eigen::Array<double, 10, 1>::Zero(), second = first;
    for (int k = 0; k < 10; ++k) centre[k] = model(&at_(0, k), problem_.params.data());
    for (std::ptrdiff_t i = 0; i < samples; ++i) {
      residuals.y = &data_(0, i);
      params = problem_.params;
      refit();
      for (int k = 0; k < 10; ++k) {
        const double distance = model(&at_(0, k), params.data()) - centre[k];
        first[k] += distance;
        second[k] += distance * distance;
      }
    }
    return second / samples - (first / samples).square();
  }

  Eigen::VectorXd tiny(Setting setting, std::ptrdiff_t samples) {
    Residuals residuals{problem_.x.data(), nullptr, 1 / problem_.sigma};
    ceres::TinySolver<Residuals> solver;
    solver.options.function_tolerance = setting.tolerance;
    solver.options.initial_trust_region_radius = setting.radius;
    solver.options.gradient_tolerance = solver.options.cost_threshold = 0;
    solver.options.parameter_tolerance = 1e-12;
    solver.options.max_num_iterations = setting.tolerance > 0 ? 1000 : 20000;
    Params params;
    return variance(samples, residuals, params, [&] { solver.Solve(residuals, &params); });
  }

  Eigen::VectorXd full(Setting setting, std::ptrdiff_t samples) {
    Residuals residuals{problem_.x.data(), nullptr, 1 / problem_.sigma};
    Params params;
    ceres::Problem problem;
    problem.AddResidualBlock(new Cost(residuals), nullptr, params.data());
    ceres::Solver::Options options;
    options.linear_solver_type = ceres::DENSE_NORMAL_CHOLESKY;
    options.logging_type = ceres::SILENT;
    options.function_tolerance = setting.tolerance / N;  // relative, where TinySolver's is absolute
    options.initial_trust_region_radius = setting.radius;
    options.gradient_tolerance = options.parameter_tolerance = 1e-14;
    options.max_num_iterations = 1000;
    ceres::Solver::Summary summary;
    return variance(samples, residuals, params, [&] { ceres::Solve(options, &problem, &summary); });
  }

  /// For each first damping, tightens the tolerance until the variance is right. The fastest wins;
  /// if none is right, the loosest of the most accurate.
  Tuned tuned(const char* name, std::ptrdiff_t samples,
              Eigen::VectorXd (Peers::*solve)(Setting, std::ptrdiff_t)) {
    const Eigen::VectorXd truth = exact(samples);
    std::optional<Setting> best;
    double best_error = 0, best_seconds = 0;
    for (const double radius : {1e3, 1e5, 1e8}) {
      for (int digits = 0; digits <= 13; ++digits) {
        const Setting setting{std::pow(10.0, -digits), radius};
        double error = 0;
        const double seconds = seconds_for(
            [&] { error = relative_error((this->*solve)(setting, samples), truth); }, 0);
        const bool right = error <= kAccuracy;
        if (!best || (best_error > kAccuracy ? right || error < 0.5 * best_error
                                             : right && seconds < best_seconds)) {
          best = setting;
          best_error = error;
          best_seconds = seconds;
        }
        if (right || (best_error <= kAccuracy && seconds > 1.3 * best_seconds)) break;
      }
    }
    std::ostringstream setting;
    setting << "tolerance " << best->tolerance << ", radius " << best->radius;
    return {{problem_.name, name, 0, best_error, setting.str()},
            [this, solve, chosen = *best, samples] { (this->*solve)(chosen, samples); }};
  }

  const Problem<Functor, N>& problem_;
  Eigen::MatrixXd at_, data_;  // whitened data, one column for each sample
};

}  // namespace bench
