#pragma once

#include <algorithm>
#include <cmath>
#include <exception>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/fit/noise_rounds.hpp"
#include "cubafit/fit/report.hpp"
#include "cubafit/fit/robustness.hpp"
#include "cubafit/fit/runaways.hpp"
#include "cubafit/fit/start_in_range.hpp"
#include "cubafit/observations/integration_error.hpp"
#include "cubafit/observations/pins.hpp"
#include "cubafit/observations/ranges.hpp"
#include "cubafit/search/health.hpp"
#include "cubafit/solver/careful/minimise.hpp"
#include "cubafit/solver/joint_descent.hpp"
#include "cubafit/support/workers.hpp"

namespace cubafit::detail {

/// The fit to the real data from one start.
class Attempt {
 public:
  /// What all attempts at one fit share.
  struct Setting {
    Minimiser minimiser;
    Workers& workers;
    /// x as the user gave it, with a column for each observed point.
    const Matrix& inputs;
    /// With `own_levels`, each output's noise is estimated.
    bool known_noise, own_levels;
    /// Under a law that is not plain, the observations as they were stated.
    const Observations& stated;
  };

  Attempt(Curve model, Observations present, Parameters start, const Setting& setting)
      : curve(std::move(model)),
        observations(std::move(present)),
        parameters(std::move(start)),
        setting_(&setting) {}

  /// An error is kept in `failure`, because another start may do better. A `brief` attempt gives up
  /// on a long valley.
  void run(const Vector& start, bool brief = false) {
    parameters.all(parameters.free) = start;
    brief_ = brief;
    failure = nullptr;
    linear.reset();
    solution = {};
    curve.kernel().set_complaint("");
    try {
      curve.prepare(parameters, "the starting values p0");
      if (!observations.law.is_plain()) start_under_law();
      if (is_levelled()) {
        solve_with_noise();
      } else {
        solve_with_pins();
      }
      linear.emplace(curve, observations, parameters.values());
      if (linear->rank == 0) fail("the model does not respond to any parameter there");
      residuals = observations.values - linear->fitted;
    } catch (const InputError&) {
      failure = std::current_exception();
    } catch (const FitError&) {
      failure = std::current_exception();
    } catch (const std::exception&) {
      if (!is_guess) throw;
      setting_->workers.checkpoint();
      failure = std::current_exception();
    }
  }

  /// For an attempt whose start came from a search.
  void seek_runaways() {
    constexpr double kUnknown = 100;  // a standard error of so many times the size
    if (!is_valid() || solution.status == Status::runaway) return;
    const Vector data = observations.data(), errors = linear->covariance().diagonal();
    const std::function<void()> checkpoint = [this] { setting_->workers.checkpoint(); };
    const Objective objective =
        forgiving(least_squares(curve, observations, data, parameters, checkpoint), checkpoint);
    const double noise = is_levelled() ? 1 : variance();
    for (Index j = 0; j < parameters.size(); ++j) {
      const double size = std::abs(solution.point.params[j]);
      if (size > 0 && noise * errors[j] > square(kUnknown * size) && linear->norms[j] > 0 &&
          is_at_infinity(objective, solution.point, j, noise))
        solution.runaways.push_back(j);
    }
    if (solution.runaways.empty()) return;
    solution.status = Status::runaway;
    solution.regular = false;
  }

  [[nodiscard]] const Setting& setting() const { return *setting_; }
  [[nodiscard]] bool is_valid() const { return !failure; }
  /// It estimates the noise as it goes, so its observations are whitened by the real σ.
  [[nodiscard]] bool is_levelled() const {
    return setting_->own_levels || !observations.law.is_plain();
  }
  [[nodiscard]] bool has_ended_somewhere() const {
    return solution.point.params.size() > 0 && solution.point.is_finite();
  }
  /// A parameter has no effect or ran away, or the minimum is singular.
  [[nodiscard]] bool is_degenerate() const {
    return !is_valid() || !(solution.regular || solution.at_corner) ||
           linear->rank < parameters.size();
  }

  [[nodiscard]] bool is_blind_to(Index j) const {
    return linear->is_blind_to(Vector::Unit(parameters.size(), j));
  }
  /// Outliers count as little as they do in the fit.
  [[nodiscard]] Health health() const {
    if (!observations.law.is_robust())
      return {observations, setting_->inputs, observations.whiten(residuals), linear->rank,
              linear->inexact};
    Observations resisted = observations;
    resisted.eased =
        observations.divisors().cwiseQuotient(Robustness(observations, linear->fitted).pull);
    return {resisted, setting_->inputs, resisted.whiten(residuals), linear->rank, linear->inexact};
  }

  /// Weighted by the noise as it was stated.
  [[nodiscard]] double rss() const {
    if (observations.law.is_plain())
      return (setting_->own_levels ? residuals : observations.whiten(residuals)).squaredNorm();
    return whitened_residuals(observations, linear->fitted).cwiseProduct(levels()).squaredNorm();
  }

  /// Under a law that is not plain: each row's level, as a multiple of the one that was stated.
  [[nodiscard]] Vector levels() const {
    const Observations& stated = setting_->stated;
    return observations.law.follows_mean() ? observations.scale.cwiseQuotient(stated.scale)
                                           : observations.sigma.cwiseQuotient(stated.sigma);
  }

  /// What the fit minimises. With a level for each output, that is the geometric mean of their
  /// sums.
  [[nodiscard]] double objective() const {
    if (!is_valid())
      return has_ended_somewhere() && !is_levelled() ? solution.point.cost() : kInfinity;
    if (!is_levelled()) return rss();
    if (!observations.law.is_plain()) return objective_under_law();
    const Vector logarithms = observations.by_output(residuals.cwiseAbs2()).array().log();
    return std::exp(observations.cells.by_row(logarithms).mean());
  }

  [[nodiscard]] double dof() const {
    return static_cast<double>(curve.rows() - (linear ? linear->rank : parameters.size()));
  }

  /// Of the noise, in the units of the objective. It is never near the model's own errors.
  [[nodiscard]] double variance() const {
    const double floor = linear && !is_levelled() ? square(kAboveInexact * linear->inexact) : 0;
    return std::max(setting_->known_noise ? 1 : objective() / std::max(dof(), 1.0), floor);
  }

  /// "a = 1 and b = 2".
  [[nodiscard]] std::string place() const {
    std::vector<std::string> values;
    for (Index j = 0; j < parameters.size(); ++j)
      values.push_back(text(parameters.name(j), " = ", solution.point.params[j]));
    return enumerate(values);
  }

  Curve curve;
  Observations observations;
  Parameters parameters;
  Solution solution;
  std::optional<Linearisation> linear;
  Vector residuals;
  std::exception_ptr failure;
  /// Its start is not the user's, so an exception from the model only fails it.
  bool is_guess = false;
  /// If its start is the minimum, only the noise is left to estimate.
  const Ending* solved = nullptr;

 private:
  /// −2 · the log-likelihood, in which the noise that each attempt has estimated counts too. Where
  /// the level is among that, it is put as a variance, as the plain objectives are.
  [[nodiscard]] double objective_under_law() const {
    const bool by_normal = observations.has_estimated_setting;
    const Weighed terms = observations.terms(observations.data(), linear->fitted);
    double sum = by_normal && !observations.law.is_robust() ? terms.residual.squaredNorm()
                                                            : terms.deviance.sum();
    if (observations.law.is_robust() && !setting_->known_noise)
      sum = Robustness(observations, linear->fitted).least_misfit(observations.law);
    sum += 2 * (by_normal ? observations.sigma : levels()).array().log().sum();
    return setting_->known_noise ? sum : std::exp(sum / static_cast<double>(curve.rows()));
  }

  void start_under_law() {
    observations = setting_->stated;
    if (!is_guess)
      require_in_range(observations, curve.values(parameters.values()), "the starting values p0");
    if (!observations.law.follows_mean() || solved != nullptr) return;
    parameters.all(parameters.free) =
        start_in_range(curve, observations, parameters, setting_->minimiser,
                       [this] { setting_->workers.checkpoint(); });
  }

  void solve_with_noise() {
    NoiseRounds rounds(
        observations,
        {!setting_->known_noise, setting_->own_levels, observations.has_estimated_setting},
        curve.values(parameters.values()));
    solve_with_pins();
    while (!rounds.settle(Linearisation(curve, observations, parameters.values()))) {
      const Solution before = solution;
      solve();
      // A later round starts where the parameters have run to already.
      if (before.status != Status::runaway || solution.regular) continue;
      solution.status = Status::runaway;
      solution.runaways = before.runaways;
    }
    if (observations.law.follows_mean())
      require_in_range(observations, curve.values(parameters.values()), "the best fit");
  }

  /// Which rows are pins depends a little on the parameters.
  void solve_with_pins() {
    ease_pins(observations, curve, parameters.values());
    require(observations.law.follows_mean() ||
                std::isfinite(observations.whiten(observations.values).squaredNorm()),
            "sigma is so small beside y that the squares of y / sigma are beyond the range of the ",
            "arithmetic; state a larger one");
    solve();
    const bool had_pins = observations.eased.size() > 0;
    ease_pins(observations, curve, parameters.values());
    if (had_pins || observations.eased.size() > 0) solve();
  }

  void solve() {
    const Vector data = observations.data(), start = parameters.values();
    const std::function<void()> checkpoint = [this] { setting_->workers.checkpoint(); };
    const auto objective = [&] {
      Objective plain = least_squares(curve, observations, data, parameters, checkpoint);
      return is_guess ? forgiving(std::move(plain), checkpoint) : plain;
    };
    const auto adopt = [&] {
      parameters.all(parameters.free) = solution.point.params;
      if (observations.law.follows_mean() && solution.point.is_finite())
        observations.follow(curve.values(solution.point.params));
    };
    if (solved != nullptr) {
      solution = {objective().at(start, true), solved->status, start, solved->runaways,
                  solved->status <= Status::on_bound};
      adopt();
      return;
    }
    solution =
        curve.has_blocks() && !setting_->minimiser.is_ceres_only()
            ? descend_jointly(objective(), curve, observations, parameters, setting_->workers)
            : setting_->minimiser.from_afar(objective(), start, brief_);
    adopt();
    // The steps and the noise were measured at the start, which may be far away.
    bool unsettled = !curve.traits().exact_derivatives || curve.traits().adaptive;
    for (bool first = true; unsettled && solution.point.is_finite(); first = false) {
      constexpr int kFinishingIterations = 200;
      if (first) curve.set_effort({});
      curve.calibrate(parameters);
      // Data without noise show how exact they are only as the integration gets closer.
      const double level = setting_->known_noise ? 1 : std::sqrt(solution.point.cost_per_row());
      unsettled = refine_for(observations, level, curve, parameters.values());
      if (!unsettled && !first) break;
      Solution again =
          TrustRegion::solve(objective(), parameters.values(), start, {1, kFinishingIterations, 0});
      if (again.regular || solution.status == Status::failed) solution = std::move(again);
      adopt();
    }
    if (is_guess && is_on_plateau()) solution.status = Status::singular;
    if (solution.status != Status::failed) return;
    fail(solution.out_of_iterations ? "it was still creeping when the iterations ran out"
                                    : "this is no minimum, but a step away the model is NaN, "
                                      "infinite, discontinuous or flat");
  }

  /// It has stalled, but only in parameters that hardly matter there, as those of a very sharp step
  /// do.
  [[nodiscard]] bool is_on_plateau() const {
    const Objective::Point& point = solution.point;
    if (solution.status != Status::failed || solution.out_of_iterations || !point.is_finite())
      return false;
    const double negligible = kNegligibleCost * point.cost_per_row();
    for (Index j = 0; j < point.params.size(); ++j) {
      const double squares = point.jacobian.col(j).squaredNorm();
      if (square(point.jacobian.col(j).dot(point.residuals)) <= negligible * squares) continue;
      // At the end of a domain, as of √a, a parameter is small but does matter.
      Vector beyond = point.params;
      beyond[j] = std::clamp(-beyond[j], parameters.lower[j], parameters.upper[j]);
      if (point.params[j] == 0 || square(point.params[j]) * squares > negligible ||
          !curve.values(beyond).allFinite())
        return false;
    }
    return true;
  }

  [[noreturn]] void fail(const char* cause) const {
    if (const Index row = first_beyond_zero(observations); row >= 0) {
      throw FitError(text("y is ", observations.values[row], " at ", index_of(observations, row),
                          ", where noise 'power' cannot give it, and the fit stalled at ", place(),
                          ". ", kCombinedAdvice));
    }
    throw FitError(text("the fit stalled at ", place(), ": ", cause,
                        ". Try a p0 nearer the answer, or bounds that keep the model defined",
                        curve.kernel().complaint()));
  }

  const Setting* setting_;
  bool brief_ = false;
};

}  // namespace cubafit::detail
