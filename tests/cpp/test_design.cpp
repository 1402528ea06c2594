#include "support.hpp"

namespace cubafit::tests {
namespace {

VectorXd sorted(const MatrixXd& x) {
  std::vector<double> values(x.data(), x.data() + x.size());
  std::sort(values.begin(), values.end());
  return vec(values);
}

}  // namespace

TEST_CASE("the D-optimal design for Michaelis–Menten on [0, b] is K·b / (2K + b) and b") {
  DesignOptions options;
  options.criterion = Criterion::D;
  options.method = Method::linear;
  const VectorXd candidates = vec({0, 0.1, 0.2, 0.25, 0.3, 0.5, 0.75, 1});
  const Design design =
      optimal_design(Rate{}, vec({1, 0.5}), candidates, 4, Noise::sigma(0.01), options);
  check_near(sorted(design.x), vec({0.25, 0.25, 1, 1}));
  for (Index i = 0; i < 4; ++i) CHECK(candidates[design.indices[i]] == design.x(0, i));
}

TEST_CASE("a line is best measured at its ends") {
  const Design design =
      optimal_design(Line{}, vec({1, 1}), vec({-1, -0.5, 0, 0.5, 1}), 4, Noise::sigma(1));
  check_near(sorted(design.x), vec({-1, -1, 1, 1}));
  CHECK(design.value == near(0.5, 1e-6));
  CHECK(design.plan.predict(vec({0})).variance[0] == near(0.25));
}

TEST_CASE("new points complete those already measured") {
  const VectorXd candidates = vec({-1, -0.5, 0.5, 1});
  DesignContext context;
  context.existing = vec({1, 1});
  const Design design =
      optimal_design(Line{}, vec({1, 1}), candidates, 2, Noise::sigma(1), {}, context);
  check_near(sorted(design.x), vec({-1, -1}));

  const Fit found = fit(Line{}, vec({0.9, 1, 1.1}), vec({2, 2.1, 2}), vec({1, 1}));
  check_near(sorted(found.next_experiments(candidates).x), vec({-1}));
}

}  // namespace cubafit::tests
