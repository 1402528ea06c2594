#include "support.hpp"

namespace cubafit::tests {
namespace {

struct Fading {
  static constexpr int n_inputs = 1, n_params = 2;
  template <class T>
  T operator()(const double* x, const T* p) const {
    return p[0] * exp(-p[1] * x[0]);
  }
};

/// Set k has the height 100 + k and the rate 0.7, and whole numbers for values.
Eigen::VectorXd faded(const Eigen::VectorXd& x, int k) {
  Eigen::VectorXd y(x.size());
  for (int i = 0; i < x.size(); ++i)
    y[i] =
        std::round((100 + k) * std::exp(-0.7 * x[i]) + 3 * std::sin(12.9 * (k + 1) * (i + 1) * i));
  return y;
}

Eigen::MatrixXd all_faded(const Eigen::VectorXd& x, int count) {
  Eigen::MatrixXd y(count, x.size());
  for (int k = 0; k < count; ++k) y.row(k) = faded(x, k);
  return y;
}

void check_same(const Fits& fits, int k, const Fit& alone) {
  for (int j = 0; j < 2; ++j) {
    CHECK(std::abs(fits.params(k, j) - alone.params[j]) < 1e-4 * alone.standard_errors[j]);
    CHECK(fits.standard_errors(k, j) == near(alone.standard_errors[j], 1e-4));
  }
  CHECK(fits[k].params == fits.params.row(k).transpose());
}

}  // namespace

TEST_CASE("each of many sets has its own fit, band and prediction") {
  const Eigen::VectorXd x = Eigen::VectorXd::LinSpaced(9, 0, 3), at = vec({0.5, 2});
  Eigen::MatrixXd y = all_faded(x, 50);
  y.row(4).setConstant(std::nan(""));
  FitManyOptions options;
  SUBCASE("plain") {}
  SUBCASE("counts") { options.noise = Noise::poisson(); }
  const Fits fits = fit_many(Fading{}, x, y, {}, options);
  CHECK(fits.status[4] == Status::failed);
  CHECK_THROWS_AS((void)fits[4], InputError);
  CHECK(fits.warnings.at(0).message.find("1 of 50 data sets (4)") == 0);

  const Fit alone = fit(Fading{}, x, faded(x, 41), vec({100, 1}), options);
  check_same(fits, 41, alone);
  BandOptions profile;
  profile.method = Method::profile;
  CHECK(fits.band(at).upper(41, 1) == near(alone.band(at, 0.95, profile).upper[1], 1e-4));
  CHECK(fits.intervals().lower(41, 1) == near(alone.intervals(0.95, profile).lower[1], 1e-4));
  CHECK(fits.predict(at, Method::linear).variance(41, 0) ==
        near(alone.predict(at, Method::linear).variance[0], 1e-4));
  const auto life = [](const Eigen::VectorXd& p) { return 1 / p[1]; };
  CHECK(fits.propagate(life, Method::linear).std(41, 0) ==
        near(alone.standard_errors[1] / std::pow(alone.params[1], 2), 1e-4));
}

TEST_CASE("sets may have their own points, starts and noise") {
  std::vector<DataSet> data;
  FitManyOptions options;
  options.noise = Noise::sigma(1);
  options.sigma = Eigen::VectorXd::LinSpaced(40, 2, 2.5);
  for (int k = 0; k < 40; ++k) {
    const Eigen::VectorXd x = Eigen::VectorXd::LinSpaced(8 + k % 7, 0, 2 + 0.02 * k).reverse();
    data.push_back({x, faded(x, k)});
  }
  data[2] = {};
  const Fits fits = fit_many(Fading{}, data, vec({100, 1}).transpose().replicate(40, 1), options);
  CHECK(fits.status[2] == Status::failed);
  for (const int k : {0, 13, 39}) {
    FitOptions own;
    own.noise = Noise::sigma(options.sigma(k));
    check_same(fits, k, fit(Fading{}, data[k].x, data[k].y, vec({100, 1}), own));
  }
  options.noise = {};
  CHECK_THROWS_AS(fit_many(Fading{}, data, {}, options), InputError);
  CHECK_THROWS_AS(fit_many(Fading{}, vec({1, 2, 3}), Eigen::MatrixXd::Ones(3, 4)), InputError);
}

}  // namespace cubafit::tests
