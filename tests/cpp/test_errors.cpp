#include <limits>
#include <stdexcept>

#include "support.hpp"

#define CHECK_REFUSED(call, words) \
  CHECK_THROWS_WITH_AS((void)(call), doctest::Contains(words), InputError)

namespace cubafit::tests {

TEST_CASE("bad data are refused, with the cause") {
  const VectorXd x = vec({1, 2, 3}), p0 = vec({1, 1});
  const double nan = std::numeric_limits<double>::quiet_NaN();
  CHECK_REFUSED(fit(Line{}, x, vec({1, 2}), p0), "differ in length");
  CHECK_REFUSED(fit(Line{}, x, vec({1, nan, 2}), p0), "NaN");
  CHECK_REFUSED(fit(Line{}, vec({1, nan, 2}), x, p0), "NaN");
  CHECK_REFUSED(fit(Line{}, x, x, vec({1})), "p0 has 1 values");
  CHECK_REFUSED(fit(Line{}, rows({{1, 2, 3}, {1, 2, 3}}), x, p0), "one row for each input");
  CHECK_REFUSED(fit(Slopes{}, x, x, p0), "outputs");
  CHECK_REFUSED(fit(Line{}, vec({1, 2}), vec({1, 2}), p0).refit(), "degrees of freedom");
  CHECK_REFUSED(fit(Rate{}, x, x, vec({1, -1})), "p0");
  CHECK_THROWS_AS(fit(Line{}, VectorXd(), VectorXd(), p0), InputError);
}

TEST_CASE("bad noise is refused") {
  CHECK_REFUSED(line(with_noise(Noise::sigma(-1))), "sigma");
  CHECK_REFUSED(line(with_noise(Noise::sigma(vec({1, 1})))), "sigma");
  CHECK_REFUSED(Noise::covariance(rows({{1, 2}, {2, 1}})), "positive definite");
  CHECK_REFUSED(plan(Line{}, vec({1, 2, 3}), vec({1, 1}), Noise()), "sigma");
}

TEST_CASE("bad options are refused") {
  FitOptions misspelt, outside;
  misspelt.fixed = {{"slope", 1}};
  CHECK_REFUSED(line(misspelt), "the model has p0 and p1");
  outside.bounds = {{"p0", {1, 2}}};
  CHECK_REFUSED(line(outside), "outside its bounds");

  const Fit found = line();
  CHECK_REFUSED(found.predict(VectorXd()), "empty");
  CHECK_REFUSED(found.predict(vec({1}), Method::profile), "band");
  CHECK_REFUSED(found.refit(Method::linear), "no refits");
  CHECK_REFUSED(found.band(vec({1}), 95), "level");
  CHECK_REFUSED(found.propagate(nullptr), "g is empty");
  CHECK_REFUSED(rules::lu_darmofal(5000), "reduced");
  CHECK_REFUSED(Model(BlackBox{}), "BlackBox");
  CHECK_THROWS_AS((void)found.next_experiments(VectorXd()), InputError);
  CHECK_THROWS_AS(optimal_design(Line{}, vec({1, 1}), vec({0, 1}), 1, Noise::sigma(1)), InputError);
}

TEST_CASE("a fit that cannot reach a minimum is an error") {
  FitOptions options;
  options.fixed = {{"p1", 0.1}};  // the least sum of squares is then beyond the jump, near 233
  for (const double jump : {std::numeric_limits<double>::quiet_NaN(), 1000.0}) {
    CAPTURE(jump);
    BlackBox box = boxed_rate();
    box.evaluate = [jump](const double* x, Index n, const double* p, double* y) {
      for (Index i = 0; i < n; ++i) y[i] = Rate{}(x + i, p) + (p[0] > 205 ? jump : 0);
    };
    CHECK_THROWS_WITH_AS(puromycin(box, options), doctest::Contains("stalled"), FitError);
  }
}

TEST_CASE("an exception in the model reaches the caller as it is, from any thread") {
  bool broken = false;
  BlackBox box = boxed_rate();
  box.thread_safe = true;
  box.evaluate = [&broken, rate = box.evaluate](const double* x, Index n, const double* p,
                                                double* y) {
    if (broken && p[0] > 220) throw std::range_error("out of the tables");
    rate(x, n, p, y);
  };
  const Fit found = puromycin(box);
  Options options;
  options.threads = 2;
  options.samples = 1024;
  broken = true;
  CHECK_THROWS_AS((void)found.predict(vec({1}), Method::monte_carlo, options), std::range_error);
  CHECK_THROWS_AS(fit(box, conc(), rates(), vec({230, 0.1})), std::range_error);
}

}  // namespace cubafit::tests
