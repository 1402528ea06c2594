#pragma once

// The search for the lowest minimum. Each round races fresh starts, and then variations on the best
// minima so far. It ends when some rounds in a row have gained nothing.

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "cubafit/search/draws.hpp"
#include "cubafit/search/hints.hpp"
#include "cubafit/search/mirrors.hpp"
#include "cubafit/search/oddness.hpp"
#include "cubafit/search/structure.hpp"
#include "cubafit/support/limits.hpp"

namespace cubafit::detail {

class Race {
 public:
  /// The first `n_given` axes are the user's inputs. The parameters `known` have been given a
  /// start.
  Race(Track& track, const std::vector<Axis>& axes, std::size_t n_given,
       const Parameters& parameters, const Indices& known, std::uint64_t seed)
      : track_(track),
        axes_(axes),
        parameters_(parameters),
        known_(known),
        costly_(track.curve().traits().costly),
        dice_(seed),
        scales_(axes, n_given, track.observations.values),
        minima_(0, parameters.size()) {
    constexpr int kTries = 150, kCostlyTries = 60;
    StartDraws blind(scales_, axes, parameters, dice_);
    const std::function<Vector()> draw = [&] { return blind.anywhere(); };
    const Structure structure(track.curve(), parameters, draw, costly_ ? kCostlyTries : kTries);
    track.project(structure.linear);
    waving_ = structure.waving;
    limit_waves();
    if (structure.carries_y) scales_ = Scales(axes, n_given, {});
    for (Index j = 0; j < parameters.size(); ++j) {
      if (std::binary_search(structure.linear.begin(), structure.linear.end(), j)) continue;
      nonlinear_.push_back(j);
      if (!std::binary_search(known.begin(), known.end(), j)) unknown_.push_back(j);
    }
  }

  /// The distinct minima, best first. `starts` run beside the first round.
  Field run(Field starts) {
    finish(std::move(starts));
    if (nonlinear_.empty()) return minima_;
    StartDraws draws(scales_, axes_, parameters_, dice_);
    for (int round = 0, barren = 0; round < kMostRounds && can_afford(); ++round) {
      const double before = least();
      // A wave or a peak may be in the data themselves, or in what the best fit leaves of them.
      if (round == 0) {
        take_hints(track_.observations.whiten(track_.observations.values));
      } else if (minima_.size() > 0 && (round == 1 || barren == 0)) {
        take_hints(residuals());
      }
      // A start that was given is kept for as long as the rest can gain.
      const Indices& open = unknown_.empty() || barren > 0 ? nonlinear_ : unknown_;
      Field fresh = draws.fresh(size_of_heat(kFreshStarts), open);
      advance(fresh, 0);
      fresh = qualify(fresh);
      draws.learn(fresh.best(fresh.size() / 4), open);
      const double reached = finish(fresh.best(size_of_final(), kApart));
      if (minima_.size() == 0) continue;
      if (nonlinear_.size() > 1 && can_afford()) vary(draws);

      const bool gained = !track_.are_equal(before, least(), kGain);
      barren = gained ? 0 : barren + 1;
      repeats_ = (gained ? 0 : repeats_) + (track_.are_equal(reached, least(), kGain) ? 1 : 0);
      if (barren >= patience(track_.health(residuals()))) break;
    }
    if (minima_.size() > 0) settle();
    return minima_;
  }

  /// The fresh starts of several rounds have each reached the best minimum.
  [[nodiscard]] bool is_confirmed() const { return repeats_ >= 3; }

 private:
  static constexpr int kMostRounds = 60, kFinalIterations = 12, kFurtherIterations = 50;
  static constexpr Index kFreshStarts = 512, kVariations = 256, kKeptMinima = 8;
  /// Shares of the cost: runners this close are on one path, and a smaller gain is none.
  static constexpr double kApart = 1e-3, kGain = 1e-4, kSame = 1e-7;

  /// No wave is faster than the points resolve, unless a start or bounds say so.
  void limit_waves() {
    constexpr double kSlack = 2;
    Indices open;
    for (const Index j : waving_) {
      if (std::isinf(parameters_.upper[j] - parameters_.lower[j])) open.push_back(j);
    }
    double gaps = 0;
    for (const Axis& axis : axes_) gaps = std::max(gaps, axis.largest() / axis.least_gap);
    Vector given = Vector::Constant(parameters_.size(), kNaN);
    given(known_) = parameters_.values()(known_);
    if (gaps > 0) track_.limit_waves(std::move(open), std::move(given), kSlack * math::kPi * gaps);
  }

  [[nodiscard]] Vector residuals() const { return track_.residuals(minima_.params.row(0)); }
  [[nodiscard]] double least() const { return minima_.least(); }

  [[nodiscard]] Index size_of_heat(Index usual) const { return costly_ ? usual / 4 : usual; }
  [[nodiscard]] Index size_of_final() const { return costly_ ? 2 : kLanes; }

  /// Work is counted, not timed, so that every machine finds the same.
  [[nodiscard]] bool can_afford() const {
    return costly_ ? track_.calls() + track_.calls_for(kFinalIterations) < kMaxSearchCalls
                   : work_ < kMaxSearchWork;
  }

  /// The rounds without a gain after which the best minimum is believed: few if it is healthy and
  /// fresh starts have reached it again, and most if it is sick and they have not.
  [[nodiscard]] int patience(const Health& health) const {
    const int size = static_cast<int>(nonlinear_.size());
    if (minima_.is_regular(0) && !health.is_suspect())
      return repeats_ > 1 ? size / 2 + 1 : size + 2;
    return is_confirmed() && !health.is_worthless() ? 2 * size + 1 : 3 * size + 6;
  }

  void take_hints(const Vector& residuals) {
    const Cells& cells = track_.observations.cells;
    if (track_.inputs.rows() == 0 || !track_.inputs.allFinite()) return;
    // Along the first two inputs, and in the output that is worst fitted.
    Index worst = 0;
    cells.by_output(residuals.cwiseAbs2()).maxCoeff(&worst);
    const Indices rows = cells.rows_of_output(worst);
    if (rows.empty()) return;
    const Vector y = residuals(rows);
    std::vector<double> waves, bumps;
    for (Index k = 0; k < std::min<Index>(track_.inputs.rows(), 2); ++k) {
      const Vector x =
          generate(y.size(), [&](Index i) { return track_.inputs(k, cells.point(rows[i])); });
      const auto holds = [&](const Axis& axis) {
        return axis.holds(x.minCoeff()) && axis.holds(x.maxCoeff());
      };
      const auto axis = std::find_if(axes_.begin(), axes_.end(), holds);
      if (axis == axes_.end()) continue;
      for (const double wave : strongest_waves(*axis, x, y)) waves.push_back(wave);
      for (const double bump : largest_bumps(x, y)) bumps.push_back(bump);
    }
    scales_.suggest(waves, std::move(bumps));
  }

  void advance(Field& field, int iterations) {
    const auto p = static_cast<double>(parameters_.size());
    work_ +=
        static_cast<double>(field.size() * track_.work()) * (1 + iterations) * (4 + p) * (4 + p);
    const Index left = std::max<Index>(kMaxSearchCalls - track_.calls(), 0);
    track_.run(field, iterations, costly_ ? left / track_.calls_for(iterations) : field.size());
  }

  /// The best share of a scored field, after a few iterations.
  Field qualify(const Field& scored, Index one_in = 8) {
    Field field = scored.best(scored.size() / one_in);
    advance(field, Track::kHeatIterations);
    return field;
  }

  /// Runs a field to its minima, and keeps the best. Returns the lowest cost that it reached.
  double finish(Field field) {
    // A runner that has not arrived goes on if it is within this factor of the best, or has just
    // fallen by it.
    constexpr double kPromising = 2;
    const Vector before = field.cost;
    advance(field, kFinalIterations);
    const double best = std::min(least(), field.least());
    Indices going, done;
    for (Index i = 0; i < field.size(); ++i) {
      const bool promising =
          field.cost[i] < kPromising * best || kPromising * field.cost[i] < before[i];
      const bool has_joined = minima_.size() > 0 && minima_.has_arrived(0) &&
                              track_.are_equal(field.cost[i], least(), kGain);
      (!field.has_arrived(i) && promising && !has_joined ? going : done).push_back(i);
    }
    Field further = field.take(going);
    advance(further, costly_ ? kFinalIterations : kFurtherIterations);
    further.append(field.take(done));
    keep(further);
    return further.least();
  }

  void keep(const Field& field) {
    minima_.append(field);
    choose_among_equals();
    minima_ = minima_.best(kKeptMinima, kGain);
  }

  void vary(StartDraws& draws) {
    Field field = draws.variations(size_of_heat(kVariations), minima_, nonlinear_);
    advance(field, 0);
    for (Index i = 0; i < field.size(); ++i) {
      // It has changed only what does not matter.
      if (track_.are_equal(field.cost[i], minima_.cost[field.origin[i]], kSame))
        field.cost[i] = kInfinity;
    }
    field = qualify(field, 4);
    // The best minimum runs on if it has not arrived.
    Field runners = minima_.take(minima_.has_arrived(0) ? Indices{} : Indices{0});
    runners.append(field.best(size_of_final() - runners.size(), kApart));
    finish(std::move(runners));
  }

  /// Follows a long valley to its end, and looks for the plainest form of the best curve.
  void settle() {
    constexpr int kLongIterations = 600, kMostTurns = 4;
    if (!minima_.has_arrived(0) && !costly_) {
      Field best = minima_.take({0});
      advance(best, kLongIterations);
      keep(best);
    }
    for (int turn = 0; turn < kMostTurns && can_afford(); ++turn) {
      const Vector before = minima_.params.row(0);
      Mirrors mirrors(before, parameters_);
      mirrors.turn_signs(nonlinear_);
      if (!known_.empty()) mirrors.swap_terms(nonlinear_);
      if (!axes_.empty()) mirrors.bring_waves_home(waving_, axes_[0]);
      Field field = mirrors.field();
      advance(field, 0);
      finish(field.best(costly_ ? 2 * size_of_final() : kVariations));
      if (minima_.params.row(0) == before.transpose()) return;
    }
  }

  /// Of runners with the lowest cost, leaves only the plainest.
  void choose_among_equals() {
    // The rounding of a far phase changes a cost by nearly this share.
    constexpr double kEqual = 2e-5;
    minima_ = minima_.best(minima_.size());
    if (minima_.size() < 2 || !track_.are_equal(minima_.cost[1], least(), kEqual)) return;
    Index chosen = 0, count = 0;
    double lowest = kInfinity;
    for (; count < minima_.size() && track_.are_equal(minima_.cost[count], least(), kEqual);
         ++count) {
      const double own = oddness(minima_.params.row(count), track_.curve(), parameters_.values(),
                                 known_, nonlinear_, axes_) +
                         (minima_.has_arrived(count) ? 0 : 1);
      constexpr double kPlainer = 1e-3;  // and not the same point again
      if (own < lowest - kPlainer) {
        lowest = own;
        chosen = count;
      }
    }
    for (Index i = 0; i < count; ++i) {
      if (i != chosen) minima_.cost[i] = kInfinity;
    }
  }

  Track& track_;
  const std::vector<Axis>& axes_;
  const Parameters& parameters_;
  const Indices& known_;
  bool costly_;
  Dice dice_;
  Scales scales_;
  Indices nonlinear_, unknown_, waving_;
  Field minima_;
  /// The rounds whose fresh starts have reached the best minimum.
  int repeats_ = 0;
  double work_ = 0;
};

}  // namespace cubafit::detail
