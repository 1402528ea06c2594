#pragma once

// Runs a method, and says when its result is not to be trusted.

#include <algorithm>
#include <cmath>
#include <string>

#include "cubafit/prediction/automatic.hpp"

namespace cubafit::detail {

/// A rule that may be off by more than this gets a warning.
inline constexpr double kDoubtfulError = 0.02;

/// A rule with a failed refit has no result to doubt, and says so itself.
inline void doubt(Integral& integral, const std::string& cause) {
  if (integral.moments.tally.of(Status::failed) > 0) return;
  warn(integral.warnings, Warning::Kind::accuracy, "method '", name_of(integral.method),
       "' is not to be trusted here: ", cause, ". Use method 'auto' or 'monte-carlo'");
}

inline std::string describe_kinks(const Tally& tally) {
  return text(tally.total() - tally.of(Status::converged), " of ", tally.total(),
              " refits are on a bound, singular, runaway or failed, and no polynomial rule holds "
              "across such kinks");
}

inline Integral run_reduced(Request& request, const Target& target) {
  Integral integral = checked_cubature(request, target, Reduction(request, true));
  if (integral.kinked) {
    doubt(integral, describe_kinks(integral.spent));
  } else if (integral.worst_error() > kDoubtfulError) {
    const Law& law = request.experiment.observations.law;
    doubt(integral, text(law.is_robust() ? "a robust loss feels noise in every direction, so"
                         : law.counts()  ? "the counts are so few, or the model so nonlinear, that"
                                         : "the model is so nonlinear that",
                         " the error of a variance may be ",
                         percent(std::min(integral.worst_error(), 1.0)), " or more"));
  }
  return integral;
}

/// How far a rule found the model from linear: by its variances, or by what its skewness implies.
/// For z + c·z² the skewness is about 6c and the variance grows by 2c², or skewness² / 18. Terms of
/// third order add about twice as much again.
inline double nonlinearity(const Target& target, const Moments& moments) {
  constexpr double kSkewToVariance = 6;
  return generate(target.rows(),
                  [&](Index row) {
                    const double variance = moments.variance(row);
                    if (!target.is_resolved(row, variance)) return 0.0;
                    return std::max(relative_gap(variance, target.linear_variance[row]),
                                    square(moments.skewness(row)) / kSkewToVariance);
                  })
      .maxCoeff();
}

/// The largest gap to a judge's variances, plus a multiple of the judge's own error.
inline double gap_to(const Integral& judge, const Moments& moments, double multiple) {
  if (!std::isfinite(judge.worst_error())) return kInfinity;
  return generate(judge.error.size(),
                  [&](Index row) {
                    if (judge.error[row] == 0) return 0.0;
                    return relative_gap(moments.variance(row), judge.moments.variance(row)) +
                           multiple * judge.error[row];
                  })
      .maxCoeff();
}

/// The error of a full rule. Whoever names a rule has chosen its cost, so it is judged by reduced
/// cubature, and by a few samples only where that leaves the verdict open.
inline double judged_error(Request& request, const Target& target, const Integral& integral) {
  constexpr double kPlainlyWrong = 0.5;
  constexpr Index kEnoughRows = 4, kJudgesRefits = 2500;
  const Moments& moments = integral.moments;
  const double correction = nonlinearity(target, moments);
  if (correction > kPlainlyWrong) return square(correction);
  // Degree 3 misses the terms that would show the model to be nonlinear. A few rows may look
  // linear by chance or have a corner further out; a costly model is spared the judge if it can be.
  // Nor does a rule show what counts or a robust loss change.
  const Law& law = request.experiment.observations.law;
  if (integral.simulations.front().rule.cubature()->degree() >= 5 && !law.counts() &&
      !law.is_robust() && correction < kDoubtfulError / 2) {
    if (target.rows() >= kEnoughRows) return 0;
    if (request.traits().costly) {
      const Target probes = Target::probes(request.experiment);
      const Moments at_probes = fold(request, probes, integral.simulations.front());
      if (nonlinearity(probes, at_probes) < kDoubtfulError / 2) return 0;
    }
  }
  const Automatic automatic(request, target, kJudgesRefits);
  const Integral& cubature = automatic.cubature();
  const bool open = gap_to(cubature, moments, 1) > kDoubtfulError &&
                    gap_to(cubature, moments, -1) < kDoubtfulError && !request.traits().costly;
  constexpr double kOneStandardError = 0.5;  // a judge's stated error is about two
  return gap_to(open || cubature.simulations.empty() ? automatic.best() : cubature, moments,
                kOneStandardError);
}

inline Integral run_full_rule(Request& request, const Target& target, Method method) {
  Integral integral = integrate_by(request, target, method, request.in_all_coordinates(method));
  integral.kinked = has_kinks(request.experiment, integral.spent);
  if (integral.kinked) {
    doubt(integral, describe_kinks(integral.spent));
    return integral;
  }
  const double error = judged_error(request, target, integral);
  if (error > kDoubtfulError) {
    doubt(integral, text("with this model and ", request.experiment.curve.rows(),
                         " observations the error of a variance may be ",
                         percent(std::min(error, 1.0)), " or more"));
  }
  return integral;
}

inline void warn_of_heavy_tails(Integral& integral) {
  warn(integral.warnings, Warning::Kind::accuracy, "the variance does not settle after ",
       integral.moments.tally.total(),
       " refits: the tails are so heavy that rare refits may carry ",
       percent(std::min(integral.tail, 1.0)),
       " of it or more, and it may be infinite. A band stays meaningful: use band with method "
       "'profile' or 'percentile'");
}

inline Integral run_monte_carlo(Request& request, const Target& target) {
  Integral integral = integrate_by(request, target, Method::monte_carlo,
                                   request.in_all_coordinates(Method::monte_carlo));
  for (Index row = 0; row < target.rows(); ++row) {
    const Moments& moments = integral.moments;
    if (!target.is_resolved(row, moments.variance(row))) continue;
    integral.tail =
        std::max(integral.tail, moments.farthest(row) / moments.variance(row) / moments.weight);
  }
  // Among N normal draws the largest square is about 2·log N variances.
  constexpr double kFarFromNormal = 100;
  if (integral.tail > kDoubtfulError && integral.tail * integral.moments.weight > kFarFromNormal)
    warn_of_heavy_tails(integral);
  return integral;
}

inline void warn_of_missed_rtol(const Request& request, Integral& integral) {
  if (integral.worst_error() <= request.options.rtol) return;
  if (integral.method == Method::monte_carlo &&
      integral.tail > std::max(request.options.rtol, kDoubtfulError)) {
    warn_of_heavy_tails(integral);
  } else if (std::isfinite(integral.worst_error())) {
    // Refits that take many evaluations leave room for fewer.
    const Index budget = Automatic::budget(request), spent = integral.spent.total();
    warn(integral.warnings, Warning::Kind::accuracy, "within its budget of ",
         request.options.max_refits || 2 * spent > budget ? budget : spent,
         " refits, method 'auto' reached a relative error of ", percent(integral.worst_error()),
         " in the variance, not rtol = ", request.options.rtol,
         ". Raise max_refits or rtol, or use band with method 'percentile'");
  }
}

inline Integral integrate(Request& request, const Target& target, Method method,
                          Sampling sampling = Sampling::wide) {
  require(!entry_of(method).bands_only, "method '", name_of(method), "' is for bands only");
  if (method == Method::linear) return linearised(target);
  if (method == Method::automatic) {
    Integral integral = Automatic(request, target, Automatic::budget(request), sampling).best();
    warn_of_missed_rtol(request, integral);
    return integral;
  }
  Integral integral = method == Method::reduced       ? run_reduced(request, target)
                      : method == Method::monte_carlo ? run_monte_carlo(request, target)
                                                      : run_full_rule(request, target, method);
  if (request.experiment.linear.rounding > kMostRounding) {
    integral.warnings = {
        {Warning::Kind::accuracy,
         "the noise is as small as the rounding of the fitted values, so refits cannot "
         "resolve it. Use method 'linear' or 'auto'"}};
  }
  return integral;
}

}  // namespace cubafit::detail
