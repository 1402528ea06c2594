#include <fstream>
#include <map>
#include <nlohmann/json.hpp>

#include "support.hpp"

namespace cubafit::tests {
namespace {

struct Saturation {
  static constexpr int n_inputs = 1, n_params = 2;
  template <class T>
  T operator()(const double* x, const T* p) const {
    return p[0] * (1 - exp(-p[1] * x[0]));
  }
};

Model model_named(const std::string& name) {
  if (name == "quadratic1") return models::Quadratic<1>{{1}, {1}};
  if (name == "quadratic2") return models::Quadratic<2>{{1, 1}, {1, 1}};
  if (name == "exponential") return models::Exponential{};
  if (name == "nrtl") return models::NRTL<>{};
  if (name == "saturation") return Saturation{};
  REQUIRE(name == "michaelis_menten");
  return Rate{};
}

MatrixXd points_in(const nlohmann::json& entry) {
  return entry[0].is_array() ? rows(entry) : rows({entry.get<std::vector<double>>()});
}

}  // namespace

TEST_CASE("every method reproduces the reference cases") {
  const std::map<std::string, Method> rules{{"linear", Method::linear},
                                            {"sigma-points", Method::sigma_points},
                                            {"mcnamee-stenger", Method::mcnamee_stenger},
                                            {"lu-darmofal", Method::lu_darmofal}};
  const auto cases = nlohmann::json::parse(std::ifstream(CUBAFIT_CASES));
  REQUIRE(cases.size() == 10);
  for (const auto& item : cases.items()) {
    CAPTURE(item.key());
    const auto& entry = item.value();
    const Plan planned = plan(model_named(entry["model"]), points_in(entry["x"]),
                              vec(entry["params"]), Noise::sigma(entry["sigma"].get<double>()));
    const MatrixXd at = points_in(entry["at"]);
    Options options;
    options.kappa = 1;
    options.samples = 8192;
    for (const auto& rule : rules) {
      CAPTURE(rule.first);
      const auto& expected = entry[rule.first];
      const Prediction found = planned.predict(at, rule.second, options);
      check_near(found.mean, vec(expected["mean"]), entry["rtol"]);
      check_near(found.variance, vec(expected["variance"]), entry["rtol"]);
      CHECK(found.n_refits == expected.value("n_points", 0));
      CHECK(found.n_failed == 0);
    }
    const VectorXd exact = vec(entry["exact"]["variance"]);
    check_near(planned.predict(at, Method::monte_carlo, options).variance, exact, 0.02);
    check_near(planned.predict(at).variance, exact, 0.02);
  }
}

TEST_CASE("rules of degree 5 are exact on the quadratic model") {
  const double theta = -0.6, sigma = 0.5, n = 4, x = 0.5, bend = x * x - 1;
  const Plan planned =
      plan(model_named("quadratic1"), vec({-1, -1, 1, 1}), vec({2, theta}), Noise::sigma(sigma));
  const double unit = sigma * sigma / n;
  const double linear = unit * (1 + std::pow(x + bend * theta, 2));
  CHECK(planned.predict(vec({x}), Method::linear).variance[0] == near(linear, 1e-12));
  for (const Method method : {Method::mcnamee_stenger, Method::lu_darmofal, Method::reduced}) {
    const Prediction found = planned.predict(vec({x}), method);
    CHECK(found.method == method);
    CHECK(found.bias[0] == near(unit * bend / 2));
    CHECK(found.variance[0] == near(linear + std::pow(unit * bend, 2) / 2));
  }
}

TEST_CASE("a product of independent normal parameters has its known variance") {
  const Prediction found =
      line(with_noise(Noise::sigma(1)))
          .propagate([](const VectorXd& p) { return p[0] * p[1]; }, Method::lu_darmofal);
  CHECK(found.mean[0] == near(2.7));
  CHECK(found.variance[0] == near(9 * 0.1 + 0.81 * 0.2 + 0.1 * 0.2));
}

TEST_CASE("a prediction outlives its fit") {
  const Prediction found = line(with_noise(Noise::sigma(1))).predict(vec({1, -3}));
  CHECK(found.covariance()(0, 1) == near(0.2 - 3 * 0.1));
}

TEST_CASE("the rules have the moments of the standard normal") {
  const auto moment = [](const rules::Rule& rule, int first, int second) {
    double sum = 0;
    for (Index i = 0; i < rule.weights.size(); ++i) {
      sum += rule.weights[i] * std::pow(rule.points(i, 0), first) *
             std::pow(rule.points(i, 2), second);
    }
    return sum;
  };
  for (const rules::Rule& rule : {rules::mcnamee_stenger(8), rules::lu_darmofal(8)}) {
    CHECK(moment(rule, 0, 0) == near(1, 1e-12));
    CHECK(moment(rule, 2, 2) == near(1, 1e-12));
    CHECK(moment(rule, 0, 4) == near(3, 1e-12));
  }
  CHECK(moment(rules::sigma_points(3), 2, 0) == near(1, 1e-12));
  CHECK(moment(rules::sobol(3, 4096), 0, 2) == near(1, 0.005));
}

}  // namespace cubafit::tests
