#pragma once

#include <functional>

#include "cubafit/refits/request.hpp"

namespace cubafit::detail {

/// The sum of squares of the real data, or their deviance, along which profiles and loose
/// parameters move.
class ObservedFit {
  std::function<void()> checkpoint_;
  Vector data_;

 public:
  explicit ObservedFit(Request& request) : ObservedFit(request, request.experiment) {}
  ObservedFit(const ObservedFit&) = delete;
  ObservedFit& operator=(const ObservedFit&) = delete;
  ~ObservedFit() = default;

  [[nodiscard]] Objective forgiving_objective() const { return forgiving(objective, checkpoint_); }

  Objective objective;
  /// At the estimate.
  double least;

 private:
  ObservedFit(Request& request, const Experiment& experiment)
      : checkpoint_([&request] {
          request.workers.spend(careful_cost(request.traits()));
          request.workers.checkpoint();
        }),
        data_(experiment.observations.data()),
        objective(least_squares(experiment.curve, experiment.observations, data_,
                                experiment.parameters, checkpoint_)),
        least(experiment.observations.law.is_plain()
                  ? (data_ - experiment.observations.whiten(experiment.linear.fitted)).squaredNorm()
                  : experiment.observations.terms(data_, experiment.linear.fitted).deviance.sum()) {
  }
};

}  // namespace cubafit::detail
