#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstddef>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/api/fit.hpp"

namespace cubafit {

/// A data set with points of its own, laid out as for `fit`.
struct DataSet {
  Eigen::MatrixXd x, y;
};

struct FitManyOptions : FitOptions {
  /// Where they differ from set to set: a row for each set, with one number or as many as y has.
  /// `noise` must state a σ of 1, or one trial, in their place.
  Eigen::MatrixXd sigma, trials;
};

/// What the results of many sets report. The counts are over all of them.
struct SetProvenance {
  std::vector<Method> methods;
  std::ptrdiff_t n_refits = 0, n_failed = 0;
  /// One of each kind.
  std::vector<Warning> warnings;
};

/// As Uncertainty and Band, with a row for each set. That of a failed set is NaN.
struct Predictions : SetProvenance {
  Eigen::MatrixXd value, mean, bias, variance, std, skewness, error;
};
struct Bands : SetProvenance {
  Eigen::MatrixXd value, lower, upper;
};

/// The fits of many data sets, each on its own. Copies share the data.
class Fits {
 public:
  [[nodiscard]] std::ptrdiff_t size() const { return params.rows(); }

  /// With all that a single fit has. For a set that failed, this throws the reason.
  [[nodiscard]] Fit operator[](std::ptrdiff_t k) const {
    detail::require(k >= 0 && k < size(), "there is no data set ", k, " among ", size());
    const detail::FitRequest request = kept_->request();
    return detail::Access::make<Fit>(
        model_, detail::core::fit_set(detail::local_runtime(),
                                      {kept_->sets.take({k}), request, kept_->lessons}));
  }

  [[nodiscard]] Predictions predict(const Eigen::MatrixXd& x, Method method = Method::automatic,
                                    const Options& options = {}) const {
    return moments_of({detail::Access::inside(model_), x}, false, method, options);
  }
  [[nodiscard]] Predictions propagate(const Plan::Quantity& g, Method method = Method::automatic,
                                      const Options& options = {}) const {
    return propagate_with(detail::as_model(g, params.cols()), method, options);
  }
  [[nodiscard]] Predictions propagate_with(const Model& g, Method method = Method::automatic,
                                           const Options& options = {}) const {
    return moments_of({detail::Access::inside(g), {0, 1}}, true, method, options);
  }

  [[nodiscard]] Bands band(const Eigen::MatrixXd& x, double level = 0.95,
                           const BandOptions& options = {}) const {
    return limits_of({detail::Access::inside(model_), x}, false, level, options);
  }
  [[nodiscard]] Bands propagate_band(const Plan::Quantity& g, double level = 0.95,
                                     const BandOptions& options = {}) const {
    return propagate_band_with(detail::as_model(g, params.cols()), level, options);
  }
  [[nodiscard]] Bands propagate_band_with(const Model& g, double level = 0.95,
                                          const BandOptions& options = {}) const {
    return limits_of({detail::Access::inside(g), {0, 1}}, true, level, options);
  }
  [[nodiscard]] Bands intervals(double level = 0.95, const BandOptions& options = {}) const {
    return propagate_band_with(detail::parameters_as_model(params.cols()), level, options);
  }

  /// With a row for each set. That of a set whose status is `failed` is NaN.
  Eigen::MatrixXd params, standard_errors;
  /// The level of the noise: one column, or one for each output if each has its own.
  Eigen::MatrixXd sigma;
  Eigen::VectorXd rss;
  std::vector<Status> status;
  /// One of each kind.
  std::vector<Warning> warnings;

 private:
  friend struct detail::Access;

  struct Kept {
    [[nodiscard]] detail::FitRequest request() const { return detail::request_of({}, p0, options); }

    detail::Sets sets;
    Eigen::VectorXd p0;
    FitOptions options;
    detail::Lessons lessons;
    detail::SetEstimates estimates;
  };

  Fits(Model model, detail::Sets sets, const Eigen::MatrixXd& p0, const FitManyOptions& options)
      : model_(std::move(model)) {
    namespace core = detail::core;
    const detail::Runtime& runtime = detail::local_runtime();
    detail::require(sets.count > 0, "y is empty: there are no data sets");
    sets.kernel = detail::Access::inside(model_);
    sets.sigma = by_value(options.sigma, sets, "sigma");
    sets.trials = by_value(options.trials, sets, "trials");
    const bool is_one = p0.size() == 0 || p0.size() == sets.kernel->shape.n_params;
    detail::require(is_one || (p0.rows() == sets.count && p0.cols() == sets.kernel->shape.n_params),
                    "p0 has shape (", p0.rows(), ", ", p0.cols(), "), but must be one start of ",
                    sets.kernel->shape.n_params, " parameters or a row for each of the ",
                    sets.count, " data sets");
    if (!is_one) sets.starts = p0.transpose();
    auto kept = std::make_shared<Kept>(
        Kept{std::move(sets), is_one ? p0.reshaped().eval() : Eigen::VectorXd(), options, {}, {}});
    const detail::Indices sample = core::sample_of(kept->sets.count, *kept->sets.kernel);
    kept->lessons = core::learn(runtime, kept->sets.take(sample), sample, kept->request());
    kept->estimates = core::fit_sets(runtime, {kept->sets, kept->request(), kept->lessons});
    kept->options.progress = nullptr;
    const detail::SetEstimates& found = kept->estimates;
    params = by_set(found.params);
    standard_errors = by_set(found.errors);
    sigma = by_set(found.sigma);
    rss = found.rss.as<Eigen::VectorXd>();
    status = found.status;
    warnings =
        warnings_of(found.notes, !kept->lessons.against_noise.empty() &&
                                     kept->sets.count > static_cast<std::ptrdiff_t>(sample.size()));
    kept_ = std::move(kept);
  }

  static Eigen::MatrixXd by_set(const detail::Table& table) {
    return Eigen::MatrixXd::Map(table.values.data(), table.rows, table.columns).transpose();
  }

  /// Columns past the end of a short set are not read.
  static detail::Table by_value(const Eigen::MatrixXd& given, const detail::Sets& sets,
                                const char* name) {
    if (given.size() == 0) return {};
    detail::Table table(sets.y.rows, sets.y.columns);
    for (std::ptrdiff_t k = 0; k < sets.count; ++k) {
      const std::ptrdiff_t count = sets.length(k) * table.rows, first = sets.begin(k) * table.rows;
      detail::require(given.rows() == sets.count && (given.cols() == 1 || given.cols() >= count),
                      name, " must have a row for each of the ", sets.count,
                      " data sets, with one number or one for each of its values");
      for (std::ptrdiff_t i = 0; i < count; ++i)
        table[first + i] = given(k, given.cols() > 1 ? i : 0);
    }
    return table;
  }

  [[nodiscard]] std::vector<Warning> warnings_of(const detail::SetNotes& notes,
                                                 bool sample_speaks_for_all) const {
    std::vector<Warning> all;
    for (unsigned kind = 0; kind < detail::SetNotes::kKinds; ++kind) {
      detail::SetWarning about{static_cast<Warning::Kind>(kind),
                               notes.words.at(kind),
                               0,
                               size(),
                               {},
                               sample_speaks_for_all};
      for (std::ptrdiff_t k = 0; k < size(); ++k) {
        if ((notes.kinds[k] >> kind & 1U) != 0 && about.count++ < detail::SetWarning::kLabels)
          about.labels.push_back(std::to_string(k));
      }
      if (about.count > 0) all.push_back(detail::core::warning_of_sets(about));
    }
    return all;
  }

  [[nodiscard]] SetProvenance provenance_of(const detail::SetResults& found) const {
    return {found.methods_that_ran(), found.n_refits, found.n_failed,
            warnings_of(found.notes, false)};
  }

  [[nodiscard]] Predictions moments_of(const detail::core::ModelAt& target, bool derived,
                                       Method method, const Options& options) const {
    const detail::SetResults found = detail::core::predict_sets(
        detail::local_runtime(), {kept_->sets, kept_->request(), kept_->lessons}, kept_->estimates,
        target, derived, method, options);
    const auto table = [&](int i) { return by_set(found.tables[i]); };
    return {provenance_of(found),
            table(0),
            table(0) + table(1),
            table(1),
            table(2),
            table(2).cwiseSqrt(),
            table(3),
            table(4)};
  }

  [[nodiscard]] Bands limits_of(const detail::core::ModelAt& target, bool derived, double level,
                                const BandOptions& options) const {
    const detail::SetResults found = detail::core::band_sets(
        detail::local_runtime(), {kept_->sets, kept_->request(), kept_->lessons}, kept_->estimates,
        target, detail::request_of(level, options, derived), options);
    return {provenance_of(found), by_set(found.tables[0]), by_set(found.tables[1]),
            by_set(found.tables[2])};
  }

  Model model_;
  std::shared_ptr<const Kept> kept_;
};

/// Fits each row of y on its own, at the same x. Entry i · m + k of a row is output k at point i.
/// p0 is one start, a row for each set, or empty to search.
inline Fits fit_many(const Model& model, const Eigen::MatrixXd& x, const Eigen::MatrixXd& y,
                     const Eigen::MatrixXd& p0 = {}, const FitManyOptions& options = {}) {
  const detail::Shape& shape = detail::Access::inside(model)->shape;
  detail::Sets sets;
  sets.count = y.rows();
  sets.x = detail::Table(x).as_rows(shape.n_inputs);
  sets.scales =
      detail::Table(options.scales).as_rows(options.scales.rows() == sets.x.columns ? 1 : 0);
  detail::require(y.cols() == sets.x.columns * shape.n_outputs, "y has ", y.cols(),
                  " columns, but a data set has ", sets.x.columns * shape.n_outputs,
                  " values; give a row for each set");
  sets.y = y.transpose().reshaped(shape.n_outputs, y.rows() * sets.x.columns);
  return detail::Access::make<Fits>(model, std::move(sets), p0, options);
}

/// The same for sets that have points of their own, in any number.
inline Fits fit_many(const Model& model, const std::vector<DataSet>& data,
                     const Eigen::MatrixXd& p0 = {}, const FitManyOptions& options = {}) {
  const detail::Shape& shape = detail::Access::inside(model)->shape;
  detail::Sets sets;
  sets.x.rows = shape.n_inputs;
  sets.y.rows = shape.n_outputs;
  for (const DataSet& set : data) {
    const detail::Table x = detail::Table(set.x).as_rows(shape.n_inputs),
                        y = detail::Table(set.y).as_rows(shape.n_outputs);
    const bool is_empty = x.size() == 0 && y.size() == 0;
    detail::require(is_empty || (x.rows == shape.n_inputs && y.rows == shape.n_outputs &&
                                 x.columns == y.columns),
                    "data set ", sets.count, " has an x of shape (", x.rows, ", ", x.columns,
                    ") and a y of (", y.rows, ", ", y.columns, "), but needs (", shape.n_inputs,
                    ", n) and (", shape.n_outputs, ", n)");
    sets.x.append(x, 0, is_empty ? 0 : x.columns);
    sets.y.append(y, 0, is_empty ? 0 : y.columns);
    sets.ends.push_back(sets.y.columns);
    ++sets.count;
  }
  return detail::Access::make<Fits>(model, std::move(sets), p0, options);
}

}  // namespace cubafit
