#include "support.hpp"

namespace cubafit::tests {
namespace {

struct Gain {
  static constexpr int n_inputs = 1, n_params = 1;
  template <class T>
  T operator()(const double* x, const T* p) const {
    return p[0] * x[0];
  }
};

Fit gain_under(const Noise& noise, const Eigen::VectorXd& y = vec({3, 4, 9, 8, 16})) {
  FitOptions options;
  options.noise = noise;
  return fit(Gain{}, vec({1, 2, 3, 4, 5}), y, {}, options);
}

}  // namespace

TEST_CASE("each noise gives a gain its own closed form") {
  CHECK(gain_under(Noise::poisson()).params[0] == near(40.0 / 15, 1e-12));
  CHECK(gain_under(Noise::power(0.5)).params[0] == near(40.0 / 15, 1e-12));
  CHECK(gain_under(Noise::proportional()).params[0] == near((3 + 2 + 3 + 2 + 3.2) / 5, 1e-12));
  CHECK(gain_under(Noise::lognormal()).params[0] == near(std::pow(36 * 3.2, 0.2), 1e-12));
  CHECK(gain_under(Noise::combined(0)).params[0] == near(150.0 / 55, 1e-12));
  CHECK(gain_under(Noise::combined(1e7)).params[0] == near(13.2 / 5, 1e-9));
  CHECK(gain_under(Noise::binomial(10), vec({0.1, 0.2, 0.3, 0.4, 0.5})).params[0] ==
        near(0.1, 1e-9));
}

TEST_CASE("refits of counts have Poisson's moments") {
  const Plan planned = plan(Gain{}, vec({1, 2, 3, 4, 5}), vec({2}), Noise::poisson());
  for (const Method method : {Method::automatic, Method::monte_carlo}) {
    const Prediction total = planned.predict(vec({15}), method);
    CHECK(total.variance[0] == near(30, 0.01));
    CHECK(total.skewness[0] == near(1 / std::sqrt(30.0), 0.1));
  }
  const Prediction shares =
      plan(Gain{}, vec({1, 1}), vec({0.9}), Noise::binomial(vec({5, 15}))).predict(vec({1}));
  CHECK(shares.variance[0] == near(0.09 / 20, 0.02));
}

TEST_CASE("a fit's noise makes a plan, and a design follows it") {
  const Fit found = gain_under(Noise::power());
  const Plan planned = plan(Gain{}, vec({1, 2, 3, 4, 5}), found.params, found.noise);
  CHECK(planned.standard_errors[0] == near(found.standard_errors[0], 1e-12));
  CHECK(found.sigma[0] ==
        near(found.noise.levels()[0] * std::pow(found.params[0], found.noise.setting()), 1e-12));
  // Where the noise grows faster than the signal, the smallest x tells most.
  CHECK(optimal_design(Gain{}, vec({1}), vec({0, 1, 2}), 1, Noise::power(1.5).with_level(0.01))
            .x(0, 0) == 1);
  CHECK(gain_under(Noise::poisson()).next_experiments(vec({0, 1, 2})).x(0, 0) == 2);
}

TEST_CASE("a robust loss ignores an outlier") {
  const Eigen::VectorXd x = Eigen::VectorXd::LinSpaced(12, 1, 12);
  Eigen::VectorXd y = 2 * x + 0.1 * Eigen::VectorXd((2 * x).array().cos());
  y[7] += 50;
  for (const Loss loss : {Loss::huber, Loss::soft_l1, Loss::cauchy}) {
    FitOptions options;
    options.loss = loss;
    const Fit found = fit(Gain{}, x, y, {}, options);
    CHECK(found.params[0] == near(2, 3e-3));
    CHECK(found.outliers == std::vector<std::ptrdiff_t>{7});
    CHECK(found.predict(vec({1})).std[0] == near(found.standard_errors[0], 0.03));
  }
}

TEST_CASE("invert finds where the band crosses") {
  const Fit found = gain_under(Noise::proportional());
  BandOptions band;
  band.kind = BandKind::prediction;
  const Band x = found.invert(vec({7, 100}));
  for (const int i : {0, 1}) {
    const double y = i == 0 ? 7 : 100;
    CHECK(x.value[i] == near(y / found.params[0], 1e-12));
    CHECK(found.band(x.lower, 0.95, band).upper[i] == near(y, 1e-4));
    CHECK(found.band(x.upper, 0.95, band).lower[i] == near(y, 1e-4));
  }
  InvertOptions options;
  options.given = vec({1, 2});
  CHECK_THROWS_AS((void)found.invert(vec({7}), 0.95, options), InputError);
}

}  // namespace cubafit::tests
