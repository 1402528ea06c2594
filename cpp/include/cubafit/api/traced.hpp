#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

#include "cubafit/api/model.hpp"
#include "cubafit/model/tape/breaks.hpp"
#include "cubafit/model/tape/compile.hpp"
#include "cubafit/model/tape/formulas.hpp"
#include "cubafit/model/tape/record_equations.hpp"
#include "cubafit/model/tape/record_tables.hpp"
#include "cubafit/model/tape/tape_kernel.hpp"

namespace cubafit {

/// The scalar that a traced functor sees. It records its arithmetic, so it cannot decide an `if`.
using Traced = detail::tracing::Value;

namespace detail::tracing {

/// Makes a recorder that of its thread while it lives.
class Session {
 public:
  explicit Session(Recorder& recorder) : previous_(std::exchange(current(), &recorder)) {}
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() { current() = previous_; }

  static Recorder& recorder() {
    require(current() != nullptr, "a Traced value exists only while cubafit::trace runs");
    return *current();
  }

 private:
  static Recorder*& current() {
    static thread_local Recorder* active = nullptr;
    return active;
  }

  Recorder* previous_;
};

inline Value continuous(const char* name, In a, In b) {
  const int first = Session::recorder().size();
  Value result = formulas().at(name).of(a, b, 0);
  Session::recorder().mark_continuous(first);
  return result;
}

// The rest of what a functor's scalar offers.
inline Value fmax(In a, In b) { return continuous("fmax", a, b); }
inline Value fmin(In a, In b) { return continuous("fmin", a, b); }
inline Value fabs(In a) { return abs(a); }
inline Value operator+(In a) { return a; }
inline Value& operator+=(Value& a, In b) { return a = a + b; }
inline Value& operator-=(Value& a, In b) { return a = a - b; }
inline Value& operator*=(Value& a, In b) { return a = a * b; }
inline Value& operator/=(Value& a, In b) { return a = a / b; }

inline Tape tape_of(Recorder& recorder, const Values& results) {
  Nodes outputs;
  for (const Value& result : results) outputs.push_back(result.node_in(recorder));
  return recorder.recording(outputs).tape;
}

}  // namespace detail::tracing

/// Records a functor once, for `integrate` and `root`. Its inputs are of the scalar type too:
/// `T operator()(const T* x, const T* p) const`, or with `T* y` for several outputs.
template <class Functor>
Model trace(const Functor& functor) try {
  using namespace detail;  // NOLINT(*-using-namespace)
  tracing::Recorder recorder(Functor::n_params);
  const tracing::Session session(recorder);
  tracing::Values x, p, y(kOutputsOf<Functor>);
  for (int j = 0; j < Functor::n_params; ++j) p.emplace_back(recorder, j);
  for (int k = 0; k < Functor::n_inputs; ++k)
    x.emplace_back(recorder,
                   recorder.add({Op::column, kNone, kNone, kNone, static_cast<double>(k)}));
  if constexpr (std::is_invocable_v<const Functor&, const Traced*, const Traced*, Traced*>) {
    functor(std::as_const(x).data(), std::as_const(p).data(), y.data());
  } else {
    static_assert(std::is_invocable_v<const Functor&, const Traced*, const Traced*>,
                  "a traced functor takes its inputs as const T*, like its parameters");
    y[0] = functor(std::as_const(x).data(), std::as_const(p).data());
  }
  Tape tape = tracing::tape_of(recorder, y);
  tape.shape.n_inputs = Functor::n_inputs;
  auto kernel = std::make_shared<TapeKernel>(compile(tape));
  kernel->traits.breaks = breaks_of(tape);
  return Access::make<Model>(std::shared_ptr<const Kernel>(std::move(kernel)));
} catch (const detail::tracing::Untraceable& reason) {
  throw InputError(detail::text("the functor cannot be traced, because ", reason.what()));
}

/// `test ? a : b`, for either scalar.
inline double where(bool test, double a, double b) { return test ? a : b; }
using detail::tracing::where;

/// The line through the points (knots[k], values[k]), which is level beyond the ends.
inline Traced interpolate(const Traced& x, const std::vector<double>& knots,
                          const std::vector<double>& values) {
  return detail::tracing::interpolate(detail::tracing::Session::recorder(), x, knots, values);
}

inline double interpolate(double x, const std::vector<double>& knots,
                          const std::vector<double>& values) {
  detail::tracing::require_knots(knots, values);
  const auto k = std::upper_bound(knots.begin(), knots.end(), x) - knots.begin();
  if (std::isnan(x)) return x;
  if (k == 0 || x >= knots.back()) return k == 0 ? values.front() : values.back();
  return values[k - 1] +
         (values[k] - values[k - 1]) / (knots[k] - knots[k - 1]) * (x - knots[k - 1]);
}

}  // namespace cubafit
