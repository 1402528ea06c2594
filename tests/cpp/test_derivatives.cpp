// Each function that a model may use, against differences of the standard library's long double
// version: through dual numbers on a double and on lanes, and through the tape.

#include <cubafit/model/tape/compile.hpp>
#include <cubafit/model/tape/tape_kernel.hpp>
#include <functional>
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

}  // namespace cubafit::tests
