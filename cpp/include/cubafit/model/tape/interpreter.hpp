#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "cubafit/model/equations/body.hpp"
#include "cubafit/model/lane_counts.hpp"
#include "cubafit/model/tape/tape.hpp"

namespace cubafit::detail {

/// A register: pack i of a tile is at data + i · stride.
struct Operand {
  const Pack* data;
  Index stride;
};

/// Does a `solve` instruction: it solves an equation, or calls a routine.
class Solving {
 public:
  Solving() = default;
  Solving(const Solving&) = delete;
  Solving& operator=(const Solving&) = delete;
  virtual ~Solving() = default;

  virtual void run(Index count, const PackFlags& live) = 0;

  /// Pack i of the tile.
  [[nodiscard]] const Pack& input(std::size_t k, Index i) const {
    return inputs[k].data[i * inputs[k].stride];
  }

  std::vector<Operand> inputs;
  std::vector<Pack*> outputs;
};

/// What the interpreters of one evaluation share.
struct Run : Workshop {
  const CompiledTape* tape = nullptr;
  /// With `by_point`, lanes hold different points, and otherwise different parameters.
  std::unique_ptr<Solving> (*solving_for)(const Program::Solve&, Run&, bool by_point) = nullptr;
};

/// Runs a program. Each instruction covers a whole tile of packs, which pays for its dispatch.
class Interpreter {
 public:
  Interpreter(const Program& program, Index tile, Run& run, bool by_point = false)
      : program_(program),
        tables_(run.tape->tables),
        tile_(tile),
        registers_(program.n_uniform + program.n_varying * tile, 0.0) {
    for (const Program::Solve& solve : program.solves) {
      Solving& solving = *solvings_.emplace_back(run.solving_for(solve, run, by_point));
      for (const auto place : solve.inputs) solving.inputs.push_back(operand(place));
      for (const auto place : solve.outputs) solving.outputs.push_back(address(place));
    }
    for (const auto& instruction : program.once) {
      const Step step = link(instruction);
      if (step.op == Op::constant) {
        *step.result = instruction.value;
      } else {
        execute(&step, &step + 1, 1);
      }
    }
    per_parameters_.reserve(program.per_parameters.size());
    per_tile_.reserve(program.per_tile.size());
    for (const auto& instruction : program.per_parameters)
      per_parameters_.push_back(link(instruction));
    for (const auto& instruction : program.per_tile) per_tile_.push_back(link(instruction));
  }

  void load(const Pack* params) {
    singular_ = {};
    run_steps(per_parameters_, 1, [&](const Step& leaf) { *leaf.result = params[leaf.index]; });
    singular_in_parameters_ = singular_;
  }

  /// `column(index, i)` gives pack i of the tile for that column.
  template <class Column>
  void run(Index count, const Column& column) {
    singular_ = singular_in_parameters_;
    run_steps(per_tile_, count, [&](const Step& leaf) {
      Pack* const result = leaf.result;
      const int index = leaf.index;
      for (Index i = 0; i < count; ++i) result[i] = column(index, i);
    });
  }

  /// For a function of an equation, whose tile is one pack and has no columns.
  [[nodiscard]] Pack* variables() { return address({0, true}); }
  void run_function() {
    for (const Step& step : per_tile_) execute(step, 1);
  }

  [[nodiscard]] const Pack* result(Index slot) { return address(program_.results[slot]); }
  /// For each lane, the singular points that the last run met.
  [[nodiscard]] const PackCounts& singular() const { return singular_; }

  /// Equations are solved, and routines called, in these lanes only.
  PackFlags live = every_lane();

 private:
  struct Step {
    Op op;
    int index;
    Pack* result;
    Operand a, b, c;
  };

  Pack* address(Program::Register place) {
    return registers_.data() +
           (place.varying ? program_.n_uniform + place.index * tile_ : place.index);
  }
  Operand operand(Program::Register place) { return {address(place), place.varying ? 1 : 0}; }

  Step link(const Program::Instruction& instruction) {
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

  /// For the most frequent operations, a uniform operand stays in the processor's registers.
  template <class Formula>
  CUBAFIT_INLINE static void map_symmetric(const Step& step, Index count, const Formula& formula) {
    if (step.a.stride == step.b.stride) return map(step, count, formula);
    const Pack uniform = *(step.a.stride == 0 ? step.a : step.b).data;
    const Pack* in = (step.a.stride == 0 ? step.b : step.a).data;
    for (Pack *out = step.result, *end = out + count; out != end; ++out, ++in) {
      CUBAFIT_EACH_PART out->part[i] = formula(in->part[i], uniform.part[i], Vec{});
    }
  }

  template <bool Conditional>
  CUBAFIT_INLINE void watch(const Step& step, Index count) {
    Operand a = step.a, b = step.b;
    PackCounts counts = singular_;
    for (; count > 0; --count, a.data += a.stride, b.data += b.stride) {
      CUBAFIT_EACH_PART {
        const auto zero = a.data->part[i] == 0;
        count_where(counts.part[i], Conditional ? zero & (b.data->part[i] != 0) : zero);
      }
    }
    singular_ = counts;
  }

  [[gnu::noinline]] void look_up(const Step& step, Index count) const {
    const std::vector<double>& table = tables_[step.index];
    for (Index i = 0; i < count; ++i) {
      const Pack keys = step.a.data[i * step.a.stride];
      for (int lane = 0; lane < kLanes; ++lane) {
        if (lane > 0 && keys[lane] == keys[lane - 1]) {
          step.result[i][lane] = step.result[i][lane - 1];
        } else if (step.op == Op::entry) {
          step.result[i][lane] = table[static_cast<std::size_t>(keys[lane])];
        } else {
          const auto beyond = std::upper_bound(table.begin(), table.end(), keys[lane]);
          step.result[i][lane] = static_cast<double>(beyond - table.begin());
        }
      }
    }
  }

  template <class LoadLeaf>
  CUBAFIT_INLINE void run_steps(const std::vector<Step>& steps, Index count,
                                const LoadLeaf& load_leaf) {
    for (const Step *step = steps.data(), *end = step + steps.size(); step != end;) {
      if (is_leaf(*step)) {
        load_leaf(*step++);
      } else {
        step = execute(step, end, count);
      }
    }
  }

  static bool is_leaf(const Step& step) {
    return step.op == Op::parameter || step.op == Op::column;
  }

  /// Runs up to the next leaf and returns it. A call for each step would cost as much as two packs.
  [[gnu::noinline]] const Step* execute(const Step* step, const Step* end, Index count) {
    for (; step != end && !is_leaf(*step); ++step) execute(*step, count);
    return step;
  }

  CUBAFIT_INLINE void execute(const Step& step, Index count) {
    const Vec zero{}, one = broadcast(1);
#define CUBAFIT_CASE(name, formula)                                                      \
  case Op::name:                                                                         \
    map(step, count,                                                                     \
        [&](Vec a, [[maybe_unused]] Vec b, [[maybe_unused]] Vec c) { return formula; }); \
    break;
#define CUBAFIT_SYMMETRIC_CASE(name, formula)                                    \
  case Op::name:                                                                 \
    map_symmetric(step, count, [](Vec a, Vec b, Vec /*c*/) { return formula; }); \
    break;
#define CUBAFIT_FUNCTION_CASE(name, slope) CUBAFIT_CASE(name, math::name(a))
    switch (step.op) {
      CUBAFIT_SYMMETRIC_CASE(add, a + b)
      CUBAFIT_CASE(subtract, a - b)
      CUBAFIT_SYMMETRIC_CASE(multiply, a * b)
      CUBAFIT_CASE(unfused_multiply, a * b)
      CUBAFIT_CASE(divide, a / b)
      CUBAFIT_CASE(negate, -a)
      CUBAFIT_CASE(copy, a)
      CUBAFIT_SYMMETRIC_CASE(chain, math::chain(a, b))
      CUBAFIT_SYMMETRIC_CASE(negated_multiply, a * -b)
      CUBAFIT_CASE(negated_chain, math::chain(-a, b))
      CUBAFIT_CASE(multiply_add, a * b + c)
      CUBAFIT_CASE(multiply_subtract, a * b - c)
      CUBAFIT_CASE(subtract_product, c - a * b)
      CUBAFIT_CASE(pow, math::pow(a, b))
      CUBAFIT_CASE(atan2, math::atan2(a, b))
      CUBAFIT_CASE(hypot, math::hypot(a, b))
      CUBAFIT_CASE(remainder, math::modulo(a, b))
      CUBAFIT_CASE(sech_squared, math::sech_squared(a, b))
      CUBAFIT_CASE(less, select(is_less(a, b), one, zero))
      CUBAFIT_CASE(at_most, select(is_at_most(a, b), one, zero))
      CUBAFIT_CASE(equal, select(is_equal(a, b), one, zero))
      CUBAFIT_CASE(where, select(is_equal(a, zero), c, b))
      CUBAFIT_FUNCTION_CASE(reciprocal, )
      CUBAFIT_FUNCTION_CASE(side, )
      CUBAFIT_FUNCTION_CASE(digamma, )
      CUBAFIT_FUNCTIONS(CUBAFIT_FUNCTION_CASE)
      case Op::watch:
        watch<false>(step, count);
        break;
      case Op::watch_if:
        watch<true>(step, count);
        break;
      case Op::piece:
      case Op::entry:
        look_up(step, count);
        break;
      case Op::solve:
        solvings_[step.index]->run(count, live);
        break;
      default:  // leaves are loaded by the callers
        break;
    }
#undef CUBAFIT_FUNCTION_CASE
#undef CUBAFIT_SYMMETRIC_CASE
#undef CUBAFIT_CASE
  }

  const Program& program_;
  const Tables& tables_;
  Index tile_;
  std::vector<Pack> registers_;
  std::vector<Step> per_parameters_, per_tile_;
  std::vector<std::unique_ptr<Solving>> solvings_;
  PackCounts singular_{}, singular_in_parameters_{};
};

}  // namespace cubafit::detail
