#pragma once

#ifdef CUBAFIT_WITH_CERES
#include <ceres/autodiff_cost_function.h>

#include <cubafit/ceres.hpp>

// Ceres brings in glog, whose macros of these names abort.
#undef CHECK
#undef CHECK_EQ
#undef CHECK_NE
#undef CHECK_LT
#undef CHECK_LE
#undef CHECK_GT
#undef CHECK_GE
#endif

#define DOCTEST_CONFIG_SUPER_FAST_ASSERTS
#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <cubafit/cubafit.hpp>
#include <string>
#include <vector>

namespace cubafit::tests {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

inline constexpr double kNormal95 = 1.959963984540054;

inline VectorXd vec(const std::vector<double>& values) {
  return VectorXd::Map(values.data(), static_cast<Index>(values.size()));
}

inline MatrixXd rows(const std::vector<std::vector<double>>& values) {
  MatrixXd matrix(values.size(), values[0].size());
  for (Index i = 0; i < matrix.rows(); ++i) {
    for (Index j = 0; j < matrix.cols(); ++j) matrix(i, j) = values[i][j];
  }
  return matrix;
}

inline doctest::Approx near(double expected, double rtol = 1e-7) {
  return doctest::Approx(expected).epsilon(rtol).scale(1e-300);
}

inline void check_near(const VectorXd& found, const VectorXd& expected, double rtol = 1e-7) {
  REQUIRE(found.size() == expected.size());
  for (Index i = 0; i < found.size(); ++i) {
    CAPTURE(i);
    CHECK(found[i] == near(expected[i], rtol));
  }
}

inline bool warns(const std::vector<Warning>& warnings, const std::string& words) {
  return std::any_of(warnings.begin(), warnings.end(), [&](const Warning& warning) {
    return warning.message.find(words) != std::string::npos;
  });
}

struct Rate {
  static constexpr int n_inputs = 1, n_params = 2;
  template <class T>
  T operator()(const double* x, const T* p) const {
    return p[0] * x[0] / (p[1] + x[0]);
  }
};

struct Line {
  static constexpr int n_inputs = 1, n_params = 2;
  template <class T>
  T operator()(const double* x, const T* p) const {
    return p[0] + p[1] * x[0];
  }
};

/// Two outputs, a·x and b·x.
struct Slopes {
  static constexpr int n_inputs = 1, n_params = 2, n_outputs = 2;
  template <class T>
  void operator()(const double* x, const T* p, T* y) const {
    y[0] = p[0] * x[0];
    y[1] = p[1] * x[0];
  }
};

inline BlackBox boxed_rate() {
  BlackBox box;
  box.n_params = 2;
  box.evaluate = [](const double* x, Index n, const double* p, double* y) {
    for (Index i = 0; i < n; ++i) y[i] = Rate{}(x + i, p);
  };
  return box;
}

/// The treated half of the Puromycin data (Treloar 1974, in Bates and Watts 1988).
inline VectorXd conc() {
  return vec({0.02, 0.02, 0.06, 0.06, 0.11, 0.11, 0.22, 0.22, 0.56, 0.56, 1.1, 1.1});
}

inline VectorXd rates() { return vec({76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200}); }

inline Fit puromycin(const Model& model = Rate{}, const FitOptions& options = {}) {
  return fit(model, conc(), rates(), vec({200, 0.1}), options);
}

inline void check_published_estimate(const Fit& found) {
  CHECK(found.converged);
  check_near(found.params, vec({212.7, 0.06412}), 3e-4);
  check_near(found.standard_errors, vec({6.947, 0.008281}), 1e-4);
}

/// By hand: the line 3 + 0.9·x, with rss 1.9 on 3 degrees of freedom, n = 5 and Σx² = 10.
inline Fit line(const FitOptions& options = {}) {
  return fit(Line{}, vec({-2, -1, 0, 1, 2}), vec({1, 2, 4, 3, 5}), vec({0, 0}), options);
}

inline FitOptions with_noise(const Noise& noise) {
  FitOptions options;
  options.noise = noise;
  return options;
}

}  // namespace cubafit::tests
