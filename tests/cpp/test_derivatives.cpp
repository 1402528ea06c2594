// Each function that a model may use, against differences of the standard library's long double
// version: through dual numbers on a double and on lanes, and through the tape.

#include <cubafit/model/tape/compile.hpp>
#include <cubafit/model/tape/tape_kernel.hpp>
#include <functional>
#include <limits>
#include <optional>

#include "support.hpp"

namespace cubafit::tests {
namespace {

using Exact = long double;
using Scalar = detail::Dual<double, 2>;
using Lanes = detail::Dual<detail::Vec, 2>;

struct Function {
  std::string name;
  std::function<Exact(Exact, Exact)> exact;
  Scalar (*on_scalar)(const Scalar&, const Scalar&);
  Lanes (*on_lanes)(const Lanes&, const Lanes&);
  std::optional<detail::Op> op;
  int arity;
};

#define ON(Type, expression) \
  []([[maybe_unused]] const Type& a, [[maybe_unused]] const Type& b) -> Type { return expression; }
#define ENTRY(exact, dual, op, arity) \
  Function{#dual, ON(Exact, exact), ON(Scalar, dual), ON(Lanes, dual), op, arity},
#define UNARY(name, slope) ENTRY(std::name(a), name(a), detail::Op::name, 1)
#define BINARY(name) ENTRY(std::name(a, b), name(a, b), detail::Op::name, 2)
#define OPERATOR(expression, name) ENTRY(expression, expression, detail::Op::name, 2)
#define DUAL_ONLY(call) ENTRY(std::call, call, std::nullopt, 0)

std::vector<Function> functions() {
  // clang-format off
  return {CUBAFIT_FUNCTIONS(UNARY) BINARY(pow) BINARY(atan2)
          OPERATOR(a + b, add) OPERATOR(a - b, subtract) OPERATOR(a * b, multiply) OPERATOR(a / b, divide)
          DUAL_ONLY(fmin(a, b)) DUAL_ONLY(fmax(a, b)) DUAL_ONLY(hypot(a, b)) DUAL_ONLY(fabs(a))
          DUAL_ONLY(ceil(a)) DUAL_ONLY(exp2(a)) DUAL_ONLY(log2(a)) DUAL_ONLY(log10(a))
          DUAL_ONLY(pow(a, 2)) DUAL_ONLY(pow(a, 3)) DUAL_ONLY(pow(a, -1.5)) DUAL_ONLY(pow(2.0, a))};
  // clang-format on
}

/// The value and both derivatives. With `by_point`, the first argument is a times a column of ones,
/// which moves the work from the tape's uniform registers to its varying ones.
VectorXd through_tape(detail::Op op, int arity, double a, double b, bool by_point) {
  using detail::kNone;
  using detail::Op;
  const detail::Tape tape{{1, 2, 1},
                          {{Op::parameter, kNone, kNone, kNone, 0},
                           {Op::parameter, kNone, kNone, kNone, 1},
                           {Op::column},
                           {Op::multiply, 0, 2},
                           {op, by_point ? 3 : 0, arity == 2 ? 1 : kNone}},
                          {4}};
  const double one = 1;
  VectorXd result(3);
  detail::TapeKernel(detail::compile(tape))
      .evaluate(&one, 1, vec({a, b}).data(), result.data(), &result[1]);
  return result;
}

}  // namespace

TEST_CASE("every function has its value and derivatives") {
  constexpr Exact h = 1e-6L;
  constexpr double b = 0.7;
  for (const Function& f : functions()) {
    CAPTURE(f.name);
    int checked = 0;
    for (const double a : {-2.3, -0.6, 0.2, 0.85, 1.4, 3.1}) {
      CAPTURE(a);
      if (std::isnan(f.exact(a, b))) continue;
      const VectorXd expected =
          vec({static_cast<double>(f.exact(a, b)),
               static_cast<double>((f.exact(a + h, b) - f.exact(a - h, b)) / (2 * h)),
               static_cast<double>((f.exact(a, b + h) - f.exact(a, b - h)) / (2 * h))});
      const Scalar one = f.on_scalar(Scalar::parameter(a, 0), Scalar::parameter(b, 1));
      check_near(vec({one.value, one.derivative(0), one.derivative(1)}), expected, 1e-8);
      const Lanes many = f.on_lanes(Lanes::parameter(detail::broadcast(a), 0),
                                    Lanes::parameter(detail::broadcast(b), 1));
      check_near(vec({many.value[1], many.derivative(0)[1], many.derivative(1)[1]}), expected,
                 1e-8);
      for (const bool by_point : {false, true}) {
        if (f.op) check_near(through_tape(*f.op, f.arity, a, b, by_point), expected, 1e-8);
      }
      ++checked;
    }
    CHECK(checked >= 2);
  }
}

TEST_CASE("a power of zero has finite derivatives") {
  // d/da of a^b at a = 0 is 0 for b > 1 and 1 for b = 1; d/db is 0.
  for (const double b : {1.0, 2.5}) {
    CAPTURE(b);
    const VectorXd expected = vec({0, b == 1 ? 1.0 : 0.0, 0});
    const Scalar y = pow(Scalar::parameter(0, 0), Scalar::parameter(b, 1));
    check_near(vec({y.value, y.derivative(0), y.derivative(1)}), expected);
    check_near(through_tape(detail::Op::pow, 2, 0, b, true), expected);
  }
}

TEST_CASE("dual numbers have the standard library's values at extreme arguments") {
  constexpr double kInf = std::numeric_limits<double>::infinity();
  const std::vector<double> edges{0,       -0.0,  0.5,  -0.5,  1,           -1,
                                  -2,      3,     800,  -800,  1e-200,      -1e200,
                                  -1e-200, 1e200, kInf, -kInf, std::nan("")};
  for (const Function& f : functions()) {
    for (const double a : edges) {
#ifdef __MINGW32__  // whose functions of a long double, the reference, are wrong here
      if ((f.name == "tan(a)" && std::abs(a) == 1e200) || (f.name == "tgamma(a)" && a == -1e200))
        continue;
#endif
      for (const double b : edges) {
        CAPTURE(f.name);
        CAPTURE(a);
        CAPTURE(b);
        const auto expected = static_cast<double>(f.exact(a, b));
        const Lanes many = f.on_lanes(Lanes::parameter(detail::broadcast(a), 0),
                                      Lanes::parameter(detail::broadcast(b), 1));
        const Scalar one = f.on_scalar(Scalar::parameter(a, 0), Scalar::parameter(b, 1));
        for (const double found : {one.value, many.value[1]}) {
          CHECK((std::isfinite(expected) ? std::abs(found - expected) <= 1e-14 * std::abs(expected)
                 : std::isnan(expected)  ? std::isnan(found)
                                         : found == expected));
        }
      }
    }
  }
}

TEST_CASE("lgamma leaves the global sign alone") {
  signgam = 7;
  const Scalar y = lgamma(Scalar::parameter(-0.5, 0));
  check_near(vec({y.value}), vec({std::log(2 * std::sqrt(detail::math::kPi))}));
  check_near(through_tape(detail::Op::lgamma, 1, -0.5, 0, true).head(1), vec({y.value}));
  CHECK(signgam == 7);
}

namespace {

/// Each output has a singular point at a = 0, and the slope in a that `slopes` gives.
struct Singular {
  static constexpr int n_inputs = 1, n_params = 2, n_outputs = 11;

  template <class T>
  void operator()(const double* x, const T* p, T* y) const {
    const T a = p[0], c = p[1], ax = a * x[0];
    y[0] = c + 1.0 / (1.0 / ax + 1.0);
    y[1] = x[0] * sqrt(a) * sqrt(a);
    y[2] = exp(log(ax));
    y[3] = cos(sqrt(ax));
    y[4] = cbrt(ax * a * a);
    y[5] = pow(sqrt(-ax), 2);
    y[6] = pow(ax, c);
    y[7] = pow(ax, c / 4.0);
    y[8] = 1.0 / tgamma(ax);
    y[9] = hypot(ax, T(0));
    y[10] = branches && a < 0.25 ? pow(sqrt(1.0 - exp(-ax)), 2) : ax;
  }

  static VectorXd slopes(double x) {
    const double steep = x == 0 ? 0 : std::numeric_limits<double>::infinity();
    return vec({x, x, x, -x / 2, std::cbrt(x), -x, 0, steep, x, x, x});
  }

  bool branches;
};

/// Counts its calls, to show that a zero of the data takes no detour.
struct DoseResponse {
  static constexpr int n_inputs = 1, n_params = 2, n_outputs = 4;

  template <class T>
  void operator()(const double* x, const T* p, T* y) const {
    ++*calls;
    y[0] = 1.0 / (1.0 + pow(x[0] / p[0], p[1]));
    y[1] = 1.0 / (1.0 + pow(p[0] / x[0], p[1]));
    y[2] = pow(1.0 - exp(-p[0] * x[0]), p[1]);
    y[3] = 1.0 / (1.0 + exp(900.0 * (p[0] - x[0])));
  }

  int* calls;
};

}  // namespace

TEST_CASE("a functor's slope through zero times infinity is its limit") {
  constexpr int m = Singular::n_outputs;
  const std::vector<double> x{0, 0.5, 3};
  const auto check_slope = [](double found, double expected) {
    CAPTURE(found);
    CHECK((found == expected || std::abs(found - expected) <= 1e-9 * std::abs(found)));
  };
  for (const bool branches : {false, true}) {
    const detail::FunctorKernel<Singular> kernel(Singular{branches});
    std::vector<double> values(x.size() * m), jacobian(2 * values.size());
    kernel.evaluate(x.data(), 3, vec({0, 2}).data(), values.data(), jacobian.data());

    const auto alone = kernel.lanes(x.data(), 3, true), mixed = kernel.lanes(x.data(), 3, true);
    const auto regular = kernel.lanes(x.data(), 3, true);
    std::vector<detail::Pack> params{0.0, 2.0};
    alone->load(params.data(), detail::kAllLanes);
    params[0] = 0.5;
    regular->load(params.data(), detail::kAllLanes);
    params[0][5] = 0;
    mixed->load(params.data(), detail::kAllLanes);
    for (int i = 0; i < 3; ++i) {
      for (const auto* lanes : {&alone, &mixed, &regular}) (*lanes)->evaluate(i, 1);
      for (int k = 0; k < m; ++k) {
        CAPTURE(i);
        CAPTURE(k);
        const auto slope = [&](const auto& lanes, int lane) {
          return (*lanes->results(k)[1])[lane];
        };
        check_slope(jacobian[i * m + k], Singular::slopes(x[i])[k]);
        check_slope(slope(alone, 0), Singular::slopes(x[i])[k]);
        CHECK(jacobian[(3 + i) * m + k] == (k == 0 ? 1 : 0));
        CHECK(slope(mixed, 5) == slope(alone, 0));
        CHECK((slope(mixed, 4) == slope(regular, 0) || std::isnan((*mixed->results(k)[0])[4])));
      }
    }
  }
}

TEST_CASE("a dose of zero has the slope zero, from one call") {
  int calls = 0;
  const detail::FunctorKernel<DoseResponse> kernel(DoseResponse{&calls});
  const double dose = 0;
  VectorXd values(4), jacobian(8);
  kernel.evaluate(&dose, 1, vec({1.5, 0.6}).data(), values.data(), jacobian.data());
  check_near(values, vec({1, 0, 0, 0}));
  CHECK(jacobian.isZero(0));
  CHECK(calls == 1);

  const auto lanes = kernel.lanes(&dose, 1, true);
  lanes->load(std::vector<detail::Pack>{1.5, 0.6}.data(), detail::kAllLanes);
  lanes->evaluate(0, 1);
  CHECK(calls == 1 + detail::kParts);
}

}  // namespace cubafit::tests
