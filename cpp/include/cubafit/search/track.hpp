#pragma once

// Where starts race: the lane solver on the data, or on a part of them.

#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "cubafit/search/field.hpp"
#include "cubafit/search/health.hpp"
#include "cubafit/search/trial_kernel.hpp"
#include "cubafit/solver/listed_fits.hpp"
#include "cubafit/support/workers.hpp"

namespace cubafit::detail {

class Track {
 public:
  /// `inputs` has a column for each point of the curve.
  Track(const Curve& model, Observations observed, Matrix x, const Parameters& parameters,
        Workers& workers)
      : observations(std::move(observed)),
        inputs(std::move(x)),
        native_(for_wild_starts(model, kFine)),
        rough_(for_wild_starts(model, kRough)),
        trial_(std::make_shared<TrialKernel>(native_, parameters)),
        guarded_(trial_, Matrix(0, model.rows() / model.cells().lane_outputs())),
        is_guarded_(model.traits().costly || model.kernel().grouping() != nullptr),
        workers_(workers) {
    // The solver's thresholds are in σ, which is not known yet. A hundredth of the data's variation
    // will do.
    constexpr double kSignalToNoise = 100;
    const double size =
        std::sqrt(cost_of_constant(observations) / static_cast<double>(observations.rows()));
    if (size > 0) observations.rescale(Vector::Constant(model.n_outputs(), size / kSignalToNoise));
    data_ = observations.whiten(observations.values);
    lane_data_ = LaneData(data_);
    problem_ = lane_problem(model, observations.for_lanes(), parameters);
    problem_.firsts.clear();        // a joint model is guarded, and so dense
    problem_.relative_inexact = 0;  // wild parameters have wild terms
    if (model.traits().adaptive) scatter_ = kFine * data_.norm();
    problem_.inexact = kRoundings * kEpsilon * data_.norm() + scatter_;
  }

  /// Runners that go no further than this are only being compared, and may be integrated roughly.
  static constexpr int kHeatIterations = 6;

  /// Never throws.
  [[nodiscard]] const Curve& curve() const { return guarded_; }
  [[nodiscard]] Index work() const { return problem_.work; }
  [[nodiscard]] Index calls() const { return trial_->calls; }
  [[nodiscard]] const Indices& linear() const { return problem_.linear; }
  void project(const Indices& linear) { problem_.linear = trial_->linear = linear; }

  /// Rejects runners at which a wave turns by more than so many radians when one of these
  /// parameters changes by its own size. They are trusted near the values in `given` that are not
  /// NaN.
  void limit_waves(Indices waving, Vector given, double radians) {
    waving_ = std::move(waving);
    given_ = std::move(given);
    most_turn_ = square(radians) * cost_of_constant(observations);
  }

  /// Costs this close are those of one minimum.
  [[nodiscard]] bool are_equal(double a, double b, double share) const {
    const double least = std::min(a, b);
    return std::abs(a - b) <=
           share * least + square(kTolerance) * kRoundings +
               (scatter_ > 0 ? cost_noise(least, std::sqrt(least), scatter_) : 0);
  }

  [[nodiscard]] Vector residuals(const Vector& params) const {
    return data_ - observations.whiten(guarded_.values(params));
  }

  [[nodiscard]] Health health(const Vector& residuals) const {
    return {observations, inputs, residuals, problem_.p, problem_.inexact};
  }

  /// The most calls of a model by differences for one runner. Each point takes them twice.
  [[nodiscard]] Index calls_for(int iterations) const {
    const Index q = count_of(problem_.linear), projecting = 1 + 2 * q;
    return iterations == 0 ? projecting : (1 + iterations) * (projecting + 1 + problem_.p + q);
  }

  /// Moves the first `most` runners on. With no iterations, each only gets its linear parameters
  /// and its cost.
  void run(Field& field, int iterations, Index most = std::numeric_limits<Index>::max()) {
    const Index count = std::min(most, field.size());
    constexpr Index kWorthAThread = 50000;  // rows evaluated: some hundred microseconds
    problem_.max_iterations = iterations;
    trial_->scoring = iterations == 0;
    const Index work = problem_.work * std::min(1 + 2 * iterations, kLanes);
    const Index block = kLanes * (1 + kWorthAThread / (kLanes * work));
    const Field starts = field;
    Matrix diagonals(field.size(), problem_.p);
    const Indices only_set;
    const auto heat = [&](Index part) {
      ListedSource source(kTolerance, starts.params, lane_data_, only_set, part * block,
                          std::min((part + 1) * block, count));
      ListedSink sink(field.params, field.cost, field.status, workers_);
      sink.diagonals = diagonals.data();
      const Curve& native = iterations <= kHeatIterations ? rough_ : native_;
      const auto model = (is_guarded_ ? guarded_ : native).lanes(true);
      model->takes_limits = false;
      workers_.lanes().solve(problem_, *model, source, sink);
    };
    std::atomic<bool> threw{false};
    workers_.run((count + block - 1) / block, problem_.traits.thread_safe, [&](Index part) {
      try {
        heat(part);
      } catch (const std::exception&) {
        threw = true;
      }
    });
    // A functor that throws takes its neighbours with it, so from now on each lane is on its own.
    if (threw && !std::exchange(is_guarded_, true)) {
      field = starts;
      run(field, iterations, most);
      return;
    }
    for (Index i = 0; i < count; ++i) {
      const bool finite = std::isfinite(field.cost[i]) && field.params.row(i).allFinite();
      const bool resolved = iterations == 0 || is_resolved(field.params.row(i), diagonals.row(i));
      field.cost[i] = finite && resolved ? std::max(field.cost[i], 0.0) : kInfinity;
    }
  }

  Observations observations;
  Matrix inputs;

 private:
  static constexpr double kTolerance = 1e-6, kRoundings = 10;
  /// Relative tolerances of an integration.
  static constexpr double kRough = 1e-4, kFine = Effort::kUsual;

  /// Most wild starts are hopeless, and their lanes keep the others waiting. No data can follow
  /// more turns than they have points, unless the start that is given takes that many.
  static Curve for_wild_starts(Curve curve, double tolerance) {
    constexpr Index kLeastSteps = 300, kStepsForAPoint = 6, kMostOfStart = 5000, kIfFine = 6;
    const Index rough = std::max(kLeastSteps + kStepsForAPoint * curve.n_points(),
                                 std::min(curve.labour().steps, kMostOfStart));
    curve.set_effort({tolerance, 1, tolerance, tolerance < kRough ? kIfFine * rough : rough});
    return curve;
  }

  [[nodiscard]] bool is_resolved(const Vector& params, const Vector& diagonal) const {
    constexpr double kNear = 3;
    bool is_fast = false, is_given = false, has_left = false;
    for (const Index j : waving_) {
      const double ratio = std::abs(params[j] / given_[j]);
      const bool is_too_fast = square(params[j]) * diagonal[j] > most_turn_;
      is_fast = is_fast || is_too_fast;
      is_given = is_given || (is_too_fast && !std::isnan(ratio));
      // A period that shrinks makes a phase that is a time turn faster.
      has_left = has_left || ratio < 1 / square(kNear) || (is_too_fast && ratio > kNear);
    }
    return !is_fast || (is_given && !has_left);
  }

  Curve native_, rough_;
  std::shared_ptr<TrialKernel> trial_;
  Curve guarded_;
  bool is_guarded_;
  Workers& workers_;
  Vector data_;
  LaneData lane_data_;
  LaneProblem problem_;
  Indices waving_;
  Vector given_;
  double most_turn_ = kInfinity;
  /// The whitened error of a fine integration.
  double scatter_ = 0;
};

}  // namespace cubafit::detail
