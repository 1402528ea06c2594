#pragma once

// Data sets in lanes. Each lane has its own data and weights, and its own points unless all sets
// share them.

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "cubafit/many/examination.hpp"
#include "cubafit/many/sets.hpp"
#include "cubafit/model/apart_lanes.hpp"
#include "cubafit/observations/pins.hpp"
#include "cubafit/search/health.hpp"
#include "cubafit/solver/listed_fits.hpp"

namespace cubafit::detail {

/// What the sets of one call have in common.
struct SetProblem {
  SetProblem(const Sets& given, const FitRequest& wanted, const Lessons& learnt, Parameters start,
             bool has_no_start)
      : sets(given),
        request(wanted),
        lessons(learnt),
        parameters(std::move(start)),
        borrows(has_no_start),
        m(sets.kernel->shape.n_outputs) {
    Warnings told_by_each;
    StatedNoise noise = request.noise;
    noise.law.loss = request.loss;
    stated = Observations(noise, sets.share_points() ? sets.x.columns : 1, m, told_by_each);
    weights = stated.scales().cwiseInverse();
    require(sets.sigma.size() == 0 ||
                (request.noise.form == StatedNoise::Form::sigma && stated.sigma.isOnes(0)),
            "sigma is given for each set, so the noise must state a level of 1 in its place");
    require(
        sets.trials.size() == 0 || (stated.trials.size() > 0 && stated.trials.isOnes(0)),
        "trials are given for each set, so the noise must be binomial, with one in their place");
  }

  /// The lanes do not estimate more of the noise than its level, and gain nothing on a model that
  /// is only called.
  [[nodiscard]] bool suits_lanes() const {
    const Traits& traits = sets.kernel->traits;
    const Law& law = stated.law;
    return sets.models.empty() && traits.exact_derivatives && traits.pointwise && !traits.costly &&
           request.solver != Solver::ceres && request.loss == Loss::squares &&
           request.omit.empty() && !(law.has_setting() && std::isnan(law.setting)) &&
           stated.block() == 0 && !has_level_per_output() &&
           (!traits.adaptive || !lessons.usual.empty());
  }
  [[nodiscard]] bool is_thread_safe() const {
    return sets.kernel->traits.thread_safe &&
           std::all_of(sets.models.begin(), sets.models.end(),
                       [](const auto& model) { return model.first->traits.thread_safe; });
  }
  [[nodiscard]] bool has_level_per_output() const {
    return request.noise.form == StatedNoise::Form::per_output && m > 1;
  }

  /// Sets of about one length, as many as stay in the cache. The length to which a set is padded
  /// depends on its own alone, so its bits depend on no other.
  [[nodiscard]] std::vector<std::pair<Index, Indices>> chunks() const {
    constexpr Index kRows = 16384, kMostSets = 512, kExactUpTo = 8;
    std::map<Index, Indices> by_length;
    if (sets.share_points()) by_length[sets.x.columns] = range(0, sets.count);
    for (Index k = 0; !sets.share_points() && k < sets.count; ++k) {
      Index step = 1;
      while (step * kExactUpTo < sets.length(k)) step *= 2;
      if (sets.length(k) > 0) by_length[(sets.length(k) + step - 1) / step * step].push_back(k);
    }
    std::vector<std::pair<Index, Indices>> found;
    for (const auto& [n, members] : by_length) {
      const Index most = sets.kernel->traits.adaptive ? kLanes : kMostSets;
      const Index size = std::clamp<Index>(kRows / (n * m) / kLanes * kLanes, kLanes, most);
      for (auto first = members.begin(); first != members.end();) {
        const auto end = first + std::min<Index>(size, members.end() - first);
        found.emplace_back(n, Indices(std::exchange(first, end), end));
      }
    }
    return found;
  }

  const Sets& sets;
  const FitRequest& request;
  const Lessons& lessons;
  /// At the start that all share.
  Parameters parameters;
  /// The sets start from each other's minima.
  bool borrows;
  Index m;
  /// Of the shared points, or else of one, and what multiplies each of those rows.
  Observations stated;
  Vector weights;
};

/// One chunk. Sets are numbered within it.
class SetLanes {
 public:
  SetLanes(const SetProblem& shared, Index n, const Indices& chosen)
      : members(chosen),
        counts(chosen.size()),
        sigma(count_of(chosen)),
        shared_(shared),
        n_(n),
        curve_(shared.sets.kernel, shared.sets.share_points()
                                       ? shared.sets.x.as<Matrix>()
                                       : Matrix::Zero(shared.sets.x.rows, n).eval()) {
    const Sets& sets = shared.sets;
    curve_.restrict_to(shared.parameters);
    curve_.take_chords();
    curve_.set_effort(shared.lessons.effort);
    problem =
        lane_problem(curve_, {std::vector<double>(curve_.rows(), 1), {}, 0, shared.stated.law},
                     shared.parameters);
    problem.own = {true, sets.share_points() ? 0 : sets.x.rows * n};
    problem.estimates_level = !shared.request.noise.known;
    constexpr Index kMuchWork = Index{1} << 20;  // so that it can be interrupted at every step
    if (problem.traits.adaptive) problem.work = kMuchWork;
    model = problem.own.inputs == 0 || problem.traits.own_points
                ? curve_.lanes(true)
                : std::make_unique<ApartLanes>(curve_, problem.p);

    const Table& inputs = sets.scales.size() > 0 ? sets.scales : sets.x;
    orders_ =
        sets.share_points() ? orders_along(inputs.as<Matrix>()) : std::vector<Indices>{range(0, n)};
    data = LaneData(size(), problem.width());
    order_ = range(0, n);
    for (Index i = 0; i < size(); ++i) {
      if (!sets.share_points()) load_points(i, inputs);
      load_values(i);
    }
  }

  [[nodiscard]] Index size() const { return count_of(members); }
  [[nodiscard]] Index dof(Index i) const { return counts[i] - problem.p; }

  /// `params` has a row for each set, which is NaN if it is not wanted.
  [[nodiscard]] LaneData examine(const Matrix& params, const LaneRoutines& lanes) const {
    LaneData packed(size(), problem.p), found(size(), Examination::kInverse + triangle(problem.p));
    for (Index first = 0; first < size(); first += kLanes) {
      const int count = static_cast<int>(std::min<Index>(kLanes, size() - first));
      Pack* group = packed.group_of(first);
      for (int j = 0; j < problem.p; ++j) group[j] = Pack::load(&params(first, j), count);
      for (int lane = count; lane < kLanes; ++lane) group[0][lane] = kNaN;
    }
    lanes.examine(problem, *model,
                  {(size() + kLanes - 1) / kLanes, data.group_of(0), packed.group_of(0), orders_,
                   found.group_of(0)});
    return found;
  }

  /// The square of the set's level, as a multiple of that which was stated.
  [[nodiscard]] double variance(const LaneData& found, Index i) const {
    return problem.estimates_level ? found(i, Examination::kSquares) / static_cast<double>(dof(i))
                                   : 1;
  }

  [[nodiscard]] bool has_arrived(const LaneData& found, Index i) const {
    constexpr double kMostDistance = 3e-5;  // in standard errors
    return found(i, Examination::kDecrease) < square(kMostDistance) * variance(found, i);
  }

  /// The textbook holds there, JᵀJ has kept the digits for it, and no count is certain.
  [[nodiscard]] bool is_regular(const LaneData& found, Index i) const {
    constexpr double kMostInflation = 1e10, kCertain = 1e6;
    constexpr double kLeastShare = 1e-18, kLeastSquares = 1e-260, kMostSquares = 1e260;
    const double squares = found(i, Examination::kSquares), size = found(i, Examination::kSize);
    const double error = shared_.lessons.integration_error / sigma[i];
    const bool is_certain =
        problem.weights.law.counts() && found(i, Examination::kHeaviest) > kCertain;
    return found(i, Examination::kInflation) < kMostInflation && has_arrived(found, i) &&
           squares > std::max(kLeastShare * size, kLeastSquares) && size < kMostSquares &&
           !is_certain && square(error) <= square(kNegligibleError) * variance(found, i);
  }

  const Indices& members;
  /// The values of each. 0 for a set that a single fit must read, if only to refuse it.
  Indices counts;
  /// The root of the mean square of each one's stated σ.
  Vector sigma;
  LaneProblem problem;
  std::unique_ptr<LaneModel> model;
  LaneData data;

 private:
  /// In order, for the checks of the residuals. The last one pads the lane.
  void load_points(Index i, const Table& inputs) {
    const Sets& sets = shared_.sets;
    const Index begin = sets.begin(members[i]), n = sets.length(members[i]), d = sets.x.rows;
    const auto key = [&](Index a) { return inputs[(begin + a) * inputs.rows]; };
    const auto precedes = [&](Index a, Index b) {
      return std::pair(key(a), a) < std::pair(key(b), b);
    };
    std::iota(order_.begin(), order_.end(), 0);
    const auto first = order_.begin(), end = first + n;
    if (inputs.rows > 0 && std::all_of(first, end, [&](Index a) { return is_finite(key(a)); }))
      std::sort(first, end, precedes);
    for (Index a = 0; a < n_; ++a) {
      for (Index c = 0; c < d; ++c)
        data(i, problem.points_at() + a * d + c) =
            sets.x[(begin + order_[std::min(a, n - 1)]) * d + c];
    }
  }

  void load_values(Index i) {
    const Sets& sets = shared_.sets;
    const Law& law = shared_.stated.law;
    const Index m = shared_.m, n = sets.length(members[i]), rows = problem.rows();
    const Index begin = sets.begin(members[i]) * m, stride = sets.share_points() ? m : 0;
    const bool is_plain = law.is_plain(), own_sigma = sets.sigma.size() > 0;
    double* const lane = &data(i, 0);
    double squares = 0, least = kInfinity, most = 0;
    Index count = 0;
    bool is_usual = true;
    for (Index a = 0; a < n; ++a) {
      for (Index k = 0; k < m; ++k) {
        const Index cell = begin + order_[a] * m + k, shared = a * stride + k, row = a * m + k;
        double y = sets.y[cell];
        if (std::isnan(y) && shared_.request.omit_nan) continue;
        const double deviation = own_sigma ? sets.sigma[cell] : shared_.stated.sigma[shared];
        double weight = own_sigma ? shared_.weights[shared] / deviation : shared_.weights[shared];
        if (is_plain) {
          y *= weight;
        } else {
          const double trials = trials_at(cell, shared);
          if (sets.trials.size() > 0) weight *= std::sqrt(trials);
          is_usual = is_usual && is_usual_value(law, y, trials) &&
                     (!own_sigma || deviation == sets.sigma[begin + k]);
          if (law.kind == Law::Kind::log_normal) y = std::log(y);
        }
        lane[row * kLanes] = y;
        lane[(rows + row) * kLanes] = weight;
        squares += square(deviation);
        least = std::min(least, deviation);
        most = std::max(most, deviation);
        ++count;
      }
    }
    is_usual = is_usual && least > kPinShare * most && is_finite(squares) && count > problem.p;
    counts[i] = is_usual ? count : 0;
    sigma[i] = std::sqrt(squares / static_cast<double>(count));
  }

  [[nodiscard]] double trials_at(Index cell, Index row) const {
    if (shared_.sets.trials.size() > 0) return shared_.sets.trials[cell];
    return shared_.stated.trials.size() > 0 ? shared_.stated.trials[row] : 1;
  }

  /// One that no law refuses, mirrors or rounds.
  static bool is_usual_value(const Law& law, double y, double trials) {
    constexpr double kLargest = 1e15, kRounding = 1e-9;
    if (!law.counts()) return y > 0 || law.kind == Law::Kind::combined;
    const auto is_whole = [](double count) {
      return count >= 0 && count < kLargest &&
             count - static_cast<double>(static_cast<Index>(count + kRounding)) < kRounding;
    };
    return is_whole(y * trials) && trials >= 1 && is_whole(trials) &&
           (y <= 1 || law.kind == Law::Kind::poisson);
  }

  const SetProblem& shared_;
  Index n_;
  Curve curve_;
  std::vector<Indices> orders_;
  /// Of the points of the set that is being loaded.
  Indices order_;
};

}  // namespace cubafit::detail
