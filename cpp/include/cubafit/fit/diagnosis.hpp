#pragma once

// What deserves a warning about a fit or a plan.

#include <string>
#include <vector>

#include "cubafit/fit/trust_region.hpp"
#include "cubafit/problem/problem.hpp"
#include "cubafit/support/distributions.hpp"

namespace cubafit::detail {

inline std::string names_of(const Parameters& parameters, const Indices& chosen) {
  std::vector<std::string> names;
  for (const Index j : chosen) names.push_back(parameters.name(j));
  return enumerate(names);
}

inline void warn_of_estimate(const Problem& problem, Warnings& warnings) {
  const Parameters& parameters = problem.parameters;
  if (const Indices blind = problem.linear.unidentified(); !blind.empty()) {
    warn(warnings, Warning::Kind::identifiability, "the data cannot identify ",
         names_of(parameters, blind), ": other values give the same fit, so the standard ",
         "error is infinite. Hold a parameter with fixed, or simplify the model");
  }
  Indices idle;
  for (Index j = 0; j < parameters.size(); ++j) {
    if (problem.linear.norms[j] == 0) idle.push_back(j);
  }
  if (!idle.empty()) {
    warnings.back().message +=
        text(". The model does not respond to ", names_of(parameters, idle),
             " at all here; if it should, start from values nearer the answer");
  }
  for (Index j = 0; j < parameters.size(); ++j) {
    const bool low = problem.estimate[j] <= parameters.lower[j];
    if (!low && problem.estimate[j] < parameters.upper[j]) continue;
    warn(warnings, Warning::Kind::accuracy, parameters.name(j), " is on its ",
         low ? "lower" : "upper", " bound, ", problem.estimate[j],
         ". Standard errors and method 'linear' ignore ", "the bound; refits honour it");
  }
}

inline void warn_of_solution(const Problem& problem, const Solution& solution, Warnings& warnings) {
  const Linearisation& linear = problem.linear;
  if (solution.status == Status::runaway) {
    warn(warnings, Warning::Kind::identifiability,
         "the fit has no finite minimum: the fitted values have settled, but ",
         names_of(problem.parameters, solution.runaways), " ran away, so the ",
         "estimates and their errors mean little. Try another p0, bounds or ", "a simpler model");
  } else if (!solution.regular && linear.rank == problem.parameters.size()) {
    const Vector weakest = column_of(linear.svd.v, linear.rank - 1);
    Indices involved;
    for (Index j = 0; j < weakest.size(); ++j) {
      if (std::abs(weakest[j]) > 0.1) involved.push_back(j);
    }
    warn(warnings, Warning::Kind::identifiability,
         "the minimum is singular, or at a corner of the model, in ",
         names_of(problem.parameters, involved), ": standard errors and ",
         "method 'linear' do not hold there");
  }
}

/// The residuals of known noise follow χ².
inline void warn_of_stated_noise(double chi_square, double dof, Warnings& warnings) {
  constexpr double kRare = 1e-4;
  if (dof < 1) return;
  const double above = chi_square_tail(chi_square, dof), ratio = std::sqrt(chi_square / dof);
  // With thousands of points, a harmless difference would be significant.
  if ((above > kRare && above < 1 - kRare) || std::abs(ratio - 1) < 0.05) return;
  warn(warnings, Warning::Kind::accuracy, "the residuals contradict the stated sigma: they are ",
       ratio, " times ", "as large (chi-square ", chi_square, " on ", dof, " degrees of ",
       "freedom). Check sigma and the model, or let the level be estimated ",
       "with absolute_sigma=False");
}

/// An F test between the noisiest and the quietest output.
inline void warn_of_unequal_outputs(const Vector& squares, const Vector& dof, Warnings& warnings) {
  if (smallest(dof) < 1) return;
  const Vector variance = generate(dof.size(), [&](Index k) { return squares[k] / dof[k]; });
  const Index low = place_of_smallest(variance), high = place_of_largest(variance);
  const double ratio = variance[high] / variance[low];
  const auto pairs = static_cast<double>(dof.size() * (dof.size() - 1));
  if (ratio > 2 && pairs * radius_tail(std::sqrt(ratio * dof[high]), dof[high], dof[low]) < 0.01) {
    warn(warnings, Warning::Kind::accuracy,
         "one noise level was estimated for all outputs, but the residuals of ", "output ", high,
         " are ", std::sqrt(ratio), " times those of output ", low,
         ". Use sigma='per-output', or state sigma");
  }
}

}  // namespace cubafit::detail
