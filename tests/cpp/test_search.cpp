// Fits with no start. The data have no noise, so the answer is the truth.

#include <stdexcept>

#include "support.hpp"

namespace cubafit::tests {
namespace {

struct FarPeak {
  static constexpr int n_inputs = 1, n_params = 3;
  template <class T>
  T operator()(const double* x, const T* p) const {
    using std::exp;
    if (fussy && p[2] < 2.0) throw std::domain_error("too narrow");
    const T z = (x[0] - p[1]) / p[2];
    return p[0] * exp(-z * z);
  }
  bool fussy = false;
};

BlackBox called_peak(bool fussy, int& calls) {
  BlackBox box;
  box.n_params = 3;
  box.evaluate = [fussy, &calls](const double* x, Index n, const double* p, double* y) {
    ++calls;
    for (Index i = 0; i < n; ++i) y[i] = FarPeak{fussy}(x + i, p);
  };
  return box;
}

Fit fit_far_peak(const Model& model, const VectorXd& p0, const FitOptions& options = {}) {
  const VectorXd x = VectorXd::LinSpaced(21, 500, 560);
  return fit(model, x, VectorXd(5 * (-((x.array() - 532) / 6).square()).exp()), p0, options);
}

}  // namespace

TEST_CASE("an empty p0 is searched for, and an exception only rejects a start") {
  for (const bool fussy : {false, true}) {
    int calls = 0;
    for (const Model& model : {Model(FarPeak{fussy}), Model(called_peak(fussy, calls))}) {
      const Fit found = fit_far_peak(model, {});
      check_near(found.params, vec({5, 532, 6}), 1e-6);
      check_near(found.minima.front().params, found.params);
      CHECK(found.searched);
      CHECK(found.warnings.empty());
    }
    CHECK(calls < 21'000);
  }
}

TEST_CASE("an exception at a given start still reaches the caller") {
  CHECK_THROWS_AS(fit_far_peak(FarPeak{true}, vec({5, 532, 1})), std::domain_error);
}

TEST_CASE("a sick start is left with a warning, unless the search is forbidden") {
  const Fit found = fit_far_peak(FarPeak{}, vec({1, 1, 1}));
  check_near(found.params, vec({5, 532, 6}), 1e-6);
  REQUIRE(found.warnings.size() == 1);
  CHECK(found.warnings[0].kind == Warning::Kind::local_minimum);
  FitOptions options;
  options.search = Search::never;
  CHECK_THROWS_AS(fit_far_peak(FarPeak{}, vec({1, 1, 1}), options), FitError);
}

TEST_CASE("some parameters may be unknown") {
  FitOptions options;
  options.unknown = {"p1"};
  const Fit found = fit_far_peak(FarPeak{}, vec({4, 0, -5}), options);
  check_near(found.params, vec({5, 532, -6}), 1e-6);
  CHECK(found.warnings.empty());
  options.unknown = {"centre"};
  CHECK_THROWS_WITH_AS(fit_far_peak(FarPeak{}, vec({4, 0, 5}), options),
                       doctest::Contains("no parameter 'centre'"), InputError);
}

}  // namespace cubafit::tests
