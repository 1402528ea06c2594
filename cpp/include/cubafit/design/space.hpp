#pragma once

#include <optional>
#include <utility>

#include "cubafit/fit/diagnosis.hpp"

namespace cubafit::detail {

/// Where measurements may go, where they already are, and where predictions matter: all as points
/// of one curve.
struct DesignSpace {
  /// `at` may be empty, for the candidates. Candidates at which the model is not finite are left
  /// out.
  DesignSpace(Curve points, Parameters centre, const Indices& offered, Whitener offered_noise,
              Indices measured, std::optional<Whitener> measured_noise, Indices wanted)
      : pool(std::move(points)),
        parameters(std::move(centre)),
        noise(std::move(offered_noise)),
        existing(std::move(measured)),
        existing_noise(std::move(measured_noise)),
        at(std::move(wanted)),
        n_offered(static_cast<Index>(offered.size())) {
    const Index m = pool.n_outputs();
    require(noise.block() <= m, "sigma: candidates cannot have a covariance between them");
    require(n_offered > 0, "candidates is empty");
    pool.restrict_to(parameters.free, parameters.all);
    const Vector values = pool.subset(offered).values(parameters.values());
    Indices rows;
    for (Index i = 0; i < n_offered; ++i) {
      if (!all_finite(vector_at(&values[i * m], m))) continue;
      candidates.push_back(offered[i]);
      place.push_back(i);
      for (Index k = 0; k < m; ++k) rows.push_back(i * m + k);
    }
    require(!candidates.empty(),
            "candidates: none is usable, because the model is NaN or infinite at all of them");
    noise.sigma = pick(noise.sigma, rows);
    if (at.empty()) at = candidates;
  }

  /// The model's gradients at some points, one row for each output of each.
  [[nodiscard]] Matrix gradients(const Indices& points, const char* argument) const {
    Curve curve = pool.subset(points);
    prepare_curve(curve, parameters, text("params, in ", argument).c_str());
    Vector values;
    Matrix jacobian;
    curve.linearise(parameters.values(), values, jacobian);
    return jacobian;
  }

  /// The experiment of the existing points and the chosen candidates.
  [[nodiscard]] Problem experiment(const Indices& chosen) const {
    const Index m = pool.n_outputs(), before = static_cast<Index>(existing.size()) * m;
    Indices points = existing;
    Vector sigma(before + static_cast<Index>(chosen.size()) * m);
    if (existing_noise) std::copy_n(existing_noise->sigma.data(), before, sigma.data());
    for (const Index candidate : chosen) {
      std::copy_n(&noise.sigma[candidate * m], m, &sigma[static_cast<Index>(points.size()) * m]);
      points.push_back(candidates[candidate]);
    }
    return {pool.subset(points),
            parameters,
            Whitener(sigma, joint_correlation(before, sigma.size())),
            {},
            filled(m, kInfinity)};
  }

  /// Where the chosen candidates stand among those that were offered.
  [[nodiscard]] Indices places(Indices chosen) const {
    for (Index& candidate : chosen) candidate = place[candidate];
    return chosen;
  }

  Curve pool;
  Parameters parameters;
  Indices candidates;
  Indices place;  // of each usable candidate among those offered
  Whitener noise;
  Indices existing;
  std::optional<Whitener> existing_noise;
  Indices at;
  Index n_offered;

 private:
  [[nodiscard]] Matrix joint_correlation(Index before, Index rows) const {
    const Matrix& added = noise.correlation;
    if (!existing_noise) return added;
    const Matrix& old = existing_noise->correlation;
    if (flatten(old) == flatten(added)) return added;
    Matrix joint = identity(rows);
    for (Index row = 0; row < rows;) {
      const Matrix& block = row < before ? old : added;
      for (Index j = 0; j < block.cols(); ++j)
        std::copy_n(column(block, j), block.rows(), &joint(row, row + j));
      row += std::max<Index>(block.rows(), 1);
    }
    return joint;
  }
};

/// The noise of further measurements: as stated, on the scale of the fit's own sigma, or else like
/// that of its data.
inline Whitener further_noise(const Problem& problem, const std::optional<Noise>& stated, Index n) {
  const Index m = problem.curve.n_outputs();
  if (stated) {
    Whitener noise(*stated, n, m);
    noise.sigma = times(problem.sigma_factor, noise.sigma);
    return noise;
  }
  const Vector sigma = problem.whiten.common_sigma(m);
  require(sigma.size() > 0,
          "sigma is needed for the candidates, because the noise of the data differs from point to "
          "point");
  return {repeated(sigma, n), problem.whiten.block() == m ? problem.whiten.correlation : Matrix()};
}

/// The noise of existing measurements: as stated, or else like that of the candidates.
inline std::optional<Whitener> earlier_noise(const Whitener& offered,
                                             const std::optional<Noise>& stated, Index n, Index m) {
  if (n == 0) return {};
  if (stated) return Whitener(*stated, n, m, "existing_sigma");
  const Vector sigma = offered.common_sigma(m);
  require(sigma.size() > 0,
          "existing_sigma is needed, because sigma differs from candidate to candidate");
  return Whitener(repeated(sigma, n), offered.correlation);
}

}  // namespace cubafit::detail
