// Points that are left out, and questions about another model than the one that was fitted.

#include <limits>

#include "support.hpp"

namespace cubafit::tests {
namespace {

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

/// a times the running sum of x.
BlackBox running_sum() {
  BlackBox box;
  box.n_params = 1;
  box.evaluate = [](const double* x, Index n, const double* p, double* y) {
    double sum = 0;
    for (Index i = 0; i < n; ++i) y[i] = p[0] * (sum += x[i]);
  };
  return box;
}

struct DoubledLine {
  static constexpr int n_inputs = 1, n_params = 2;
  template <class T>
  T operator()(const double* x, const T* p) const {
    return 2.0 * Line{}(x, p);
  }
};

struct SumAndDifference {
  static constexpr int n_inputs = 0, n_params = 2, n_outputs = 2;
  template <class T>
  void operator()(const double* /*x*/, const T* p, T* y) const {
    y[0] = p[0] + p[1];
    y[1] = p[0] - p[1];
  }
};

}  // namespace

TEST_CASE("a point that is left out has no residual, whatever it holds") {
  FitOptions options = with_noise(Noise::sigma(vec({1, kNaN, 1, 1, -1, 1, 1})));
  options.omit = {4, 1};
  const Fit found = fit(Line{}, vec({-2, kNaN, -1, 0, 7, 1, 2}), vec({1, 9, 2, 4, kNaN, 3, 5}),
                        vec({0, 0}), options);
  check_near(found.params, vec({3, 0.9}));
  check_near(found.standard_errors, vec({std::sqrt(0.2), std::sqrt(0.1)}));
  CHECK(found.residuals.size() == 5);
  CHECK(found.dof == 3);
  options.omit = {7};
  CHECK_THROWS_WITH_AS(fit(Line{}, vec({1, 2, 3}), vec({1, 2, 3}), vec({0, 0}), options),
                       doctest::Contains("omit has the index 7"), InputError);
}

TEST_CASE("a black box still sees the x of a point that is left out") {
  FitOptions options = with_noise(Noise::sigma(0.1));
  options.omit = {1};
  const Fit found =
      fit(running_sum(), vec({1, 1, 1, 1}), vec({2.1, kNaN, 5.9, 8}), vec({1}), options);
  // The sums that count are 1, 3 and 4.
  check_near(found.params, vec({(2.1 + 3 * 5.9 + 4 * 8) / 26}));
  const Prediction sampled = found.propagate([](const VectorXd& p) { return p[0]; });
  check_near(sampled.variance, vec({0.01 / 26}), 1e-4);
}

TEST_CASE("another model of the same parameters has the fit's refits") {
  const Fit found = line(with_noise(Noise::sigma(1)));
  check_near(found.predict_with(DoubledLine{}, vec({2})).variance, vec({4 * (0.2 + 0.4)}));
  const Band band = found.band_with(DoubledLine{}, vec({0}));
  check_near(band.upper, vec({6 + 2 * kNormal95 * std::sqrt(0.2)}), 1e-5);

  const Prediction both = found.propagate_with(SumAndDifference{});
  check_near(both.value, vec({3.9, 2.1}));
  check_near(both.covariance().reshaped(), vec({0.3, 0.1, 0.1, 0.3}));
  check_near(found.propagate_band_with(SumAndDifference{}).lower,
             both.value.array() - kNormal95 * std::sqrt(0.3), 1e-5);

  CHECK_THROWS_WITH_AS((void)found.predict_with(Slopes{}, vec({1})),
                       doctest::Contains("returns 2 outputs"), InputError);
  CHECK_THROWS_WITH_AS((void)found.predict_with(running_sum(), vec({1})),
                       doctest::Contains("the fit has 2"), InputError);
  CHECK_THROWS_WITH_AS((void)found.propagate_with(Line{}), doctest::Contains("has 1 inputs"),
                       InputError);
}

TEST_CASE("linearisation is exact for a line, and not for a rate") {
  CHECK(line().linearisation_error().relative < 1e-6);
  CHECK(puromycin().linearisation_error().relative > 1e-3);
}

}  // namespace cubafit::tests
