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
                                        const std::optional<Noise>& noise = {}) const {
    const auto observed = detail::core::observed_points(*inside_).as<Eigen::MatrixXd>();
    return next_experiments_with(model_, observed, candidates, n, options, noise);
  }

  /// For another form of the model, in whose inputs the fit's points are `observed`.
  [[nodiscard]] Design next_experiments_with(const Model& model, const Eigen::MatrixXd& observed,
                                             const Eigen::MatrixXd& candidates,
                                             std::ptrdiff_t n = 1,
                                             const DesignOptions& options = {},
                                             const std::optional<Noise>& noise = {}) const {
    return detail::as_design(
        model,
        detail::core::extend(
            *inside_, detail::Access::inside(model), detail::stated_or_null(noise),
            {candidates, observed, options.at, n, options.criterion, options.method}, options));
  }

  /// Observed minus fitted, laid out as a prediction.
  Eigen::VectorXd residuals;
  /// The sum of the squared residuals, weighted by the noise as it was stated.
  double rss;
  std::ptrdiff_t dof;
  /// False if the fit has no finite minimum.
  bool converged;
  /// The distinct minima that were found, best first.
  std::vector<Minimum> minima;
  /// Whether it searched, and whether it warns that this may be no good minimum.
  bool searched, in_doubt;

 private:
  friend struct detail::Access;

  Fit(Model model, const detail::core::Centred& found)
      : Plan(std::move(model), found),
        residuals(found.report.residuals.as<Eigen::VectorXd>()),
        rss(found.report.rss),
        dof(found.report.dof),
        converged(found.report.converged),
        searched(found.report.searched),
        in_doubt(found.report.in_doubt) {
    for (const auto& [at, sum] : found.report.minima)
      minima.push_back({at.as<Eigen::VectorXd>(), sum});
  }
};

/// x has one row for each input and y one for each output; a single row may be a plain vector.
/// With an empty p0, the parameters are searched for.
inline Fit fit(const Model& model, const Eigen::MatrixXd& x, const Eigen::MatrixXd& y,
               const Eigen::VectorXd& p0 = {}, const FitOptions& options = {}) {
  using detail::Access;
  return Access::make<Fit>(
      model, detail::core::fit(detail::local_runtime(), {Access::inside(model), x},
                               {y, p0, options.scales, options, Access::inside(options.noise),
                                options.solver, options.omit, options.progress, options.search,
                                options.unknown, options.seed, options.threads, options.omit_nan}));
}

}  // namespace cubafit
