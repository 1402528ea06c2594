#pragma once

// A function that a tape calls, because it cannot spell it. It acts entry by entry, so the entries
// of all lanes and points go into one call.

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "cubafit/support/index.hpp"

namespace cubafit::detail {

struct Routine {
  /// From the quickest to the slowest. All after `compiled` are in Python.
  enum class Kind : std::uint8_t {
    /// Its results are w(z) and w′(z). `call` gives w where the lanes' own formula does not.
    faddeeva,
    compiled,
    on_arrays,
    on_numbers,
    /// A function of an equation. Its last arguments are the states or the unknowns.
    of_equation,
  };

  [[nodiscard]] bool is_compiled() const { return kind <= Kind::compiled; }

  Kind kind{};
  /// A complex number counts as two.
  int n_arguments = 0, n_results = 0;
  /// If not negative, the tape gets the slopes of the results in this argument, by differences.
  int slopes_in = -1;
  /// Each entry's arguments lie side by side, and so do its results. Returns why it failed, if so.
  std::function<std::string(const double* arguments, Index entries, double* results)> call;
  /// What it was made from.
  std::shared_ptr<void> source;
};

using Routines = std::vector<Routine>;

}  // namespace cubafit::detail
