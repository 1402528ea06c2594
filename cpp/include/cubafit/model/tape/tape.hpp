#pragma once

#include <vector>

#include "cubafit/model/functions.hpp"
#include "cubafit/model/kernel.hpp"

namespace cubafit::detail {

// What a recording may hold besides the table of functions. A column is a row of the points: all
// that depends on x alone. Comparisons give 0 or 1, and where(c, a, b) tests c against 0.
// A remainder has the sign of its divisor. Where the divisor of `divide` or the base of `pow` is
// data, a third operand may give its reciprocal or its logarithm, to save refits the work.
// clang-format off
#define CUBAFIT_RECORDED_OPS(X)                                                              \
  X(constant, ) X(parameter, ) X(column, ) X(add, ) X(subtract, ) X(multiply, ) X(divide, )  \
  X(negate, ) X(pow, ) X(atan2, ) X(less, ) X(at_most, ) X(equal, ) X(where, )               \
  X(hypot, ) X(remainder, ) CUBAFIT_FUNCTIONS(X)
// clang-format on

#define CUBAFIT_ENUMERATOR(name, slope) name,
enum class Op : unsigned char {
  CUBAFIT_RECORDED_OPS(CUBAFIT_ENUMERATOR)
  // Only derivatives and the compiler produce these.
  reciprocal,
  side,
  digamma,
  sech_squared,
  chain,
  copy,
  unfused_multiply,
  negated_multiply,
  negated_chain,
  multiply_add,
  multiply_subtract,
  subtract_product,
  // Count the lanes where a is zero, the second only if b is not. They have no result.
  watch,
  watch_if,
};
#undef CUBAFIT_ENUMERATOR

inline constexpr int kNone = -1;

struct Node {
  Op op;
  int a = kNone, b = kNone, c = kNone;  // earlier nodes
  double value = 0;                     // a constant, or the index of a parameter or column
};

/// A recording of a function's arithmetic.
struct Tape {
  Shape shape;
  std::vector<Node> nodes;
  std::vector<int> outputs;
};

/// A tape as instructions on registers. A uniform register holds one number for all points; a
/// varying one holds a number for each point of a tile.
struct Program {
  struct Register {
    int index = 0;
    bool varying = false;
  };
  struct Instruction {
    Op op;
    Register result, a, b, c;
    double value;
  };

  std::vector<Instruction> once, per_parameters, per_tile;
  /// For each output, its value and then any derivatives. All are varying.
  std::vector<Register> results;
  int n_uniform = 1, n_varying = 0;
};

struct CompiledTape {
  Shape shape;
  Program values, with_derivatives;
};

}  // namespace cubafit::detail
