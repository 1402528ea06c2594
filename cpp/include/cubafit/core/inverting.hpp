#pragma once

#include <optional>

#include "cubafit/core/predicting.hpp"
#include "cubafit/inversion/inversion.hpp"

// NOLINTBEGIN(misc-definitions-in-headers): see support/build.hpp
namespace cubafit::detail::core {

CUBAFIT_CORE BandTable invert(const Refitter& refitter, const InverseRequest& wanted,
                              const Options& options) {
  const Index m = refitter.experiment.curve.n_outputs();
  require(wanted.output >= 0 && wanted.output < m, "output is ", wanted.output,
          ", but the model has ", m, " outputs");
  require(wanted.low < wanted.high, "within is (", wanted.low, ", ", wanted.high,
          "); it must be (low, high)");
  require(wanted.band.replicates >= 1, "replicates is ", wanted.band.replicates,
          "; it must be at least 1");
  require(wanted.band.replicates == 1 || wanted.band.kind == BandKind::prediction,
          "replicates is for kind 'prediction' only");
  require(!wanted.band.simultaneous,
          "simultaneous: invert gives each reading an interval of its own");
  require(wanted.band.new_trials.size() <= 1, "new_trials must be one number for all readings");
  require(wanted.band.new_sigma == nullptr || wanted.band.new_sigma->values.size() == 1,
          "new_sigma must be one number for all readings");
  require(wanted.y.size() > 0, "y is empty: there is nothing to invert");
  require_each("y", wanted.y, [](double y) { return !std::isinf(y); }, "it must be finite");
  require_finite("x", wanted.inputs);
  Request request = begin(refitter, options);
  const auto curve_at = [&](const Vector& x) -> std::optional<Curve> {
    const std::optional<ModelAt> model = wanted.model_at(x);
    if (!model) return {};
    return target_curve(refitter, *model, false);
  };
  const InputAxis axis(request, curve_at, wanted.band, wanted.output);
  Survey survey(axis, wanted.inputs.as<Vector>(), wanted.low, wanted.high);
  return Inversion(axis, survey, wanted.y.as<Vector>()).result;
}

}  // namespace cubafit::detail::core
// NOLINTEND(misc-definitions-in-headers)
