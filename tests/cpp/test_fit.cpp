#include "support.hpp"

namespace cubafit::tests {

TEST_CASE("Puromycin has its published estimate, from each solver") {
  for (const Solver solver : {Solver::automatic, Solver::native, Solver::ceres}) {
    FitOptions options;
    options.solver = solver;
    if (solver == Solver::ceres && !detail::kHasCeres) {
      CHECK_THROWS_AS(puromycin(Rate{}, options), InputError);
      continue;
    }
    const Fit found = puromycin(Rate{}, options);
    check_published_estimate(found);
    CHECK(found.dof == 10);
    CHECK(found.sigma[0] == near(10.93, 5e-4));
    CHECK(found.warnings.empty());
  }
}

TEST_CASE("the noise is estimated from the residuals") {
  const Fit found = line();
  check_near(found.params, vec({3, 0.9}));
  check_near(found.residuals, vec({-0.2, -0.1, 1, -0.9, 0.2}));
  CHECK(found.rss == near(1.9));
  CHECK(found.covariance(0, 0) == near(1.9 / 3 / 5));
  CHECK(found.covariance(1, 1) == near(1.9 / 3 / 10));
}

TEST_CASE("the criteria count the estimated noise as a parameter") {
  const Fit found = line();
  const double deviance = 5 * (std::log(8 * std::atan(1.0) * 1.9 / 5) + 1);
  CHECK(found.log_likelihood == near(-deviance / 2));
  CHECK(found.aic == near(deviance + 6));
  CHECK(found.bic == near(deviance + 3 * std::log(5.0)));
  CHECK(found.correlation().isIdentity(1e-12));  // x is centred
}

TEST_CASE("known noise sets the errors, unless only its pattern counts") {
  CHECK(line(with_noise(Noise::sigma(0.5))).covariance(1, 1) == near(0.25 / 10));
  CHECK(line(with_noise(Noise::sigma(0.5).up_to_a_factor())).covariance(1, 1) == near(1.9 / 30));
  CHECK(warns(line(with_noise(Noise::sigma(0.01))).warnings, "contradict"));
}

TEST_CASE("noise by point weights the fit") {
  // The weights are 1/4, 1, 1, 1, 1/4: Σw = 3.5, Σwy = 10.5, Σwx² = 4 and Σwxy = 3.
  const Fit found = line(with_noise(Noise::sigma(vec({2, 1, 1, 1, 2}))));
  check_near(found.params, vec({3, 0.75}));
  check_near(found.standard_errors, vec({std::sqrt(1 / 3.5), 0.5}));
}

TEST_CASE("noise that all points share adds to the intercept's variance alone") {
  MatrixXd covariance = MatrixXd::Constant(5, 5, 0.3);
  for (Index i = 0; i < 5; ++i) covariance(i, i) += 0.5;
  const Fit found = line(with_noise(Noise::covariance(covariance)));
  check_near(found.params, vec({3, 0.9}));
  check_near(found.predict(vec({0, 2}), Method::lu_darmofal).variance, vec({0.4, 0.6}));
}

TEST_CASE("several outputs") {
  // Σx² = 4. The slopes are 2 and 20, with sums of squares 0.04 and 4.
  const VectorXd x = vec({1, 1, -1, -1});
  const MatrixXd y = rows({{2.1, 1.9, -2.1, -1.9}, {21, 19, -19, -21}});
  const auto fitted = [&](const Noise& noise) {
    return fit(Slopes{}, x, y, vec({1, 1}), with_noise(noise));
  };

  const Fit pooled = fitted({});
  check_near(pooled.params, vec({2, 20}));
  CHECK(pooled.covariance(0, 0) == near(4.04 / 6 / 4));

  const Fit separate = fitted(Noise::per_output());
  CHECK(separate.covariance(0, 0) == near(0.04 / 3 / 4));
  CHECK(separate.covariance(1, 1) == near(4.0 / 3 / 4));

  // Outputs are adjacent, point after point.
  const Prediction stated = fitted(Noise::sigma(vec({0.1, 1}))).predict(vec({2, 4}));
  check_near(stated.value, vec({4, 40, 8, 80}));
  check_near(stated.std, vec({0.1, 1, 0.2, 2}));

  const Fit joint = fitted(Noise::output_covariance(rows({{0.01, 0.05}, {0.05, 1}})));
  CHECK(joint.predict(vec({2}), Method::lu_darmofal).covariance()(0, 1) == near(0.05));
}

TEST_CASE("a fixed parameter keeps its value and has no error") {
  FitOptions options;
  options.names = {"a", "b"};
  options.fixed = {{"b", 1}};
  const Fit found = line(options);
  CHECK(found.names == options.names);
  CHECK(found.dof == 4);
  check_near(found.params, vec({3, 1}));
  CHECK(found.standard_errors[1] == 0);
  CHECK(found.predict(vec({7})).variance[0] == near(2.0 / 4 / 5));
  const Refits refits = found.refit(Method::sigma_points);
  for (Index i = 0; i < refits.params.rows(); ++i) CHECK(refits.params(i, 1) == 1);
}

TEST_CASE("the fit honours a bound") {
  FitOptions options;
  options.bounds = {{"p1", {-1, 0.5}}};
  const Fit found = line(options);
  check_near(found.params, vec({3, 0.5}));
  CHECK(warns(found.warnings, "p1 is on its upper bound"));
}

TEST_CASE("refits from a bound are a normal variable cut off at its mean") {
  ParameterOptions restrictions;
  restrictions.bounds = {{"p1", {1, 100}}};
  const Plan planned =
      plan(Line{}, vec({-1, -1, 1, 1}), vec({0, 1}), Noise::sigma(2), restrictions);
  Options options;
  options.samples = 4096;
  const Prediction slope =
      planned.propagate([](const VectorXd& p) { return p[1]; }, Method::monte_carlo, options);
  const double pi = std::acos(-1.0);
  CHECK(slope.bias[0] == near(1 / std::sqrt(2 * pi), 0.01));
  CHECK(slope.variance[0] == near(0.5 - 0.5 / pi, 0.02));

  const Refits refits = planned.refit(Method::monte_carlo, options);
  const auto on_bound = std::count(refits.status.begin(), refits.status.end(), Status::on_bound);
  CHECK(on_bound == near(2048, 0.02));
}

TEST_CASE("parameters that the data cannot separate leave the prediction right") {
  const Fit found = fit(Line{}, vec({2, 2, 2}), vec({1, 2, 3}), vec({1, 1}));
  CHECK(warns(found.warnings, "cannot identify p0 and p1"));
  CHECK(std::isinf(found.standard_errors[0]));
  CHECK(found.predict(vec({2})).variance[0] == near(1.0 / 3));
}

}  // namespace cubafit::tests
