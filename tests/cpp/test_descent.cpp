// The two outside solvers alone, without the trust region that would finish their work.

#ifdef CUBAFIT_WITH_CERES

// A static Ceres holds Eigen's inline functions too, perhaps for another alignment.
#define Eigen EigenOfTinySolver
#include <cubafit/runtime/ceres_descent.hpp>
#include <cubafit/runtime/tiny_descent.hpp>

// glog's macros have the names of doctest's.
#undef CHECK
#undef CHECK_EQ
#undef CHECK_NE
#undef CHECK_LT
#undef CHECK_LE
#undef CHECK_GT
#undef CHECK_GE

#include <doctest/doctest.h>
#include <unistd.h>

#include <array>
#include <cmath>
#include <cstdio>
#include <exception>
#include <functional>
#include <random>
#include <string>

namespace cubafit::detail {
namespace {

using Pair = std::array<double, 2>;

/// Two residuals of two parameters, and their Jacobian by rows.
struct Values {
  Pair residuals;
  std::array<double, 4> jacobian;
};

/// Catches whatever is written to the standard error stream, also by C libraries.
class CapturedErrors {
 public:
  CapturedErrors() { dup2(fileno(file_), STDERR_FILENO); }
  CapturedErrors(const CapturedErrors&) = delete;
  CapturedErrors& operator=(const CapturedErrors&) = delete;
  ~CapturedErrors() {
    dup2(original_, STDERR_FILENO);
    close(original_);
    std::array<char, 400> text{};
    CHECK(pread(fileno(file_), text.data(), text.size() - 1, 0) >= 0);
    CHECK(std::string(text.data()) == "");  // NOLINT(readability-container-size-empty): shows it
    std::fclose(file_);
  }

 private:
  int original_ = dup(STDERR_FILENO);
  std::FILE* file_ = std::tmpfile();
};

struct Trial {
  std::function<Values(const Pair&)> model;
  Pair lower{-kInfinity, -kInfinity}, upper{kInfinity, kInfinity};
  int max_iterations = 200;
  int evaluations = 0;

  /// Every run also checks that nothing is printed, and that the bounds hold throughout.
  Pair run(Descend descend, Pair params) {
    const auto evaluate = [this](const double* p, double* residuals, double* jacobian) {
      ++evaluations;
      for (int j = 0; j < 2; ++j) CHECK((lower[j] <= p[j] && p[j] <= upper[j]));
      const Values values = model({p[0], p[1]});
      bool finite = true;
      for (int i = 0; i < 2; ++i) finite &= std::isfinite(residuals[i] = values.residuals[i]);
      for (int i = 0; jacobian != nullptr && i < 4; ++i)
        finite &= std::isfinite(jacobian[i] = values.jacobian[i]);
      return finite;
    };
    const CapturedErrors errors;
    descend({2, 2, lower.data(), upper.data(), max_iterations, evaluate}, params.data());
    return params;
  }
};

/// Rosenbrock's valley, with its minimum at (1, 1).
Values valley(const Pair& p) {
  return {{10 * (p[1] - p[0] * p[0]), 1 - p[0]}, {-20 * p[0], 10, -1, 0}};
}
constexpr Pair kValleyStart{-1.2, 1};

double norm(const Values& values) { return std::hypot(values.residuals[0], values.residuals[1]); }

void check_near(const Pair& found, const Pair& expected, double tolerance) {
  for (int j = 0; j < 2; ++j) CHECK(std::abs(found[j] - expected[j]) <= tolerance);
}

struct Full {
  static constexpr Descend descend = ceres_descent;
};
struct Tiny {
  static constexpr Descend descend = tiny_descent;
};

}  // namespace

TEST_CASE_TEMPLATE("a descent reaches the minimum of Rosenbrock's valley", S, Full, Tiny) {
  check_near(Trial{valley}.run(S::descend, kValleyStart), {1, 1}, 1e-8);
}

TEST_CASE_TEMPLATE("a descent stops at a minimum whose residuals are not zero", S, Full, Tiny) {
  // The point of the unit circle that is nearest to (0.9, 1.2). The second parameter is idle.
  Trial trial{[](const Pair& p) -> Values {
    return {{std::cos(p[0]) - 0.9, std::sin(p[0]) - 1.2}, {-std::sin(p[0]), 0, std::cos(p[0]), 0}};
  }};
  check_near(trial.run(S::descend, {0, 7}), {std::atan2(1.2, 0.9), 7}, 1e-3);
  CHECK(trial.evaluations < 50);
}

TEST_CASE("TinySolver's descent does not depend on units") {
  for (const double unit : {1e-60, 1e60}) {
    for (const double residual_unit : {1e-170, 1e170}) {
      Trial trial{[&](const Pair& p) {
        Values values = valley({p[0] / unit, p[1] / unit * 1e3});
        for (double& residual : values.residuals) residual *= residual_unit;
        for (int i = 0; i < 4; ++i) values.jacobian[i] *= residual_unit / unit * (i % 2 ? 1e3 : 1);
        return values;
      }};
      const Pair found = trial.run(tiny_descent, {-1.2 * unit, 1e-3 * unit});
      check_near({found[0] / unit, found[1] / unit * 1e3}, {1, 1}, 1e-8);
    }
  }
}

TEST_CASE_TEMPLATE("a descent keeps to its bounds", S, Full, Tiny) {
  // Ceres only projects its steps onto the bounds, and so slows down along them.
  constexpr double kAlongBound = 1e-2;
  Trial trial{valley};
  SUBCASE("it ends on an upper bound") {
    trial.upper[0] = 0.5;
    check_near(trial.run(S::descend, kValleyStart), {0.5, 0.25}, kAlongBound);
  }
  SUBCASE("it ends on a lower bound") {
    trial.lower[0] = 2;
    check_near(trial.run(S::descend, {3, 1}), {2, 4}, kAlongBound);
  }
  SUBCASE("it leaves the bounds on which it starts") {
    trial.lower = {-1.2, -3};
    check_near(trial.run(S::descend, trial.lower), {1, 1}, 1e-8);
  }
  SUBCASE("it stays in a corner that is the minimum") {
    trial.lower[0] = 2;
    trial.upper[1] = 1;
    check_near(trial.run(S::descend, {2, 1}), {2, 1}, 0);
  }
}

TEST_CASE_TEMPLATE("a descent keeps to its number of iterations", S, Full, Tiny) {
  Trial trial{valley};
  trial.max_iterations = 5;
  const Pair found = trial.run(S::descend, kValleyStart);
  CHECK(trial.evaluations <= 1 + 2 * trial.max_iterations);
  CHECK(norm(valley(found)) < norm(valley(kValleyStart)));
}

TEST_CASE_TEMPLATE("a descent steps back from values that are not finite", S, Full, Tiny) {
  // The first full step from 100 leads below zero.
  Trial trial{
      [](const Pair& p) -> Values { return {{std::log(p[0]), p[1] - 2}, {1 / p[0], 0, 0, 1}}; }};
  check_near(trial.run(S::descend, {100, 0}), {1, 2}, 1e-8);
}

TEST_CASE_TEMPLATE("a descent does not end where the Jacobian is not finite", S, Full, Tiny) {
  Trial trial{[](const Pair& p) {
    Values values = valley(p);
    if (p[0] > 0) values.jacobian[0] = kNaN;
    return values;
  }};
  const Pair found = trial.run(S::descend, kValleyStart);
  CHECK(found[0] <= 0);
  CHECK(norm(valley(found)) < norm(valley(kValleyStart)) / 2);
}

TEST_CASE_TEMPLATE("a descent stays at a start that offers no way down", S, Full, Tiny) {
  for (const Values& values : {
           Values{{kNaN, 1}, {1, 0, 0, 1}},
           Values{{1, 1}, {kInfinity, 0, 0, 1}},
           Values{{1e302, 1}, {1, 0, 0, 1}},      // Ceres's mark of an unwritten value
           Values{{1e200, 1e200}, {1, 0, 0, 1}},  // the cost overflows
           Values{{1, 1}, {1e200, 0, 0, 1e200}},  // the damping overflows
           Values{{1e-170, 0}, {1, 0, 0, 1}},     // no step promises any gain
           Values{{1, 1}, {0, 0, 0, 0}},
           Values{{0, 0}, {1, 0, 0, 1}},
       }) {
    Trial trial{[&](const Pair&) { return values; }};
    check_near(trial.run(S::descend, {0, 0}), {0, 0}, 0);
  }
}

TEST_CASE_TEMPLATE("a descent is silent and stays finite at values of any size", S, Full, Tiny) {
  std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed)
  const auto any_size = [&] {
    const double sign = random() % 2 == 0 ? 1 : -1;
    return sign * std::pow(10.0, static_cast<double>(random() % 640) - 325);
  };
  for (int i = 0; i < 300; ++i) {
    // The values fall at each new point, so that the solver meets many Jacobians.
    Pair last{kNaN, kNaN};
    double size = any_size();
    Trial trial{[&](const Pair& p) -> Values {
      if (p != last) size /= 2;
      last = p;
      const double a = any_size(), b = any_size();
      return {{size, size}, {a, i % 2 == 0 ? a : any_size(), b, b}};
    }};
    const Pair found = trial.run(S::descend, {0, 0});
    CHECK((std::isfinite(found[0]) && std::isfinite(found[1])));
  }
}

TEST_CASE_TEMPLATE("a descent passes an exception on, and evaluates no further", S, Full, Tiny) {
  struct Interrupted : std::exception {};
  for (int last = 1; last <= 8; ++last) {
    Trial trial;
    trial.model = [&](const Pair& p) {
      if (trial.evaluations == last) throw Interrupted();
      return valley(p);
    };
    CHECK_THROWS_AS(trial.run(S::descend, kValleyStart), Interrupted);
    CHECK(trial.evaluations == last);
  }
}

}  // namespace cubafit::detail

#endif
