#pragma once

// What the solvers of equations are given. Each lane has its own equation and takes its own steps,
// so no result depends on which others share the lanes.
//
// Quantities come with their derivatives: n values, and then n for each *direction*, which is a
// parameter, or an unknown of an enclosing equation.

#include <algorithm>
#include <string>
#include <vector>

#include "cubafit/model/equations/effort.hpp"
#include "cubafit/simd/pack.hpp"
#include "cubafit/support/errors.hpp"

namespace cubafit::detail {

/// One function of an equation, such as its right-hand side.
class Body {
 public:
  Body() = default;
  Body(const Body&) = delete;
  Body& operator=(const Body&) = delete;
  virtual ~Body() = default;

  /// Takes what the function reads from outside its equation.
  virtual void load(const Pack* inputs) = 0;
  /// From `variables` to `results`. Lanes outside `live` may be skipped.
  virtual void run(const PackFlags& live) = 0;

  void run(const Pack* from, int count, const PackFlags& live) {
    std::copy_n(from, count, variables);
    run(live);
  }
  [[nodiscard]] const Pack& operator[](Index i) const { return *results[i]; }

  Pack* variables = nullptr;
  std::vector<const Pack*> results;
};

/// Shared by all the equations of one evaluation.
struct Workshop {
  /// The first failure counts, unless it was inside an equation that then fails itself.
  template <class... Parts>
  void complain(int depth, const Parts&... parts) {
    if (!explains || (!complaint.empty() && depth >= complaint_depth)) return;
    complaint = text(parts...);
    complaint_depth = depth;
  }

  void count(const PackFlags& lanes, Index rows) {
    if (explains) labour.rows += rows * __builtin_popcount(to_bitset(lanes));
  }

  Effort effort;
  Labour labour;
  /// Whether the labour and the complaint are wanted.
  bool explains = false;
  std::string complaint;
  int complaint_depth = 0;
};

inline int first_lane(const PackFlags& flags) { return __builtin_ctz(to_bitset(flags)); }

CUBAFIT_INLINE void blend(const PackFlags& flags, const Pack& from, Pack& to) {
  to = select(flags, from, to);
}

inline void blend(const PackFlags& flags, const Pack* from, Pack* to, Index count) {
  for (Index i = 0; i < count; ++i) blend(flags, from[i], to[i]);
}

CUBAFIT_INLINE Pack finite_or_zero(const Pack& a) { return select(are_finite(a), a, 0.0); }

}  // namespace cubafit::detail
