#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "cubafit/model/functions.hpp"
#include "cubafit/model/kernel.hpp"
#include "cubafit/model/routines/routine.hpp"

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
  // The number of entries in a table that are at most a, and the entry of a table at the place a.
  piece,
  entry,
  // See equation.hpp.
  scope,
  variable,
  list,
  solve,
  solution,
  // Calls a routine on the list a. Its results are `solution` nodes, and have no derivatives.
  apply,
  // The value of a. Its derivative is 0, or gains c times that of b. Only the last c must be
  // finite.
  held,
  with_slope,
  with_finite_slope,
  // The solution a at the places b. No finished tape has one; see gather.hpp.
  moved,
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
  double value = 0;  // a constant, or the index of a parameter, column, table, routine or slot
};

inline std::array<int, 3> operands(const Node& node) { return {node.a, node.b, node.c}; }

using Tables = std::vector<std::vector<double>>;

enum class EquationKind : std::uint8_t { integral, root };

/// A recording of a function's arithmetic.
struct Tape {
  Shape shape;
  std::vector<Node> nodes;
  std::vector<int> outputs;
  Tables tables = {};      // NOLINT(*-member-init): braces may leave it out
  Routines routines = {};  // NOLINT(*-member-init)
};

struct CompiledEquation;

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

  /// What a `solve` instruction does. Its outputs are the solution's `slots`.
  struct Solve {
    /// Null if it calls the `routine`.
    std::shared_ptr<const CompiledEquation> equation;
    int routine = kNone;
    std::vector<Register> inputs, outputs;
    std::vector<int> slots;
  };

  std::vector<Instruction> once, per_parameters, per_tile;
  std::vector<Solve> solves;
  /// For each output of a model, its value and then any derivatives. All those are varying.
  std::vector<Register> results;
  int n_uniform = 1, n_varying = 0;
};

/// The programs of its functions take its inputs as their parameters, and have its variables in
/// their first varying registers. Their results are the lists of Equation.
struct CompiledEquation {
  struct Stop {
    int repeats = kNone;
    bool moves = false;
    /// It has no results at a corner.
    Program change;
  };

  EquationKind kind{};
  int n = 0, directions = 0, depth = 0;
  Stiffness stiffness{};
  double tolerance = kNaN;
  bool reads_time = false;
  /// An integral's first input is the time at which to read it. These next ones are the columns
  /// that tell its trajectories apart.
  int n_keys = 0;
  /// `setup` gives the start, the limits, the parameters and the times.
  Program setup, function, newton, sides, delays, curves;
  /// For each row of the Jacobian, a bit for each entry that `newton` gives.
  std::vector<std::uint64_t> pattern;
  /// The first is the start.
  std::vector<Stop> stops;
};

struct CompiledTape {
  Shape shape;
  Program values, with_derivatives;
  Tables tables;
  Routines routines;
  bool integrates = false;
};

}  // namespace cubafit::detail
