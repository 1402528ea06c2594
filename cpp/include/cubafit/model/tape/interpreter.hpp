#pragma once

#include <vector>

#include "cubafit/model/tape/tape.hpp"

namespace cubafit::detail {

/// Runs a program. Each instruction covers a whole tile of packs, which pays for its dispatch.
class Interpreter {
 public:
  Interpreter(const Program& program, Index tile)
      : program_(program),
        tile_(tile),
        registers_(program.n_uniform + program.n_varying * tile, 0.0) {
    for (const auto& instruction : program.once) {
      const Step step = link(instruction);
      if (step.op == Op::constant) {
        *step.result = instruction.value;
      } else {
        execute(step, 1);
      }
    }
    for (const auto& instruction : program.per_parameters)
      per_parameters_.push_back(link(instruction));
    for (const auto& instruction : program.per_tile) per_tile_.push_back(link(instruction));
  }

  void load(const Pack* params) {
    for (const Step& step : per_parameters_) {
      if (step.op == Op::parameter) {
        *step.result = params[step.index];
      } else {
        execute(step, 1);
      }
    }
  }

  /// `column(index, i)` gives pack i of the tile for that column.
  template <class Column>
  void run(Index count, const Column& column) {
    for (const Step& step : per_tile_) {
      if (step.op == Op::column) {
        Pack* const result = step.result;
        for (Index i = 0; i < count; ++i) result[i] = column(step.index, i);
      } else {
        execute(step, count);
      }
    }
  }

  [[nodiscard]] const Pack* result(Index slot) { return address(program_.results[slot]); }

 private:
  struct Operand {
    const Pack* data;
    Index stride;
  };
  struct Step {
    Op op;
    int index;
    Pack* result;
    Operand a, b, c;
  };

  Pack* address(Program::Register place) {
    return &registers_[place.varying ? program_.n_uniform + place.index * tile_ : place.index];
  }

  Step link(const Program::Instruction& instruction) {
    const auto operand = [&](Program::Register place) {
      return Operand{address(place), place.varying ? 1 : 0};
    };
    const int index = instruction.op == Op::constant ? 0 : static_cast<int>(instruction.value);
    return {instruction.op,
            index,
            address(instruction.result),
            operand(instruction.a),
            operand(instruction.b),
            operand(instruction.c)};
  }

  template <class Formula>
  CUBAFIT_INLINE static void map(const Step& step, Index count, const Formula& formula) {
    Operand a = step.a, b = step.b, c = step.c;
    for (Pack *out = step.result, *end = out + count; out != end; ++out) {
      CUBAFIT_EACH_PART out->part[i] = formula(a.data->part[i], b.data->part[i], c.data->part[i]);
      a.data += a.stride;
      b.data += b.stride;
      c.data += c.stride;
    }
  }

  static void execute(const Step& step, Index count) {
    const Vec zero{}, one = broadcast(1);
#define CUBAFIT_CASE(name, formula)                                                      \
  case Op::name:                                                                         \
    map(step, count,                                                                     \
        [&](Vec a, [[maybe_unused]] Vec b, [[maybe_unused]] Vec c) { return formula; }); \
    break;
#define CUBAFIT_FUNCTION_CASE(name, slope) CUBAFIT_CASE(name, math::name(a))
    switch (step.op) {
      CUBAFIT_CASE(add, a + b)
      CUBAFIT_CASE(subtract, a - b)
      CUBAFIT_CASE(multiply, a * b)
      CUBAFIT_CASE(negate, -a)
      CUBAFIT_CASE(copy, a)
      CUBAFIT_CASE(chain, math::chain(a, b))
      CUBAFIT_CASE(negated_multiply, zero - a * b)
      CUBAFIT_CASE(negated_chain, math::chain(-a, b))
      CUBAFIT_CASE(multiply_add, a * b + c)
      CUBAFIT_CASE(multiply_subtract, a * b - c)
      CUBAFIT_CASE(subtract_product, c - a * b)
      CUBAFIT_CASE(pow, math::pow(a, b))
      CUBAFIT_CASE(atan2, math::atan2(a, b))
      CUBAFIT_CASE(less, select(is_less(a, b), one, zero))
      CUBAFIT_CASE(at_most, select(is_at_most(a, b), one, zero))
      CUBAFIT_CASE(equal, select(is_equal(a, b), one, zero))
      CUBAFIT_CASE(where, select(is_equal(a, zero), c, b))
      CUBAFIT_FUNCTION_CASE(reciprocal, )
      CUBAFIT_FUNCTION_CASE(side, )
      CUBAFIT_FUNCTION_CASE(digamma, )
      CUBAFIT_FUNCTIONS(CUBAFIT_FUNCTION_CASE)
      default:  // leaves are loaded by the callers, and divisions never reach a program
        break;
    }
#undef CUBAFIT_FUNCTION_CASE
#undef CUBAFIT_CASE
  }

  const Program& program_;
  Index tile_;
  std::vector<Pack> registers_;
  std::vector<Step> per_parameters_, per_tile_;
};

}  // namespace cubafit::detail
