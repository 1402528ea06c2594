#pragma once

#include <utility>
#include <vector>

#include "cubafit/fit/consistency.hpp"

namespace cubafit::detail {

/// Points of one curve, and the noise of measuring there.
struct Sites {
  Indices points;
  Observations noise;
};

/// Where measurements may go, where they already are, and where predictions matter: all as points
/// of one curve.
struct DesignSpace {
  /// `wanted` may be empty, for the candidates. Candidates at which the model is not finite are
  /// left out.
  DesignSpace(Curve curve, Parameters centre, const Sites& offered, Sites measured, Indices wanted,
              const Runtime& program)
      : pool(std::move(curve)),
        parameters(std::move(centre)),
        existing(std::move(measured)),
        at(std::move(wanted)),
        n_offered(count_of(offered.points)),
        runtime(program) {
    const Index m = pool.n_outputs();
    pool.restrict_to(parameters);
    coupled_ = depends_on_others(offered) || depends_on_others(existing);
    const Vector values = part(offered.points).values(parameters.values());
    for (Index i = 0; i < n_offered; ++i) {
      if (!values.segment(i * m, m).allFinite()) continue;
      candidates.points.push_back(offered.points[i]);
      place.push_back(i);
    }
    require(!place.empty(),
            "candidates: none is usable, because the model is NaN or infinite at all of them");
    candidates.noise = {offered.noise.sigma(rows_of(place, m)), offered.noise.correlation, m};
    if (at.empty()) at = candidates.points;
  }

  /// The model at some of its points. If it couples them, it still sees them all.
  [[nodiscard]] Curve part(const Indices& points) const {
    return coupled_ ? pool.only(points) : pool.at(points);
  }

  /// The model's gradients at some points, one row for each output that each has.
  [[nodiscard]] Matrix gradients(const Indices& points, const char* argument,
                                 const Cells& cells = {}) const {
    Curve curve = part(points);
    if (cells.has_gaps()) curve.keep(cells);
    curve.prepare(parameters, text("params, in ", argument));
    Vector values;
    Matrix jacobian;
    curve.linearise(parameters.values(), values, jacobian);
    return jacobian;
  }

  /// The experiment of the existing points and the chosen candidates.
  [[nodiscard]] Experiment experiment(const Indices& chosen, Solver solver) const {
    const Index m = pool.n_outputs(), before = existing.noise.rows();
    Indices points = existing.points;
    for (const Index candidate : chosen) points.push_back(candidates.points[candidate]);
    Curve curve = part(points);
    if (before > 0) curve.keep(existing.noise.cells.extended(count_of(chosen)));
    Vector sigma(curve.rows());
    sigma.head(before) = existing.noise.sigma;
    sigma.tail(sigma.size() - before) = candidates.noise.sigma(rows_of(chosen, m));
    Observations noise(sigma, joint_correlation(before, sigma.size()), curve.cells());
    return {std::move(curve), parameters, std::move(noise), runtime, solver};
  }

  Curve pool;
  Parameters parameters;
  Sites candidates, existing;
  Indices place;  // of each usable candidate among those offered
  Indices at;
  Index n_offered;
  const Runtime& runtime;

 private:
  [[nodiscard]] bool depends_on_others(const Sites& sites) const {
    constexpr double kSolverSigmas = 0.1;  // an adaptive solver takes other steps for other points
    if (pool.traits().pointwise || sites.points.empty()) return false;
    const Vector params = parameters.values();
    const Index m = pool.n_outputs();
    const auto agree = [&](const Indices& points) {
      const Vector slack =
          Vector::Constant(count_of(points) * m, kSolverSigmas * sites.noise.sigma.minCoeff());
      return values_agree(pool.at(points).values(params), pool.only(points).values(params), m,
                          slack);
    };
    // The sites may be all of the points, but a design takes only some of them.
    const auto middle = sites.points.begin() + count_of(sites.points) / 2;
    return !agree(sites.points) || !agree(Indices(middle, sites.points.end()));
  }

  [[nodiscard]] Matrix joint_correlation(Index before, Index rows) const {
    const Matrix &added = candidates.noise.correlation, &old = existing.noise.correlation;
    const bool is_regular = !existing.noise.cells.has_gaps() || old.size() == 0;
    if (before == 0 || (is_regular && flatten(old) == flatten(added))) return added;
    Matrix joint = Matrix::Identity(rows, rows);
    for (Index row = 0; row < rows;) {
      const Matrix& block = row < before ? old : added;
      joint.block(row, row, block.rows(), block.cols()) = block;
      row += std::max<Index>(block.rows(), 1);
    }
    return joint;
  }

  bool coupled_ = false;
};

/// The noise of n further measurements: as stated, on the scale of the fit's own sigma, or else
/// like that of its data.
inline Observations further_noise(const Observations& data, const StatedNoise* stated, Index n,
                                  Warnings& warnings) {
  const Index m = data.n_outputs();
  if (stated != nullptr) return data.further(*stated, n, m, "sigma", warnings);
  const Vector sigma = data.common_sigma();
  require(sigma.size() > 0,
          "sigma is needed for the candidates, because the noise of the data differs from point to "
          "point");
  return {sigma.replicate(n, 1), data.between_outputs, m};
}

/// The noise of n existing measurements: as stated, or else like that of the candidates.
inline Observations earlier_noise(const Observations& offered, const StatedNoise* stated, Index n,
                                  Warnings& warnings) {
  const Index m = offered.n_outputs();
  if (n == 0) return {};
  if (stated != nullptr) return {*stated, n, m, warnings, "existing_sigma"};
  const Vector sigma = offered.common_sigma();
  require(sigma.size() > 0,
          "existing_sigma is needed, because sigma differs from candidate to candidate");
  return {sigma.replicate(n, 1), offered.correlation, m};
}

}  // namespace cubafit::detail
