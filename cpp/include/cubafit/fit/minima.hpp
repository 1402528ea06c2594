#pragma once

// Which minimum a fit returns: when to search, and when to leave the one that its start leads to.

#include <algorithm>
#include <exception>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/fit/report.hpp"
#include "cubafit/fit/sickness.hpp"
#include "cubafit/search/joint_search.hpp"

namespace cubafit::detail {

class Minima {
 public:
  /// `first` holds the problem and its start, and has not run.
  Minima(Attempt first, const FitRequest& request) : request_(request), start_(first.parameters) {
    const Indices unknown = start_.places_of(request.unknown);
    for (Index j = 0; j < start_.size(); ++j) {
      if (!std::binary_search(unknown.begin(), unknown.end(), j)) known_.push_back(j);
    }
    attempts_.push_back(std::move(first));
  }

  /// The attempt to return. Throws if none has reached a minimum.
  Attempt choose(FitReport& report) {
    const bool may_search = request_.search != Search::never && request_.solved == nullptr;
    if (!request_.borrowed.empty()) borrow();
    attempts_[0].solved = request_.solved;
    const bool brief = may_search && !is_given() && !is_costly();
    attempts_[0].is_guess = may_search && !is_given();
    attempts_[0].run(start_.values(), brief);
    // A start that was given must be one at which the model is defined.
    if ((is_given() || !may_search) && !first().has_ended_somewhere()) give_up(false);

    report.searched = wants_search();
    if (report.searched) search();
    // Where no start has led to a regular minimum, the usual one gets its full chance.
    if (brief && first().is_degenerate() && lowest().is_degenerate())
      attempts_[0].run(start_.values());
    if (!keeps_first()) chosen_ = lowest_of(attempts_);
    has_moved_ = chosen_ != 0;
    if (has_moved_) attempts_[chosen_].seek_runaways();
    if (may_search && chosen().is_degenerate() && !is_linear_) scan_edges(report);
    if (!chosen().is_valid()) give_up(report.searched);
    tell(report);
    report.linear = linear_;
    report.looks_sick = is_sick_;
    return std::move(attempts_[chosen_]);
  }

 private:
  [[nodiscard]] const Attempt& first() const { return attempts_[0]; }
  [[nodiscard]] const Attempt& chosen() const { return attempts_[chosen_]; }
  [[nodiscard]] const Attempt& lowest() const { return attempts_[lowest_of(attempts_)]; }
  [[nodiscard]] bool is_given() const { return count_of(known_) == start_.size(); }
  [[nodiscard]] bool is_joint() const { return first().curve.kernel().grouping() != nullptr; }
  [[nodiscard]] bool is_costly() const { return first().curve.traits().costly; }

  /// Starts from the minimum of another data set that comes nearest to these data.
  void borrow() {
    Curve curve = first().curve;
    curve.restrict_to(start_);
    const Observations& observations = first().observations;
    double least = kInfinity;
    for (const std::vector<double>& minimum : request_.borrowed) {
      const Vector params = Vector::Map(minimum.data(), count_of(minimum))(start_.free);
      const double cost =
          observations.whiten(Vector(observations.values - curve.values(params))).squaredNorm();
      if (!(cost < least)) continue;
      least = cost;
      start_.all(start_.free) = params;
    }
  }

  [[noreturn]] void give_up(bool searched) const {
    constexpr const char* kInVain = ". A search from other starts found no minimum either";
    if (!searched) std::rethrow_exception(first().failure);
    try {
      std::rethrow_exception(first().failure);
    } catch (const InputError& error) {
      throw InputError(text(error.what(), first().has_ended_somewhere() ? "" : kInVain));
    } catch (const FitError& error) {
      throw FitError(text(error.what(), kInVain));
    }
  }

  bool wants_search() {
    // A simulator is spared the search if its usual start explains all but this share.
    constexpr double kConvincing = 0.02;
    if (request_.search == Search::always && request_.solved == nullptr) return true;
    const bool automatic = request_.search == Search::automatic;
    is_sick_ = looks_sick(first());
    if (request_.solved != nullptr && !first().health().is_worthless()) return false;
    const bool is_content =
        is_given() || !automatic || !request_.borrowed.empty() ||
        (is_costly() && !is_sick_ && first().health().unexplained <= kConvincing);
    if (!is_sick_ && is_content) return false;
    const bool may_go_wild =
        automatic && request_.solved == nullptr && (!is_costly() || !is_given());
    is_linear_ = is_linear(first(), is_costly() && !may_go_wild);
    return may_go_wild && !is_linear_;
  }

  /// Starts race by plain least squares. The fit's own law then finishes and compares the best.
  const Observations& for_racing() {
    const Attempt::Setting& setting = first().setting();
    if (first().observations.law.is_plain()) return first().observations;
    if (!rough_) rough_ = roughly_weighed(setting.stated, setting.own_levels);
    return *rough_;
  }
  [[nodiscard]] bool races_own_levels() const {
    return first().observations.law.is_plain() && first().setting().own_levels;
  }
  StartSearch searcher() {
    const Attempt::Setting& setting = first().setting();
    return {first().curve,  for_racing(), races_own_levels(),
            setting.inputs, start_,       setting.workers};
  }
  /// It is valid until the next attempt.
  JointSearch joint_searcher() {
    const Attempt::Setting& setting = first().setting();
    return {first().curve, for_racing(), races_own_levels(), setting.inputs,
            start_,        known_,       request_.seed,      setting.workers};
  }

  const Attempt& attempt_from(const Vector& start, bool brief) {
    Attempt attempt = first();
    attempt.is_guess = true;
    attempt.run(start, brief);
    return attempts_.emplace_back(std::move(attempt));
  }

  /// Outliers can lead least squares to another basin, so a robust fit races again without them. On
  /// one input, they show against their neighbours, and otherwise against the best fit so far.
  void search() {
    race();
    const Attempt::Setting& setting = first().setting();
    if (!setting.stated.law.is_robust()) return;
    Observations cleaned = setting.stated;
    if (setting.inputs.rows() == 1 && setting.inputs.allFinite()) {
      cleaned.values = running_medians(cleaned, setting.inputs.row(0));
    } else if (lowest().is_valid()) {
      const Indices outliers =
          Robustness(lowest().observations, lowest().linear->fitted).outliers();
      cleaned.values(outliers) = lowest().linear->fitted(outliers);
    }
    if (cleaned.values == setting.stated.values) return;
    rough_ = roughly_weighed(cleaned, setting.own_levels);
    race();
  }

  /// With many points the race is on a few hundred, and on more if that leaves the fit sick. A
  /// simulator's cost is in its calls, so it races once.
  void race() {
    constexpr Index kPerParameter = 16, kLeastPoints = 256, kMoreTimes = 8;
    if (is_joint()) {
      race_by_groups();
      return;
    }
    const Index few = std::max(kLeastPoints, kPerParameter * start_.size());
    if (!is_costly()) {
      race_on(few);
      const bool confirmed =
          is_given() && keeps_first() && first().is_valid() && !first().health().is_worthless();
      if (searcher().is_raced_whole(few) || confirmed || !looks_sick(lowest())) return;
    }
    race_on(kMoreTimes * few);
  }

  /// The shared parameters come from all groups as one, or else from one alone. Once they have been
  /// fitted, a group may find a better place for its own.
  void race_by_groups() {
    const auto attempt_beside = [&](const Vector& params) {
      attempt_from(joint_searcher().by_groups(params)(start_.free), false);
    };
    attempt_beside(joint_searcher().pooled());
    if (looks_sick(lowest())) attempt_beside(joint_searcher().alone());
    if (lowest().is_valid()) attempt_beside(Vector(lowest().parameters.all));
    is_confirmed_ = true;
  }

  /// Fits all the data from the winner, and from the regular minima that came next.
  void race_on(Index most_points) {
    constexpr Index kRunnersUp = 3, kCostlyRunnersUp = 1;
    // Beyond this many rows a further fit is dear, so its cost must be within a factor of the best.
    constexpr Index kDearRows = 2000;
    constexpr double kStandsAChance = 1.3;
    const Vector reached =
        lowest().has_ended_somewhere() ? lowest().solution.point.params : Vector();
    StartSearch search = searcher();
    const Field found = search.race(most_points, reached, known_, request_.seed);
    is_confirmed_ = search.is_confirmed;
    linear_ = search.linear;
    const bool dear = first().curve.rows() > kDearRows || is_costly();
    bool has_arrived = false;
    Index places = is_costly() ? kCostlyRunnersUp : kRunnersUp;
    for (Index i = 0; i < found.size(); ++i) {
      const bool is_needed = i == 0 || (i <= kRunnersUp && !has_arrived);
      const bool is_worthy =
          found.is_regular(i) && (!dear || found.cost[i] <= kStandsAChance * found.cost[0]);
      if (is_needed || (is_worthy && places-- > 0))
        has_arrived = attempt_from(found.params.row(i), has_arrived).is_valid() || has_arrived;
    }
  }

  /// The usual start wins ties, unless it has leapt to an alias. One that was given must be
  /// rejected by the data, because a user who gives a start often knows which basin is meant.
  [[nodiscard]] bool keeps_first() const {
    const Attempt& best = lowest();
    if (!best.is_valid()) return false;
    // A minimum above the point where a given start stalled is no answer.
    if (!first().is_valid()) return is_given() && excess(best, first()) > kTie;
    if (is_given()) return !is_rejected(first(), best);
    if (is_contrived(first(), best)) return false;
    return !(excess(first(), best) > kTie) && (best.is_degenerate() || !first().is_degenerate());
  }

  /// An edge has no slope, so the place where it started says nothing, and is left without a test.
  void scan_edges(FitReport& report) {
    constexpr Index kMostEdges = 8;
    if (!chosen().has_ended_somewhere()) return;
    const Objective::Point& point = chosen().solution.point;
    Indices suspects;
    for (Index j = 0; j < start_.size(); ++j) {
      const bool is_open = !chosen().is_valid() || chosen().is_blind_to(j);
      if (is_costly() ? point.jacobian.col(j).isZero(0) : is_open) suspects.push_back(j);
    }
    if (suspects.empty() || count_of(suspects) > kMostEdges || chosen().curve.has_blocks()) return;
    Vector params = point.params;
    Indices edges;
    if (!searcher().scan_edges(suspects, params, edges)) return;
    const Attempt& scanned = attempt_from(params, false);
    if (!scanned.is_valid()) return;
    edges.erase(std::remove_if(edges.begin(), edges.end(),
                               [&](Index j) { return !scanned.is_blind_to(j); }),
                edges.end());
    if (chosen().is_valid() &&
        (edges.empty() ? !is_rejected(chosen(), scanned) : excess(scanned, chosen()) > kTie))
      return;
    has_moved_ = has_moved_ || edges.empty();
    report.edges = std::move(edges);
    chosen_ = count_of(attempts_) - 1;
  }

  /// The more is known of a minimum, the more of a misfit is put down to the model.
  [[nodiscard]] double tolerated_misfit(bool searched) const {
    constexpr double kIfConfirmed = 0.1, kIfUnsearched = 0.02;
    // Other sets like it have been searched.
    if (request_.solved != nullptr) return is_given() ? kInfinity : 1;
    if (searched && is_given() && !has_moved_) return kInfinity;
    if (chosen().is_degenerate()) return 0;
    if (!searched) return kIfUnsearched;
    return is_confirmed_ ? kIfConfirmed : 0;
  }

  void tell(FitReport& report) const {
    if (has_moved_ && is_given()) warn_of_move(first(), chosen(), report.warnings);
    const Indices distinct = distinct_among(attempts_, chosen_);
    for (const Index i : distinct)
      report.minima.emplace_back(attempts_[i].parameters.all, attempts_[i].rss());
    if (is_linear_ || (!report.searched && !is_sick_)) return;
    if (const char* symptom = symptom_of(chosen(), tolerated_misfit(report.searched))) {
      warn_of_symptom(symptom, report.searched, report.warnings);
      report.in_doubt = true;
      return;
    }
    const auto rival = std::find_if(distinct.begin(), distinct.end(),
                                    [&](Index i) { return is_rival(attempts_[i], chosen()); });
    if (rival != distinct.end()) warn_of_rival(attempts_[*rival], chosen(), report.warnings);
  }

  const FitRequest& request_;
  Parameters start_;
  /// The parameters that were given a start.
  Indices known_;
  Indices linear_;
  /// The first is from the start.
  std::vector<Attempt> attempts_;
  std::optional<Observations> rough_;
  Index chosen_ = 0;
  /// Of the first attempt.
  bool is_sick_ = false, is_linear_ = false;
  /// To another minimum than the first attempt's, and not just by placing an edge.
  bool has_moved_ = false;
  bool is_confirmed_ = false;
};

}  // namespace cubafit::detail
