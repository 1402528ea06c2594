#pragma once

// The boundary of the vectorised code. Only plain data and virtual calls cross it, so that it can
// be compiled once for each instruction set while the rest of the library is compiled once.

#include <memory>
#include <utility>
#include <vector>

#include "cubafit/model/kernel.hpp"
#include "cubafit/problem/status.hpp"
#include "cubafit/rule/rule.hpp"

namespace cubafit::detail {

/// What all refits of a problem share. Everything is whitened, and replicates are one row.
/// Symmetric matrices are packed: the lower triangle, by rows.
struct Setup {
  int p = 0;
  std::vector<double> estimate, lower, upper;
  /// The lanes follow bounds, or (in rotated coordinates) only notice when they leave them.
  bool bounded = false, escapable = false;

  std::vector<double> weight, fitted;
  /// The Cholesky factor of a correlation within `block` rows, packed, with its diagonal inverted.
  std::vector<double> correlation;
  Index block = 0;
  /// For each row of the data, the row that it is part of and its share. Empty without replicates.
  std::vector<Index> group;
  std::vector<double> share;

  /// If not empty (p × p, by columns), the lanes solve for u in estimate + rotation · u.
  std::vector<double> rotation;
  /// At the estimate: J by rows, JᵀJ, and the scale that the damping multiplies.
  std::vector<double> jacobian, normal, scale;
  /// If not empty: each row's Hessian, for each parameter the quadratic term of the gradient, and
  /// the pseudo-inverse of J, laid out as J.
  std::vector<double> hessians, quadratic, inverse;

  double first_damping = 1e-3, least_damping = 1e-12;
  /// J is ill-conditioned already at the estimate.
  bool narrow = false;
  /// Below this scaled pivot of JᵀJ, a minimum is singular.
  double singular_pivot = 0;
  /// The size of the rounding and noise in the model's values.
  double inexact = 0;
  int max_iterations = 1000;
  /// The model is opaque, so any one evaluation may take long.
  bool slow = false;

  [[nodiscard]] Index rows() const { return static_cast<Index>(fitted.size()); }
};

/// A set of refits: which points, how they become noise, and how closely to solve.
struct Job {
  Rule rule;
  /// If not empty, orthonormal directions (by columns) for the rule's first coordinates. Any
  /// further coordinates are one for each row, and supply the noise outside these directions. If
  /// empty, the rule has a coordinate for each row of the data.
  std::vector<double> basis;
  /// The error allowed in the fitted values, in σ.
  double tolerance;

  friend bool operator==(const Job& a, const Job& b) {
    return a.rule.fields() == b.rule.fields() && a.tolerance == b.tolerance && a.basis == b.basis;
  }
};

/// Which refits to do, and where they go. Parameter j of the i-th refit is params[j · stride + i].
class RefitSink {
 public:
  RefitSink(double* params_out, Index params_stride, Status* status_out)
      : params(params_out), stride(params_stride), status(status_out) {}
  RefitSink(const RefitSink&) = delete;
  RefitSink& operator=(const RefitSink&) = delete;
  virtual ~RefitSink() = default;

  /// The next refits to do, as their first (a multiple of kLanes) and their end; empty at the last.
  virtual std::pair<Index, Index> claim() = 0;
  /// With the parameters at which the fitted values had settled.
  virtual void ran_away(Index i, const double* earlier) = 0;
  /// With the whitened data that could not be fitted.
  virtual void failed(Index i, const double* targets) = 0;
  /// Reports finished refits, and asks whether to go on.
  virtual bool proceed(Index finished) = 0;

  double* params;
  Index stride;
  Status* status;
};

/// Parameter vectors laid out as in a RefitSink, with weights. Zero weights are skipped.
struct WeightedParams {
  const double* params;
  Index stride;
  const double* weights;
  Index count;
  int p;
};

/// For each row, with d its distance from a centre: Σ w·d, Σ w·d², Σ w·d³, Σ w·d⁴ and the largest
/// d².
inline constexpr int kSumCount = 5;

class Engine {
 public:
  Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  virtual ~Engine() = default;

  [[nodiscard]] virtual const char* isa() const = 0;
  [[nodiscard]] virtual std::unique_ptr<Points> points(const Rule& rule) const = 0;

  /// Does the refits that the sink hands out; its i-th is at point first + i. No result depends on
  /// which others share the lanes.
  virtual void refit(const Setup& setup, const Job& job, LaneModel& model, Index first,
                     RefitSink& sink) const = 0;

  virtual void fold(LaneModel& model, const WeightedParams& refits, const double* centre,
                    double* sums) const = 0;
};

}  // namespace cubafit::detail
