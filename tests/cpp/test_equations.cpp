#include <array>
#include <cubafit/equations.hpp>
#include <limits>

#include "support.hpp"

namespace cubafit::tests {
namespace {

/// The level in the body at x[0], after a dose x[1] that comes after a lag, and again 6 later.
struct Dosed {
  static constexpr int n_inputs = 2, n_params = 3;

  template <class T>
  T operator()(const T* x, const T* p) const {
    using State = std::array<T, 2>;
    const auto rhs = [&](const T& /*t*/, const State& y) {
      return State{-p[0] * y[0], p[0] * y[0] - p[1] * y[1]};
    };
    const auto dose = [&](const State& y) { return State{y[0] + x[1], y[1]}; };
    IntegrateOptions<State> options;
    options.jumps = {{p[2], dose}, {p[2] + 6, dose}};
    options.stiffness = stiffness;
    return integrate(rhs, State{0, 0}, x[0], options)[1];
  }

  Stiffness stiffness;
};

struct DosedExactly {
  static constexpr int n_inputs = 2, n_params = 3;

  template <class T>
  T operator()(const double* x, const T* p) const {
    using std::exp, std::fmax;
    T sum = 0;
    for (const double delay : {0.0, 6.0}) {
      const T since = fmax(x[0] - p[2] - delay, T(0));
      sum += x[1] * p[0] / (p[0] - p[1]) * (exp(-p[1] * since) - exp(-p[0] * since));
    }
    return sum;
  }
};

/// Starts at a steady state, loses only its free part, and is fed by a ramp that then stops.
struct Tank {
  static constexpr int n_inputs = 1, n_params = 2, n_outputs = 2;

  template <class T>
  void operator()(const T* x, const T* p, T* y) const {
    using std::fmax;
    using State = std::vector<T>;
    const auto free = [&](const T& total) {
      return root([&](const T& u) { return u + p[1] * u - total; }, T(0));
    };
    const auto rhs = [&](const T& t, const State& s) {
      const T feed = where(t < 2, interpolate(t, {0, 4}, {0, 4}), 0);
      return State{feed - p[0] * (1 + p[1]) * free(fmax(s[0], T(0)))};
    };
    const State start =
        root([&](const State& s) { return State{p[0] * s[0] - s[1], s[1] - 1}; }, State{0, 0});
    y[0] = integrate(rhs, State{start[0]}, x[0])[0];
    y[1] = root([&](const T& u) { return u * u - p[1] * y[0]; }, T(0), T(100));
  }
};

struct TankExactly {
  static constexpr int n_inputs = 1, n_params = 2, n_outputs = 2;

  template <class T>
  void operator()(const double* x, const T* p, T* y) const {
    using std::exp, std::sqrt;
    const double fed = std::min(x[0], 2.0);
    const T& k = p[0];
    y[0] = (exp(-k * fed) / k + (fed + (exp(-k * fed) - 1.0) / k) / k) * exp(-k * (x[0] - fed));
    y[1] = sqrt(p[1] * y[0]);
  }
};

struct Explosion {
  static constexpr int n_inputs = 1, n_params = 1;

  template <class T>
  T operator()(const T* x, const T* p) const {
    const auto rhs = [&](const T& /*t*/, const auto& y) {
      return std::vector<T>(derivatives, p[0] * y[0] * y[0]);
    };
    return integrate(rhs, std::array<T, 1>{1}, x[0])[0];
  }

  int derivatives = 1;
};

void check_alike(const Model& model, const Model& exact, const MatrixXd& x,
                 const VectorXd& params) {
  const auto found = plan(model, x, params, Noise::sigma(0.01));
  const auto expected = plan(exact, x, params, Noise::sigma(0.01));
  check_near(found.standard_errors, expected.standard_errors, 1e-5);
  const auto ours = found.predict(x, Method::reduced),
             theirs = expected.predict(x, Method::reduced);
  check_near(ours.mean, theirs.mean, 1e-5);
  check_near(ours.variance, theirs.variance, 1e-4);
}

}  // namespace

TEST_CASE("a traced functor with doses agrees with its closed form, by either method") {
  const MatrixXd x = rows({{9, 1, 2, 4, 7.5, 1, 3}, {1, 1, 1, 1, 1, 2, 2}});
  const VectorXd params = vec({1.5, 0.3, 0.4});
  for (const Stiffness stiffness : {Stiffness::automatic, Stiffness::stiff}) {
    check_alike(trace(Dosed{stiffness}), DosedExactly{}, x, params);
    CHECK(Dosed{stiffness}(x.data(), params.data()) ==
          near(DosedExactly{}(x.data(), params.data()), 1e-8));
  }
}

TEST_CASE("roots before, inside and after an integral") {
  const VectorXd params = vec({0.7, 2}), t = vec({0.5, 1.5, 3, 5});
  check_alike(trace(Tank{}), TankExactly{}, t, params);
  VectorXd found(2), expected(2);
  Tank{}(&t[2], params.data(), found.data());
  TankExactly{}(&t[2], params.data(), expected.data());
  check_near(found, expected);
}

TEST_CASE("an equation is fitted without a start, to outputs with gaps") {
  const VectorXd params = vec({0.7, 2}), t = vec({0.5, 1.5, 3, 4, 5});
  MatrixXd y(2, 5);
  for (int i = 0; i < 5; ++i) TankExactly{}(&t[i], params.data(), &y(0, i));
  y(0, 0) = y(1, 1) = y(0, 3) = y(1, 3) = std::numeric_limits<double>::quiet_NaN();
  FitOptions options;
  options.omit_nan = true;
  options.noise = Noise::sigma(0.01).up_to_a_factor();
  y(0, 4) += 1e-6;
  const Fit found = fit(trace(Tank{}), t, y, {}, options);
  check_near(found.params, params, 1e-4);
  CHECK(found.dof == 4);
  CHECK(found.residuals.array().isNaN().count() == 2);
}

TEST_CASE("an equation's faults are named") {
  const VectorXd t = vec({0.5, 1, 3}), k = vec({0.5});
  CHECK_THROWS_WITH_AS(fit(trace(Explosion{}), t, t, k), doctest::Contains("stops at t = 2"),
                       InputError);
  CHECK_THROWS_WITH_AS(fit(trace(Explosion{}), -t, t, k), doctest::Contains("before t0"),
                       InputError);
  CHECK_THROWS_WITH_AS(trace(Explosion{2}), doctest::Contains("y0: 1, not 2"), InputError);
  CHECK_THROWS_WITH_AS(Explosion{2}(t.data(), k.data()), doctest::Contains("y0: 1, not 2"),
                       InputError);
  CHECK(std::isnan(Explosion{}(&t[2], k.data())));
}

}  // namespace cubafit::tests
