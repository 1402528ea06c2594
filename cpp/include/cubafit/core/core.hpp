#pragma once

// The boundary of the compiled library: what the public classes call. Only plain data cross it, so
// a program may use any flags and any Eigen. The functions are defined in core/definitions.hpp.

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "cubafit/band/results.hpp"
#include "cubafit/design/results.hpp"
#include "cubafit/fit/report.hpp"
#include "cubafit/many/sets.hpp"
#include "cubafit/model/kernel.hpp"
#include "cubafit/prediction/results.hpp"
#include "cubafit/rule/rule.hpp"
#include "cubafit/support/build.hpp"
#include "cubafit/support/runtime.hpp"

namespace cubafit::detail {

class Refitter;
struct PredictionRecord;

namespace core {

using KernelPointer = std::shared_ptr<const Kernel>;
using RefitterPointer = std::shared_ptr<const Refitter>;

/// A model and its points, as the user gave them.
struct ModelAt {
  KernelPointer kernel;
  Table x;
};

/// The arguments of `invert` besides its Options.
struct InverseRequest {
  Table y;
  BandRequest band;
  /// The input that is sought, at the data, and the range in which to seek it.
  Table inputs;
  double low, high;
  Index output;
  /// The model at some values of that input, or nothing if it raises there.
  std::function<std::optional<ModelAt>(const Table&)> model_at;
};

struct Centred {
  RefitterPointer refitter;
  FitReport report;
};

struct Predicted {
  MomentTable moments;
  /// What its covariance is computed from.
  std::shared_ptr<const PredictionRecord> record;
};

struct Designed {
  DesignChoice choice;
  Table x;
  Centred plan;
};

CUBAFIT_CORE FactoredCovariance factor(const Table& covariance, const char* name);
CUBAFIT_CORE void check(const ParameterOptions& options, const Table& values, const char* name);

CUBAFIT_CORE Centred fit(const Runtime& runtime, const ModelAt& model, FitRequest request);
CUBAFIT_CORE Centred plan(const Runtime& runtime, const ModelAt& model, const Table& params,
                          const StatedNoise& noise, const ParameterOptions& options);

CUBAFIT_CORE Predicted predict(const RefitterPointer& refitter, const ModelAt& target, bool derived,
                               Method method, const Options& options);
CUBAFIT_CORE Table covariance(const PredictionRecord& record, const Progress& progress);
CUBAFIT_CORE RefitTable refit(const Refitter& refitter, Method method, const Options& options);
CUBAFIT_CORE BandTable band(const Refitter& refitter, const ModelAt& target,
                            const BandRequest& wanted, const Options& options);
CUBAFIT_CORE BandTable invert(const Refitter& refitter, const InverseRequest& wanted,
                              const Options& options);
CUBAFIT_CORE LinearisationError compare_linearisation(const Refitter& refitter,
                                                      const Options& options);
/// Within the budget of a printed summary, or not at all.
CUBAFIT_CORE std::optional<LinearisationError> compare_briefly(const Refitter& refitter,
                                                               const Options& options);
/// Likewise, with `allowance` times that budget.
CUBAFIT_CORE std::optional<BandTable> band_briefly(const Refitter& refitter, const ModelAt& target,
                                                   const BandRequest& wanted, double allowance,
                                                   Options options);
/// In standard errors, of the linearised confidence region of so many parameters.
CUBAFIT_CORE double confidence_radius(const Refitter& refitter, double level, Index dimension);

/// `existing_noise`, and for a fit `noise`, are null if they are not stated.
CUBAFIT_CORE Designed design(const Runtime& runtime, const KernelPointer& kernel,
                             const Table& params, const ParameterOptions& restrictions,
                             const StatedNoise& noise, const StatedNoise* existing_noise,
                             const DesignRequest& wanted, const Options& options);
CUBAFIT_CORE Designed extend(const Refitter& fitted, const KernelPointer& kernel,
                             const StatedNoise* noise, const DesignRequest& wanted,
                             const Options& options);
/// The points that have values.
CUBAFIT_CORE Table observed_points(const Refitter& refitter);

/// Points in rows, and their weights.
CUBAFIT_CORE std::pair<Table, Table> tabulate(const LaneRoutines& lanes, const Rule& rule);

// Many data sets. A sample of them teaches what all its blocks then use.

CUBAFIT_CORE Indices sample_of(Index count, const Kernel& kernel);
/// `numbers` are those of the sample's sets.
CUBAFIT_CORE Lessons learn(const Runtime& runtime, const Sets& sample, const Indices& numbers,
                           const FitRequest& request);
CUBAFIT_CORE SetEstimates fit_sets(const Runtime& runtime, const SetJob& job);
/// Of a job with one set. It throws if that fails.
CUBAFIT_CORE Centred fit_set(const Runtime& runtime, const SetJob& job);
CUBAFIT_CORE SetResults predict_sets(const Runtime& runtime, const SetJob& job,
                                     const SetEstimates& estimates, const ModelAt& target,
                                     bool derived, Method method, const Options& options);
CUBAFIT_CORE SetResults band_sets(const Runtime& runtime, const SetJob& job,
                                  const SetEstimates& estimates, const ModelAt& target,
                                  BandRequest wanted, const Options& options);
CUBAFIT_CORE Warning warning_of_sets(const SetWarning& about);
/// As bytes for the same build.
CUBAFIT_CORE std::string pack(const Lessons& lessons);
CUBAFIT_CORE Lessons unpack_lessons(const std::string& bytes);

// For models that may change or travel, as those of Python do. Values have a row for each output.

CUBAFIT_CORE bool agree(const ModelAt& model, const Table& params, const Table& expected);
/// In rows, for a model that throws at `values`: those with other guesses for the `unknown`.
CUBAFIT_CORE Table other_starts(const ParameterOptions& options, const Table& values,
                                const std::vector<std::string>& unknown, const Table& inputs);
/// Of its integrations, for values that are to be compared with the fitted ones.
CUBAFIT_CORE double tolerance_of(const Refitter& refitter);
CUBAFIT_CORE bool is_fitted_by(const Refitter& refitter, const Table& values);
/// `function` is the model at the observed points, in a form that is evaluated anew at any of them.
CUBAFIT_CORE Warnings warn_of_coupling(const Refitter& refitter, const ModelAt& function);
/// All but the model, as bytes for the same build.
CUBAFIT_CORE std::string snapshot(const Refitter& refitter);
CUBAFIT_CORE Centred restore(const Runtime& runtime, const KernelPointer& kernel,
                             const std::string& bytes);
/// A piece of RemoteWork. `target` is null unless the work needs it.
CUBAFIT_CORE std::string work(const Refitter& refitter, const ModelAt* target,
                              const std::string& description, Index first, Index count,
                              const Options& options);

}  // namespace core
}  // namespace cubafit::detail
