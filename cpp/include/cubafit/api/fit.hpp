#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/api/design.hpp"

namespace cubafit {

struct FitOptions : ParameterOptions {
  Noise noise;
  Solver solver = Solver::automatic;
  /// Points that have no values, whatever their y and sigma hold. The model still sees their x, if
  /// that is finite. `residuals` and `sigma` are of the other points.
  std::vector<std::ptrdiff_t> omit = {};  // NOLINT(*-member-init): braces may leave it out
  /// As in Options. A fit has no total to report, but may be cancelled.
  std::function<void(std::ptrdiff_t done, std::ptrdiff_t total)> progress = nullptr;
  Search search = Search::automatic;
  /// The names of parameters that are to be searched for, whatever p0 holds for them.
  std::vector<std::string> unknown = {};  // NOLINT(*-member-init)
  /// Where x only numbers the points, the inputs that they stand for. They guide the search.
  Eigen::MatrixXd scales = {};  // NOLINT(*-member-init)
  /// Of the search, as in Options.
  std::uint64_t seed = 0;
  int threads = 0;
  /// Whether a NaN in y is a value that was not measured. The point's other outputs still count.
  /// `residuals` and `sigma` have NaN there, unless the point has no value at all.
  bool omit_nan = false;
  Loss loss = Loss::squares;
};

struct InvertOptions : BandOptions {
  /// By default each y is a new reading. With `confidence` it is a value of the curve itself.
  InvertOptions() { kind = BandKind::prediction; }

  /// Each y is the mean of so many readings; under log-normal noise, the geometric mean.
  std::ptrdiff_t replicates = 1;
  /// The range of the input in which to seek.
  std::pair<double, double> within{-detail::kInfinity, detail::kInfinity};
  /// For a model of several inputs: a value for each, and NaN for the one that is sought.
  Eigen::VectorXd given;
  std::ptrdiff_t output = 0;
};

/// A minimum of the sum of squares, with all the parameters.
struct Minimum {
  Eigen::VectorXd params;
  double rss;
};

/// A plan that is centred at the least-squares estimate from data.
class Fit : public Plan {
 public:
  /// The n candidates that would add most to the data. Their noise is by default that of the data.
  [[nodiscard]] Design next_experiments(const Eigen::MatrixXd& candidates, std::ptrdiff_t n = 1,
                                        const DesignOptions& options = {},
                                        const std::optional<Noise>& new_noise = {}) const {
    const auto observed = detail::core::observed_points(*inside_).as<Eigen::MatrixXd>();
    return next_experiments_with(model_, observed, candidates, n, options, new_noise);
  }

  /// For another form of the model, in whose inputs the fit's points are `observed`.
  [[nodiscard]] Design next_experiments_with(const Model& model, const Eigen::MatrixXd& observed,
                                             const Eigen::MatrixXd& candidates,
                                             std::ptrdiff_t n = 1,
                                             const DesignOptions& options = {},
                                             const std::optional<Noise>& new_noise = {}) const {
    return detail::as_design(
        model, detail::core::extend(*inside_, detail::Access::inside(model),
                                    detail::stated_or_null(new_noise),
                                    {candidates, observed, options.at, n, options.criterion,
                                     options.method, options.new_trials},
                                    options));
  }

  /// A model, and its points for some values of one input. Nothing where it is not defined.
  using Along =
      std::function<std::optional<std::pair<Model, Eigen::MatrixXd>>(const Eigen::VectorXd&)>;

  /// The x at which the curve has each y, between the x at which its band does.
  [[nodiscard]] Band invert(const Eigen::VectorXd& y, double level = 0.95,
                            const InvertOptions& options = {}) const {
    const auto observed = detail::core::observed_points(*inside_).as<Eigen::MatrixXd>();
    Eigen::VectorXd point = options.given;
    if (point.size() == 0) point.setConstant(1, detail::kNaN);
    const auto is_sought = [](double input) { return std::isnan(input); };
    detail::require(point.size() == observed.rows() &&
                        std::count_if(point.begin(), point.end(), is_sought) == 1,
                    "given must have a value for each of the ", observed.rows(),
                    " inputs, and NaN for the one that is sought");
    const auto sought = std::find_if(point.begin(), point.end(), is_sought) - point.begin();
    const auto along = [&](const Eigen::VectorXd& inputs) {
      Eigen::MatrixXd x = point.replicate(1, inputs.size());
      x.row(sought) = inputs;
      return std::pair(model_, std::move(x));
    };
    return invert_with(along, observed.row(sought), y, level, options);
  }

  /// For another form of the model, whose one input is `observed` at the data.
  [[nodiscard]] Band invert_with(const Along& along, const Eigen::VectorXd& observed,
                                 const Eigen::VectorXd& y, double level = 0.95,
                                 const InvertOptions& options = {}) const {
    const auto model_at = [&](const detail::Table& inputs) -> std::optional<detail::core::ModelAt> {
      const auto found = along(inputs.as<Eigen::VectorXd>());
      if (!found) return {};
      return detail::core::ModelAt{detail::Access::inside(found->first), found->second};
    };
    detail::BandRequest band = detail::request_of(level, options, false);
    band.replicates = options.replicates;
    band.is_inverted = true;
    const auto [low, high] = options.within;
    return detail::as_band(detail::core::invert(
        *inside_, {y, band, observed, low, high, options.output, model_at}, options));
  }

  /// Observed minus fitted, laid out as a prediction.
  Eigen::VectorXd residuals;
  /// The sum of the squared residuals, weighted by the noise as it was stated.
  double rss;
  std::ptrdiff_t dof;
  /// Of y itself, so that models of noise compare; NaN under a robust loss. The criteria count the
  /// free parameters and all that was estimated of the noise.
  double log_likelihood, aic, bic;
  /// False if the fit has no finite minimum.
  bool converged;
  /// The distinct minima that were found, best first.
  std::vector<Minimum> minima;
  /// Whether it searched, and whether it warns that this may be no good minimum.
  bool searched, in_doubt;
  /// The values that a robust loss all but ignored, as i · m + k for output k of point i.
  std::vector<std::ptrdiff_t> outliers;

 private:
  friend struct detail::Access;

  Fit(Model model, const detail::core::Centred& found)
      : Plan(std::move(model), found),
        residuals(found.report.residuals.as<Eigen::VectorXd>()),
        rss(found.report.rss),
        dof(found.report.dof),
        log_likelihood(found.report.log_likelihood),
        aic(found.report.aic),
        bic(found.report.bic),
        converged(found.report.converged),
        searched(found.report.searched),
        in_doubt(found.report.in_doubt),
        outliers(found.report.outliers) {
    for (const auto& [at, sum] : found.report.minima)
      minima.push_back({at.as<Eigen::VectorXd>(), sum});
  }
};

namespace detail {

/// It refers to the options.
inline FitRequest request_of(Table y, const Eigen::VectorXd& p0, const FitOptions& options) {
  return {std::move(y),
          p0,
          options.scales,
          options,
          Access::inside(options.noise),
          options.solver,
          options.omit,
          options.progress,
          options.search,
          options.unknown,
          options.seed,
          options.threads,
          options.omit_nan,
          options.loss};
}

}  // namespace detail

/// x has one row for each input and y one for each output; a single row may be a plain vector.
/// With an empty p0, the parameters are searched for.
inline Fit fit(const Model& model, const Eigen::MatrixXd& x, const Eigen::MatrixXd& y,
               const Eigen::VectorXd& p0 = {}, const FitOptions& options = {}) {
  using detail::Access;
  return Access::make<Fit>(model,
                           detail::core::fit(detail::local_runtime(), {Access::inside(model), x},
                                             detail::request_of(y, p0, options)));
}

}  // namespace cubafit
