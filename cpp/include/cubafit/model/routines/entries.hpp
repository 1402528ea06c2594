#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "cubafit/model/equations/body.hpp"
#include "cubafit/model/routines/routine.hpp"

namespace cubafit::detail {

/// The entries of one call of a routine. If it fails, it is called for each run of entries with the
/// same owner, such as a lane, so that no result depends on the others.
class Entries {
 public:
  Entries(const Routine& routine, Workshop& workshop) : routine(routine), workshop_(workshop) {}

  void clear() {
    arguments_.clear();
    owners_.clear();
  }

  /// `argument(k)` gives each.
  template <class Argument>
  void add(int owner, const Argument& argument) {
    for (int k = 0; k < routine.n_arguments; ++k) arguments_.push_back(argument(k));
    owners_.push_back(owner);
  }

  void call() {
    results_.resize(owners_.size() * routine.n_results);
    if (owners_.empty() || succeeds(0, size())) return;
    for (Index first = 0, end = 0; first < size(); first = end) {
      while (end < size() && owners_[end] == owners_[first]) ++end;
      if (end - first == size() || !succeeds(first, end))
        std::fill_n(results(first), (end - first) * routine.n_results, kNaN);
    }
  }

  [[nodiscard]] Index size() const { return static_cast<Index>(owners_.size()); }
  [[nodiscard]] int owner(Index entry) const { return owners_[entry]; }
  [[nodiscard]] const double* arguments(Index entry) const {
    return &arguments_[entry * routine.n_arguments];
  }
  [[nodiscard]] double* results(Index entry) { return &results_[entry * routine.n_results]; }

  const Routine& routine;

 private:
  bool succeeds(Index first, Index end) {
    const std::string failure = routine.call(arguments(first), end - first, results(first));
    if (!failure.empty()) workshop_.complain(0, failure);
    return failure.empty();
  }

  Workshop& workshop_;
  std::vector<double> arguments_, results_;
  std::vector<int> owners_;
};

}  // namespace cubafit::detail
