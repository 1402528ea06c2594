#pragma once

#include <Eigen/Core>
#include <optional>
#include <utility>
#include <vector>

#include "cubafit/api/plan.hpp"

namespace cubafit {

struct DesignOptions : Options {
  Criterion criterion = Criterion::G;
  /// `linear` stops at the linearised optimum.
  Method method = Method::automatic;
  /// Where predictions matter; by default at the candidates.
  Eigen::MatrixXd at;
  /// For `next_experiments` under binomial noise, as in BandOptions.
  Eigen::MatrixXd new_trials = {};  // NOLINT(*-member-init): braces may leave it out
};

/// Measurements that have already been made, and what restricts the parameters.
struct DesignContext : ParameterOptions {
  Eigen::MatrixXd existing;
  /// By default that of the candidates.
  std::optional<Noise> existing_sigma;
};

struct Design : Provenance {
  /// The new points, one in each column, and their places among the candidates.
  Eigen::MatrixXd x;
  std::vector<std::ptrdiff_t> indices;
  /// The criterion, with the existing points and the new ones.
  double value;
  /// Of the existing points and the new ones.
  Plan plan;
};

namespace detail {

inline Design as_design(const Model& model, const core::Designed& found) {
  return {found.choice, found.x.as<Eigen::MatrixXd>(), found.choice.indices, found.choice.value,
          Access::make<Plan>(model, found.plan)};
}

}  // namespace detail

/// Picks n of the candidates, with repeats, for a model near `params`.
inline Design optimal_design(const Model& model, const Eigen::VectorXd& params,
                             const Eigen::MatrixXd& candidates, std::ptrdiff_t n,
                             const Noise& noise, const DesignOptions& options = {},
                             const DesignContext& context = {}) {
  using detail::Access;
  return detail::as_design(
      model,
      detail::core::design(detail::local_runtime(), Access::inside(model), params, context,
                           Access::inside(noise), detail::stated_or_null(context.existing_sigma),
                           {candidates, context.existing, options.at, n, options.criterion,
                            options.method, options.new_trials},
                           options));
}

}  // namespace cubafit
