#include <memory>

#include "support.hpp"

namespace cubafit::tests {
namespace {

/// The case michaelis-menten-12 of cases.json.
void check_rate_model(const Model& model) {
  check_published_estimate(puromycin(model));
  const Plan planned = plan(model, conc(), vec({212.68, 0.06412}), Noise::sigma(10.93));
  check_near(planned.predict(vec({0.01, 1}), Method::lu_darmofal).variance,
             vec({6.679119153912605, 29.496964261820157}), 1e-5);
}

/// A slope that is p below zero and 3·p above, so that lanes take different branches.
struct Branching {
  static constexpr int n_inputs = 1, n_params = 1;
  template <class T>
  T operator()(const double* x, const T* p) const {
    if (p[0] < 0) return p[0] * x[0];
    return 3 * p[0] * x[0];
  }
};

/// Michaelis–Menten the way a simulator might write it, on Eigen's vectors of its scalar.
struct RateOnVectors {
  static constexpr int n_inputs = 1, n_params = 2;
  template <class T>
  T operator()(const double* x, const T* p) const {
    const Eigen::Matrix<T, 2, 1> terms(p[1], T(x[0]));
    const Eigen::Matrix<T, 2, 1> doubled = 2.0 * terms;
    return p[0] * doubled[1] / doubled.sum();
  }
};

}  // namespace

TEST_CASE("a black box gives the answers of its formula") { check_rate_model(boxed_rate()); }

TEST_CASE("a functor may use Eigen") { check_rate_model(RateOnVectors{}); }

TEST_CASE("a black box has its inputs and outputs point after point") {
  const BlackBox box{2, 2, 2, [](const double* x, Index n, const double* p, double* y) {
                       for (Index i = 0; i < 2 * n; ++i) y[i] = p[i % 2] * x[i];
                     }};
  const Plan planned = plan(box, rows({{3, 4}, {6, 8}}), vec({2, 5}), Noise::sigma(1));
  const Prediction found = planned.predict(rows({{1, 2, 3}, {1, 1, 2}}));
  check_near(found.value, vec({2, 5, 4, 5, 6, 10}));
  check_near(found.std, vec({0.2, 0.1, 0.4, 0.1, 0.6, 0.2}), 1e-5);
}

TEST_CASE("a functor may branch on a parameter") {
  // Σx² = 1, so the refitted slope is 0.3 + z whichever branch gives it.
  const Plan planned = plan(Branching{}, vec({0.6, 0.8}), vec({0.1}), Noise::sigma(1));
  const rules::Rule rule = rules::lu_darmofal(2);
  const Refits refits = planned.refit(Method::lu_darmofal);
  REQUIRE(refits.params.rows() == rule.points.rows());
  for (Index i = 0; i < refits.params.rows(); ++i) {
    const double slope = 0.3 + 0.6 * rule.points(i, 0) + 0.8 * rule.points(i, 1);
    CHECK(refits.params(i, 0) == near(slope < 0 ? slope : slope / 3));
  }
  CHECK(planned.predict(vec({2}), Method::lu_darmofal).variance[0] == near(4));
}

#ifdef CUBAFIT_WITH_CERES
namespace {

/// Each parameter in a block of its own.
struct RateCost {
  template <class T>
  bool operator()(const T* vm, const T* k, T* residual) const {
    residual[0] = vm[0] * x / (k[0] + x);
    return k[0] > 0.0;
  }
  double x;
};

/// The outputs a + b·x and c·x + a, from blocks (a, b) and (c).
struct PairCost {
  template <class T>
  bool operator()(const T* ab, const T* c, T* residuals) const {
    residuals[0] = ab[0] + ab[1] * x;
    residuals[1] = ab[0] + c[0] * x;
    return true;
  }
  double x;
};

}  // namespace

TEST_CASE("a Ceres cost function is a model") {
  const Model model = from_ceres(1, [](const double* x) {
    return std::make_unique<ceres::AutoDiffCostFunction<RateCost, 1, 1, 1>>(new RateCost{*x});
  });
  check_rate_model(model);
  CHECK_THROWS_AS(fit(model, conc(), rates(), vec({200, -5})), InputError);
  CHECK_THROWS_AS(from_ceres(1, [](const double*) { return nullptr; }), InputError);
}

TEST_CASE("a Ceres cost function may have several residuals and blocks") {
  const Model model = from_ceres(1, [](const double* x) {
    return std::make_unique<ceres::AutoDiffCostFunction<PairCost, 2, 2, 1>>(new PairCost{*x});
  });
  const Fit found = fit(model, vec({-1, 1}), rows({{-1, 3}, {-2, 4.4}}), vec({0, 0, 0}),
                        with_noise(Noise::sigma(1)));
  check_near(found.params, vec({1.1, 2, 3.2}));
  check_near(found.standard_errors, vec({0.5, std::sqrt(0.5), std::sqrt(0.5)}));
}
#endif

}  // namespace cubafit::tests
