#pragma once

#include <Eigen/Core>
#include <optional>
#include <utility>
#include <vector>

#include "cubafit/api/plan.hpp"
#include "cubafit/design/refinement.hpp"

namespace cubafit {

struct DesignOptions : Options {
  Criterion criterion = Criterion::G;
  /// `linear` stops at the linearised optimum.
  Method method = Method::automatic;
  /// Where predictions matter; by default at the candidates.
  Eigen::MatrixXd at;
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

inline Design design(const Model& model, const Parameters& parameters, const Matrix& candidates,
                     const Whitener& noise, const Matrix& existing,
                     std::optional<Whitener> existing_noise, Index n,
                     const DesignOptions& options) {
  const Matrix at = Access::curve(model, options.at, "at").points();
  const Matrix pool = joined(joined(candidates, existing), at);
  const Indices offered = range(0, candidates.cols()),
                measured = range(candidates.cols(), existing.cols());
  const Indices wanted = range(pool.cols() - at.cols(), at.cols());
  const DesignSpace space(Access::curve(model, pool), parameters, offered, noise, measured,
                          std::move(existing_noise), wanted);
  const Rating chosen = choose_design(space, n, options.criterion, options.method, options);
  const Indices places = space.places(chosen.design);
  return {
      chosen.provenance, pick_columns(candidates, places), places, chosen.value,
      Access::make<Plan>(model, space.experiment(chosen.design), Solver::automatic, Warnings{})};
}

}  // namespace detail

/// Picks n of the candidates, with repeats, for a model near `params`.
inline Design optimal_design(const Model& model, const Eigen::VectorXd& params,
                             const Eigen::MatrixXd& candidates, std::ptrdiff_t n,
                             const Noise& noise, const DesignOptions& options = {},
                             const DesignContext& context = {}) {
  const detail::Shape& shape = detail::Access::shape(model);
  const Eigen::MatrixXd offered = detail::Access::curve(model, candidates, "candidates").points();
  const Eigen::MatrixXd existing =
      detail::Access::curve(model, context.existing, "existing").points();
  const detail::Whitener whiten = detail::known_noise(noise, offered.cols(), shape.n_outputs);
  return detail::design(
      model, {context, params, shape.n_params, "params"}, offered, whiten, existing,
      detail::earlier_noise(whiten, context.existing_sigma, existing.cols(), shape.n_outputs), n,
      options);
}

}  // namespace cubafit
