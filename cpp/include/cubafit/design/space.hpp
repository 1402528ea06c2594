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
  /// `wanted` may be empty, for the candidates. Candidates at which the model is not finite, or
  /// has a mean that the noise does not allow, are left out.
  DesignSpace(Curve curve, Parameters centre, const Sites& offered, Sites measured, Indices wanted,
              const Runtime& program)
      : pool(std::move(curve)),
        parameters(std::move(centre)),
        existing(std::move(measured)),
        at(std::move(wanted)),
        runtime(program) {
    const Index m = pool.n_outputs();
    pool.restrict_to(parameters);
    coupled_ = depends_on_others(offered) || depends_on_others(existing);
    const Vector values = part(offered.points).values(parameters.values());
    const Law& law = offered.noise.law;
    const auto is_defined = [&](double mean) {
      return std::isfinite(mean) && (mean == 0 || law.is_mirrored() || has_mean(law, mean));
    };
    // Where the noise vanishes, a value says either nothing or more than any real one does.
    const auto has_noise = [&](double mean) { return deviation_at(law, mean) > 0; };
    for (Index i = 0; i < count_of(offered.points); ++i) {
      const double *begin = &values[i * m], *end = begin + m;
      if (!std::all_of(begin, end, is_defined)) {
        ++n_undefined;
      } else if (std::all_of(begin, end, has_noise)) {
        candidates.points.push_back(offered.points[i]);
        place.push_back(i);
      }
    }
    const Indices rows = rows_of(place, m);
    candidates.noise = {offered.noise.sigma(rows), offered.noise.correlation, m};
    candidates.noise.law = law;
    require(!place.empty(), "candidates: none is usable, because the model is ", fault(),
            " at all of them");
    if (law.follows_mean()) {
      candidates.noise.scale = offered.noise.scale(rows);
      if (law.kind == Law::Kind::binomial) candidates.noise.trials = offered.noise.trials(rows);
      candidates.noise.follow(values(rows));
      if (!existing.points.empty())
        existing.noise.follow(
            existing.noise.cells.pick(part(existing.points).values(parameters.values())));
    }
    if (at.empty()) at = candidates.points;
  }

  /// Why a candidate is left out.
  [[nodiscard]] const char* fault() const {
    return candidates.noise.law.follows_mean() ? "NaN, infinite or outside the range of its noise"
                                               : "NaN or infinite";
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
    const auto joined = [&](Vector Observations::* member) -> Vector {
      if ((candidates.noise.*member).size() == 0) return {};
      Vector both(curve.rows());
      both.head(before) = existing.noise.*member;
      both.tail(both.size() - before) = (candidates.noise.*member)(rows_of(chosen, m));
      return both;
    };
    Observations noise(joined(&Observations::sigma), joint_correlation(before, curve.rows()),
                       curve.cells());
    noise.law = candidates.noise.law;
    noise.scale = joined(&Observations::scale);
    noise.trials = joined(&Observations::trials);
    return {std::move(curve), parameters, std::move(noise), runtime, solver};
  }

  Curve pool;
  Parameters parameters;
  Sites candidates, existing;
  Indices place;  // of each usable candidate among those offered
  Indices at;
  Index n_undefined = 0;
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
inline Observations further_noise(const Observations& data, const StatedNoise* stated,
                                  const Table& trials, Index n, Warnings& warnings) {
  const Index m = data.n_outputs();
  require(trials.size() == 0 || data.law.kind == Law::Kind::binomial,
          "new_trials is for binomial noise only");
  if (data.law.follows_mean()) {
    require(stated == nullptr, "sigma: the candidates have the fit's own noise, '", data.law.name(),
            "'");
    return {data.restated(trials, "new_trials"), n, m, warnings};
  }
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
  if (stated != nullptr) {
    const Law& law = offered.law;
    require(
        stated->law.kind == law.kind && (!law.has_setting() || stated->law.setting == law.setting),
        "existing_sigma must have the same kind of noise as the candidates");
    return {*stated, n, m, warnings, "existing_sigma"};
  }
  if (offered.law.follows_mean())
    return {offered.restated({}, "the noise of the existing points"), n, m, warnings};
  const Vector sigma = offered.common_sigma();
  require(sigma.size() > 0,
          "existing_sigma is needed, because sigma differs from candidate to candidate");
  return {sigma.replicate(n, 1), offered.correlation, m};
}

}  // namespace cubafit::detail
