#pragma once

// A State is a std::array or a std::vector of the functor's scalar. With doubles, the equation is
// solved at once, and gives NaN where it has no solution.

#include <algorithm>
#include <functional>
#include <iterator>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "cubafit/api/traced.hpp"

namespace cubafit {

template <class State>
struct IntegrateOptions {
  using Scalar = typename State::value_type;

  /// `change` gives the new state. Without one, the jump only marks a corner of the right-hand
  /// side.
  struct Jump {
    Scalar time;
    std::function<State(const State&)> change = nullptr;
  };

  Scalar t0 = 0;
  std::vector<Jump> jumps = {};  // NOLINT(*-member-init): braces may leave it out
  Stiffness stiffness = Stiffness::automatic;
  /// By default, the error is negligible beside the noise. `atol` has one entry, or one for each
  /// state.
  std::optional<double> rtol = std::nullopt;
  std::vector<double> atol = {};  // NOLINT(*-member-init)
};

namespace detail::tracing {

/// Records an equation whose functions take a Scalar. Those on doubles are called back.
template <class Scalar>
class Statement {
  static constexpr bool kIsTraced = std::is_same_v<Scalar, Value>;
  static_assert(kIsTraced || std::is_same_v<Scalar, double>,
                "integrate and root need a functor that takes its inputs as const T*, and that is "
                "passed through cubafit::trace");

 public:
  using Scalars = std::vector<Scalar>;

  Statement(EquationKind kind, std::size_t size)
      : recorder_(kIsTraced ? Session::recorder() : own_),
        scope(recorder_, kind, static_cast<int>(size)) {}

  /// A function of the scope's variables. With doubles it is first called at `start`.
  Values apply(const std::function<Scalars(const Scalars&)>& function, const Scalars& start) {
    if constexpr (kIsTraced) {
      return function(scope.variables);
    } else {
      const auto size = static_cast<int>(function(start).size());
      if (size != scope.size()) return Values(size);  // for the scope to refuse
      const auto count = static_cast<int>(scope.variables.size());
      const auto call = [function, count, size](const double* given, Index entries, double* found) {
        // There is one point, so all entries are alike.
        const Scalars values = function(Scalars(given, given + count));
        for (Index k = 0; k < entries * size; ++k) found[k] = values.at(k % size);
        return std::string();
      };
      recorder_.routines.push_back({Routine::Kind::of_equation, count, size, kNone, call, nullptr});
      Nodes variables;
      for (const Value& variable : scope.variables)
        variables.push_back(variable.node_in(recorder_));
      Values results;
      for (const int node :
           recorder_.apply(static_cast<int>(recorder_.routines.size()) - 1, variables))
        results.emplace_back(recorder_, node);
      return results;
    }
  }

  Scalars solve(const Values& results) {
    if constexpr (kIsTraced) {
      return results;
    } else {
      Scalars values(results.size());
      TapeKernel(compile(tape_of(recorder_, results)))
          .with({Effort::kAlone})
          ->evaluate(nullptr, 1, nullptr, values.data(), nullptr);
      return values;
    }
  }

 private:
  Recorder own_{0};
  Recorder& recorder_;

 public:
  Scope scope;
};

template <class Scalar, class Range>
std::vector<Scalar> listed(const Range& range) {
  return {std::begin(range), std::end(range)};
}

/// The last entries of `scalars`, in the form of `like`.
template <class State, class Scalars>
State as_state(State like, const Scalars& scalars) {
  std::copy(scalars.end() - static_cast<Index>(like.size()), scalars.end(), like.begin());
  return like;
}

template <class Residual, class State, class Scalar = typename State::value_type>
State find_root(const Residual& residual, const State& guess, const Scalar& low, const Scalar& high,
                const std::vector<Scalar>& start) {
  Statement<Scalar> statement(EquationKind::root, guess.size());
  const Values residuals = statement.apply(
      [&](const std::vector<Scalar>& u) { return listed<Scalar>(residual(as_state(guess, u))); },
      start);
  return as_state(guess, statement.solve(statement.scope.find_root(residuals, listed<Value>(guess),
                                                                   low, high)));
}

template <class Residual, class Scalar>
Scalar find_one_root(const Residual& residual, const Scalar& guess, const Scalar& low,
                     const Scalar& high, const Scalar& start) {
  using One = std::vector<Scalar>;
  return find_root([&](const One& u) { return One{residual(u[0])}; }, One{guess}, low, high,
                   One{start})[0];
}

}  // namespace detail::tracing

/// The solution at `t` of y′ = rhs(t, y), from `y0`. Points whose other inputs agree, as far as the
/// equation reads them, share one trajectory.
template <class Rhs, class State>
State integrate(const Rhs& rhs, const State& y0, const typename State::value_type& t,
                const IntegrateOptions<State>& options = {}) {
  using namespace detail::tracing;  // NOLINT(*-using-namespace)
  using Scalar = typename State::value_type;
  using Scalars = std::vector<Scalar>;
  Statement<Scalar> statement(detail::EquationKind::integral, y0.size());
  Scalars start{options.t0};
  start.insert(start.end(), y0.begin(), y0.end());
  const Values slopes = statement.apply(
      [&](const Scalars& v) { return listed<Scalar>(rhs(v[0], as_state(y0, v))); }, start);
  std::vector<Jump> jumps;
  for (const auto& jump : options.jumps) {
    jumps.push_back({jump.time, std::nullopt});
    if (!jump.change) continue;
    jumps.back().change = statement.apply(
        [&y0, &jump](const Scalars& v) { return listed<Scalar>(jump.change(as_state(y0, v))); },
        start);
  }
  return as_state(y0, statement.solve(statement.scope.integrate(
                          slopes, listed<Value>(y0), t, options.t0, jumps,
                          {options.stiffness, options.rtol, options.atol})));
}

/// Where `residual` is zero, from a guess: a scalar for one unknown, and a State for several.
template <class Residual, class Guess>
Guess root(const Residual& residual, const Guess& guess) {
  using detail::kNaN;
  if constexpr (std::is_convertible_v<double, Guess>) {
    return detail::tracing::find_one_root<Residual, Guess>(residual, guess, kNaN, kNaN, guess);
  } else {
    using Scalar = typename Guess::value_type;
    return detail::tracing::find_root(residual, guess, Scalar(kNaN), Scalar(kNaN),
                                      detail::tracing::listed<Scalar>(guess));
  }
}

/// For one unknown, between two values at which `residual` has unlike signs.
template <class Residual, class Scalar>
Scalar root(const Residual& residual, const Scalar& low, const Scalar& high) {
  return detail::tracing::find_one_root<Residual, Scalar>(residual, detail::kNaN, low, high,
                                                          (low + high) / 2);
}

}  // namespace cubafit
