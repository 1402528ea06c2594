#pragma once

// What the lane solver is given: a problem that all lanes share, a source of lanes, and a sink for
// their results. It does not know what the lanes stand for. Everything is whitened, so that sums of
// squares are in σ²; under a law of noise they are sums of deviances. Symmetric matrices are
// packed by rows, within their envelope.

#include <vector>

#include "cubafit/model/kernel.hpp"
#include "cubafit/observations/lane_observations.hpp"
#include "cubafit/solver/envelope.hpp"
#include "cubafit/solver/status.hpp"

namespace cubafit::detail {

/// What each lane has of its own besides its data, in this order after them.
struct OwnParts {
  /// A weight for each row, in place of the shared ones. It is 0 where a value is missing.
  bool weights = false;
  /// The numbers in its points, if those differ from lane to lane.
  Index inputs = 0;
  /// One more observation, of the source's `pull`: its weight, its value and its one input.
  bool pull = false;
};

struct LaneProblem {
  int p = 0;
  /// Empty, or for each row of JᵀJ its first entry that may not be 0.
  std::vector<int> firsts;
  OwnParts own;
  Traits traits;
  /// The cost of an evaluation, as so many rows of a plain model, if that is more than it has.
  Index work = 0;
  LaneWeights weights;
  std::vector<double> lower, upper;
  bool bounded = false;
  /// If not empty (p × p, by columns), the lanes solve for u in origin + rotation · u. They cannot
  /// follow a bound then, and fail where they meet one.
  std::vector<double> rotation, origin;

  /// Parameters that enter linearly, in order, if they are to be solved for at every point.
  Indices linear;

  /// The size of the rounding and noise in the model's values.
  double inexact = 0;
  /// Lanes that start afar add this share of the size of their own terms.
  double relative_inexact = 0;
  /// σ is not known, so each lane takes it from its residuals.
  bool estimates_level = false;
  /// With none, the starts are only scored.
  int max_iterations = 1000;
  /// Every lane goes to the sink as failed, for another solver to fit.
  bool hands_all_back = false;
  /// A lane that stalls is tried as a corner of the model, before it fails.
  bool follows_corners = false;
  /// Marquardt's usual start, and a floor that is lost in the rounding of a pivot of 1e-3.
  double first_damping = 1e-3, least_damping = 1e-12;
  /// J is known to be ill-conditioned.
  bool narrow = false;
  /// Below this scaled pivot of JᵀJ, a minimum is singular.
  double singular_pivot = 0;

  [[nodiscard]] Index rows() const { return static_cast<Index>(weights.by_row.size()); }
  [[nodiscard]] bool is_rotated() const { return !rotation.empty(); }
  [[nodiscard]] Envelope envelope() const {
    return firsts.empty() ? Envelope(p) : Envelope(firsts);
  }

  /// Places in a lane's data, and their length.
  [[nodiscard]] Index points_at() const { return rows() * (own.weights ? 2 : 1); }
  [[nodiscard]] Index pull_at() const { return points_at() + own.inputs; }
  [[nodiscard]] Index width() const { return pull_at() + (own.pull ? 3 : 0); }
};

/// Says which fits to do: each lane gets a start and data of its own.
class LaneSource {
 public:
  struct Lanes {
    /// The number under which the sink gets a lane's result; negative for an idle lane.
    Pack* index;
    Pack* start;
    Pack* data;
    /// The normal equations at the start, for a source that knows them.
    Pack* system;
    /// For a source that `proposes`: the first trial point, and the decrease expected there.
    Pack *trial, *expected;
  };

  explicit LaneSource(double allowed_error) : tolerance(allowed_error) {}
  LaneSource(const LaneSource&) = delete;
  LaneSource& operator=(const LaneSource&) = delete;
  virtual ~LaneSource() = default;

  /// Writes the next lanes, or returns false if there are none. Idle lanes hold finite numbers.
  virtual bool fill(const Lanes& lanes) = 0;

  /// Its lanes start at a known point near their minima, so it writes `system` too. That saves an
  /// evaluation, and the sum of squares keeps the size, and so the rounding, that it starts with.
  [[nodiscard]] virtual bool starts_near() const { return false; }

  /// It knows the model's curvature to be mild, and writes a better first step than JᵀJ gives. All
  /// its lanes have the same start.
  [[nodiscard]] virtual bool proposes() const { return false; }

  /// The quantity on which a profile pulls, as a model of one point.
  virtual LaneModel* pull() { return nullptr; }

  /// The error allowed in the fitted values, in σ.
  const double tolerance;
};

/// Takes the results. Parameter j of lane `index` goes to params[j · stride + index].
class LaneSink {
 public:
  LaneSink(double* params_out, Index params_stride, Status* status_out)
      : params(params_out), stride(params_stride), status(status_out) {}
  LaneSink(const LaneSink&) = delete;
  LaneSink& operator=(const LaneSink&) = delete;
  virtual ~LaneSink() = default;

  /// With the parameters at which the fitted values had settled.
  virtual void ran_away(Index index, const double* earlier) = 0;
  /// With the data that could not be fitted. The lane's result is then the sink's to write.
  virtual void failed(Index index, const double* data) = 0;
  /// Reports finished lanes, and asks whether to go on.
  virtual bool proceed(Index finished) = 0;

  double* params;
  Index stride;
  Status* status;
  /// If not null, these get each sum of squares and the diagonal of JᵀJ, which is laid out as
  /// `params` is. With `costs`, a lane that fails is written like any other.
  double *costs = nullptr, *diagonals = nullptr;
  /// If not null, with `costs`: 1 for a lane that has met a point where the model is not defined.
  double* met_undefined = nullptr;
  /// If not null, for each lane that runs away: the parameters that do.
  Indices* runaway_parameters = nullptr;
  /// Of the model with its derivatives, up to the last call of `proceed`: in a live lane, which no
  /// thread count changes, and in all lanes at once.
  Index evaluations = 0, sweeps = 0;
};

}  // namespace cubafit::detail
