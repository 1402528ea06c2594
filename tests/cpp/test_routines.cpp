// The parts of tapes that only Python records, here for the sanitizers and the other machines.

#include <cubafit/equations.hpp>
#include <cubafit/model/tape/gather.hpp>

#include "support.hpp"

namespace cubafit::tests {
namespace {

using detail::tracing::Recorder;
using detail::tracing::Value;

/// The values at the n points of a node that reads one parameter, and then their slopes.
std::vector<double> evaluated(Recorder& recorder, int node, Index n, double parameter) {
  const auto [tape, columns] = recorder.recording({node});
  std::vector<double> x, results(2 * n);
  for (Index i = 0; i < n; ++i) {
    for (const auto& column : columns) x.push_back(column->at(i));
  }
  detail::TapeKernel(detail::compile(tape))
      .evaluate(x.data(), n, &parameter, results.data(), results.data() + n);
  return results;
}

}  // namespace

TEST_CASE("on the imaginary axis the Faddeeva function is the scaled error function") {
  const detail::Faddeeva faddeeva;
  for (const double y : {0.0, 1e-3, 0.7, 3.0, 20.0}) {
    const detail::ComplexPack z{0.0, y}, w = faddeeva(z);
    const double expected = std::exp(y * y) * std::erfc(y);
    const double slope = detail::math::kTwoOverRootPi - 2 * y * expected;
    CHECK(detail::to_bitset(detail::Faddeeva::holds(z, w)) == detail::kAllLanes);
    CHECK(std::abs(w.re[5] / expected - 1) < 1e-13);
    CHECK(std::abs(detail::Faddeeva::slope(z, w).im[5] / slope - 1) < 1e-10);
  }
}

TEST_CASE("a routine has slopes by differences, and fails only where it cannot run") {
  const auto logarithm = [](const double* arguments, Index entries, double* results) {
    if (*std::min_element(arguments, arguments + entries) <= 0) return std::string("not positive");
    std::transform(arguments, arguments + entries, results, [](double x) { return std::log(x); });
    return std::string();
  };
  Recorder recorder(1);
  for (const int slopes_in : {-1, 0})
    recorder.routines.push_back({detail::Routine::Kind::compiled, 1, 1, slopes_in, logarithm, {}});
  const std::vector<double> x{1e-9, 3, -1, 1e9};
  const int argument = (Value(recorder, 0) * Value(x)).node_in(recorder);
  const int value = recorder.apply(0, {argument})[0], slope = recorder.apply(1, {argument})[0];
  const std::vector<double> found =
      evaluated(recorder, recorder.add({detail::Op::with_slope, value, argument, slope}), 4, 2);
  CHECK(std::isnan(found[2]));
  for (const std::size_t i : {0, 1, 3}) {
    CHECK(found[i] == std::log(2 * x[i]));
    CHECK(std::abs(found[4 + i] - 0.5) < 1e-9);
  }
}

TEST_CASE("entries of unlike nodes are gathered into one") {
  Recorder recorder(1);
  const Value a(recorder, 0), x(std::vector<double>{1, 2, 3});
  const int line = (a * x).node_in(recorder), other = (a * 7).node_in(recorder);
  const int square = (x + a * a).node_in(recorder);
  const int gathered =
      detail::tracing::Gatherer(recorder, {square, line, other, line}, {1, 2, 0, 0}).node();
  CHECK(evaluated(recorder, gathered, 4, 5) == std::vector<double>{27, 15, 35, 5, 10, 3, 7, 1});
}

}  // namespace cubafit::tests
