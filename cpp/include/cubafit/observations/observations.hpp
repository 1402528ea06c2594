#pragma once

// The observation model: which values exist, how a residual is weighed, and how data are simulated.
// A row is one value that exists. The rows of a point follow each other.

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "cubafit/model/cells.hpp"
#include "cubafit/observations/covariance.hpp"
#include "cubafit/observations/lane_observations.hpp"
#include "cubafit/observations/laws/weighing.hpp"
#include "cubafit/observations/stated_law.hpp"

namespace cubafit::detail {

/// Under the level 1.
inline double deviation_at(const Law& law, double mean) {
  return with_variance(law, [mean](const auto& variance) { return variance.deviation(mean); });
}

/// A law's terms as least squares: the weight is the root of the information, and the residual the
/// score over that.
struct Weighed {
  Vector residual, weight, deviance;
};

inline constexpr const char* kNoLevel =
    "no degrees of freedom are left to estimate the noise, for there are as many parameters as "
    "observations. Add points, or state sigma";

class Observations {
 public:
  Observations() = default;

  /// All of the points, with a standard deviation for each row.
  Observations(Vector deviations, Matrix factor, Cells present)
      : points(range(0, present.n_points())),
        cells(std::move(present)),
        sigma(std::move(deviations)),
        correlation(std::move(factor)),
        dof(Vector::Constant(n_outputs(), kInfinity)) {}
  Observations(const Vector& deviations, Matrix factor, Index m)
      : Observations(deviations, std::move(factor), Cells(m, deviations.size() / m)) {}

  /// All m outputs of n points.
  Observations(const StatedNoise& noise, Index n, Index m, Warnings& warnings,
               const std::string& name = "sigma")
      : Observations(noise, range(0, n), Cells(m, n), n, warnings, name) {}

  /// The points `present` among n, and their `measured` outputs. Noise that is not stated starts
  /// at 1.
  Observations(const StatedNoise& noise, Indices present, Cells measured, Index n,
               Warnings& warnings, const std::string& name = "sigma")
      : points(std::move(present)),
        cells(std::move(measured)),
        dof(Vector::Constant(n_outputs(), kInfinity)),
        law(noise.law) {
    check_law(noise, n_outputs());
    if (noise.is_covariance()) {
      read_covariance(noise, n, name, warnings);
    } else if (noise.form == StatedNoise::Form::sigma) {
      read_deviations(noise.values, n, name);
    } else {
      sigma.setOnes(cells.rows());
    }
    require(!law.is_robust() || block() == 0, "loss: a robust loss weighs each value alone, so it ",
            "cannot be combined with correlated noise; give a sigma for each value");
    if (law.kind == Law::Kind::binomial) read_trials(noise.trials, n);
    if (law.follows_mean()) scale = sigma.cwiseQuotient(roots_of_trials());
  }

  /// The fit is exact, so `sigma` only serves to weigh.
  [[nodiscard]] bool has_no_level() const { return dof.maxCoeff() == 0; }

  // Which values exist.

  [[nodiscard]] Index rows() const { return sigma.size(); }
  [[nodiscard]] Index n_outputs() const { return cells.n_outputs(); }

  /// The rows of a table that has a column for each of the n points.
  [[nodiscard]] Vector pick(const Matrix& table) const {
    return cells.pick<Vector>(table(all, points).reshaped());
  }

  /// Of plain least squares, at some of the points, and without any correlation between those.
  [[nodiscard]] Observations at(const Indices& chosen) const {
    const Indices own = cells.rows_at(chosen);
    Observations part(Vector(sigma(own)), couples_points() ? Matrix() : correlation,
                      cells.at(chosen));
    part.values = values(own);
    return part;
  }
  [[nodiscard]] Vector by_output(const Vector& each) const { return cells.by_output(each); }

  // How a residual is weighed.

  /// The rows that are correlated with each other: none, those of a point, or all.
  [[nodiscard]] Index block() const { return correlation.rows(); }
  [[nodiscard]] bool couples_points() const {
    return block() > (cells.has_gaps() ? 0 : n_outputs());
  }
  /// What a residual is divided by. It is `sigma`, except at pins.
  [[nodiscard]] const Vector& divisors() const { return eased.size() > 0 ? eased : sigma; }

  /// Makes each column's noise standard normal.
  template <class Dense>
  [[nodiscard]] Dense whiten(Dense columns) const {
    columns.array().colwise() /= divisors().array();
    if (block() > 0) decorrelate(columns.data(), columns.size());
    return columns;
  }

  /// The whitened size of independent errors of the given sizes.
  [[nodiscard]] double size_of(const Vector& errors) const {
    const double gain =
        block() > 0 ? std::sqrt(correlation.diagonal().cwiseAbs2().cwiseInverse().mean()) : 1;
    return gain * errors.cwiseQuotient(divisors()).norm();
  }

  /// Multiplies the noise of each output.
  void rescale(const Vector& factors) {
    const Vector each = cells.by_row(factors);
    sigma.array() *= each.array();
    if (eased.size() > 0) eased.array() *= each.array();
    if (scale.size() > 0) scale.array() *= each.array();
  }

  /// The standard deviations of noise that follows the mean, at these means.
  [[nodiscard]] Vector deviations_at(const Vector& means) const {
    return generate(
        rows(), [&](Index row) { return std::abs(scale[row]) * deviation_at(law, means[row]); });
  }

  /// Makes `sigma` that at the fitted values.
  void follow(const Vector& fitted) {
    if (!law.follows_mean()) return;
    // Without data, each row is on the side of its mean.
    for (Index row = 0; law.is_mirrored() && values.size() == 0 && row < rows(); ++row)
      scale[row] = std::copysign(scale[row], fitted[row]);
    sigma = deviations_at(fitted);
    if (law.counts()) sigma = sigma.cwiseMax(std::sqrt(kLeastCountVariance) * scale);
    // Where the noise vanishes with the mean, no parameter moves that, and any weight will do.
    const double largest = sigma.maxCoeff();
    sigma = (sigma.array() > 0).select(sigma, largest > 0 ? largest : 1);
  }

  /// Such values as the solvers take for data.
  [[nodiscard]] Vector as_data(Vector y) const {
    constexpr double kNoCount = 1e-9;
    if (law.is_plain()) return whiten(std::move(y));
    if (law.is_mirrored()) return y.cwiseProduct(scale.cwiseSign());
    if (law.kind == Law::Kind::log_normal) return y.array().log();
    if (!law.counts()) return y;
    return generate(
        rows(), [&](Index row) { return snapped_to_ends(y[row], kNoCount * square(scale[row])); });
  }
  [[nodiscard]] Vector data() const { return as_data(values); }

  /// Of a law that is not plain. Without `resisting`, its loss is left out.
  [[nodiscard]] Weighed terms(const Vector& data, const Vector& means,
                              bool resisting = true) const {
    Weighed found{Vector(rows()), Vector(rows()), Vector(rows())};
    for (Index row = 0; row < rows(); ++row) {
      Terms<double> own = with_variance(law, [&](const auto& variance) {
        return weigh(variance, data[row], means[row], 1 / scales()[row]);
      });
      if (resisting && law.is_robust())
        own = with_loss(law, [&](const auto& loss) { return resist(loss, law, own); });
      found.weight[row] = std::sqrt(own.information);
      found.residual[row] = own.information == 0 ? 0 : own.score / found.weight[row];
      found.deviance[row] = own.deviance;
    }
    return found;
  }

  /// What a law's own standard deviation is multiplied by.
  [[nodiscard]] const Vector& scales() const { return law.follows_mean() ? scale : divisors(); }

  [[nodiscard]] LaneWeights for_lanes() const {
    LaneWeights weights{flatten(scales().cwiseInverse()), {}, block(), law};
    for (Index i = 0; i < block(); ++i) {
      for (Index j = 0; j < i; ++j) weights.correlation.push_back(correlation(i, j));
      weights.correlation.push_back(1 / correlation(i, i));
    }
    return weights;
  }

  // How data are simulated: as the model plus whitened noise, which is standard normal times this.

  [[nodiscard]] Vector whitened_spread() const { return sigma.cwiseQuotient(divisors()); }

  /// The standard deviation of each output, or its level where that follows the mean. Nothing if it
  /// differs from point to point.
  [[nodiscard]] Vector common_sigma() const {
    constexpr double kSame = 1e-12;
    const Vector each =
        law.follows_mean() ? Vector(scale.cwiseAbs().cwiseProduct(roots_of_trials())) : sigma;
    Vector common = Vector::Constant(n_outputs(), kNaN);
    for (Index row = 0; row < rows(); ++row) {
      double& own = common[cells.output(row)];
      if (std::isnan(own)) own = each[row];
      if (std::abs(each[row] / own - 1) > kSame) return {};
    }
    // An output that was never measured has the noise of the others, if they have but one.
    if (!common.hasNaN()) return common;
    const bool is_one = rows() > 0 && each.maxCoeff() <= (1 + kSame) * each.minCoeff();
    return is_one ? Vector::Constant(n_outputs(), each[0]) : Vector();
  }

  /// Noise that follows the mean as this does, for other points. They have the `given` trials, or
  /// else those that all of these have.
  [[nodiscard]] StatedNoise restated(const Table& given, const char* name) const {
    const bool binomial = law.kind == Law::Kind::binomial;
    require(binomial || given.size() == 0, name, " is for binomial noise only");
    require(!binomial || given.size() > 0 || trials.minCoeff() == trials.maxCoeff(), name,
            " is needed, because the number of trials differs from point to point");
    StatedNoise noise{StatedNoise::Form::sigma, common_sigma(), true, {}, law, given};
    require(noise.values.size() > 0, "an output was never measured, so its noise is unknown");
    if (binomial && given.size() == 0) noise.trials = trials.head(1);
    noise.law.loss = Loss::squares;
    return noise;
  }

  /// The noise of n further points, stated on the scale on which that of these was.
  [[nodiscard]] Observations further(const StatedNoise& noise, Index n, Index m,
                                     const std::string& name, Warnings& warnings) const {
    require(!noise.law.follows_mean(), name, " must be standard deviations, not a law of noise");
    Observations others(noise, n, m, warnings, name);
    // The usual mistake is to take it from this sigma, which has the level in it already.
    const auto is_like_own = [&](double factor) {
      constexpr double kSlack = 1.01;
      return factor * others.sigma.minCoeff() >= sigma.minCoeff() / kSlack &&
             factor * others.sigma.maxCoeff() <= sigma.maxCoeff() * kSlack;
    };
    constexpr double kTellingLevel = 2;  // nearer to 1, the two readings cannot be told apart
    if (!noise.is_covariance() && std::max(level, 1 / level) >= kTellingLevel && is_like_own(1) &&
        !is_like_own(level)) {
      warn(warnings, Warning::Kind::argument, name, " looks like fit.sigma, but is read on the ",
           "scale of the sigma given to fit, and so is multiplied by the estimated level, ",
           Part(level, 3), ". If it is from fit.sigma, divide it by that");
    }
    others.sigma *= level;
    return others;
  }

  template <class Self>
  static auto fields(Self& self) {
    return std::tie(self.points, self.cells, self.values, self.sigma, self.eased, self.correlation,
                    self.between_outputs, self.dof, self.level, self.law, self.scale, self.trials,
                    self.has_estimated_setting, self.inflation, self.clean_share);
  }

  /// Those of x that have values.
  Indices points;
  Cells cells;
  /// What was observed. Empty before the experiment.
  Vector values;
  /// Where the noise follows the mean, it is that at the fitted values.
  Vector sigma;
  /// Empty, or what stands in for `sigma` in the weights; see pins.hpp.
  Vector eased;
  /// The lower Cholesky factor of one block.
  Matrix correlation;
  /// That between the outputs of a point that has them all, if it was stated.
  Matrix between_outputs;
  /// For each output, behind the estimate of its noise. Infinite where that is known.
  Vector dof;
  /// The estimated level of a stated pattern of noise, and otherwise 1.
  double level = 1;

  Law law;
  /// Empty, or for each row the level over the root of any trials. It is negative where a mirrored
  /// law's mean is.
  Vector scale;
  Vector trials;
  bool has_estimated_setting = false;
  /// Under a robust loss, `sigma` is what would give least squares this fit's variance. It is
  /// `inflation` times the level of the noise, and a new value has `clean_share` of it.
  double inflation = 1, clean_share = 1;

 private:
  [[nodiscard]] Vector roots_of_trials() const {
    return trials.size() > 0 ? Vector(trials.cwiseSqrt()) : Vector::Ones(rows());
  }

  void read_trials(const Table& stated, Index n) {
    const Index m = n_outputs(), size = stated.size();
    const bool by_value = stated.rows == m && stated.columns == n;
    require(by_value || size == 1 || (size == n && std::min(stated.rows, stated.columns) == 1),
            "trials has ", size, " values, but must be one number or one for each of the ", n,
            " points");
    trials = pick(by_value ? stated.as<Matrix>()
                           : Matrix(stated.as<Vector>().transpose().replicate(m, n / size)));
    for (Index row = 0; row < rows(); ++row) {
      require(
          trials[row] >= 1 && std::isfinite(trials[row]) && trials[row] == std::round(trials[row]),
          "trials is ", trials[row], size == 1 ? "" : text(" at index ", points[cells.point(row)]),
          "; it must be a whole number of at least 1");
    }
  }

  void decorrelate(double* numbers, Index count) const {
    Eigen::Map<Matrix> blocks(numbers, block(), count / block());
    correlation.triangularView<Eigen::Lower>().solveInPlace(blocks);
  }

  void read_covariance(const StatedNoise& noise, Index n, const std::string& name,
                       Warnings& warnings) {
    const Index m = n_outputs();
    const bool between_points = noise.form == StatedNoise::Form::covariance;
    const char* argument = between_points ? name.c_str() : "output_covariance";
    require(!between_points || m == 1, name,
            ": a covariance between observations needs a model of one output");
    const Table& stated = noise.values;
    const Index wanted = between_points ? n : m;
    require(stated.rows == wanted || stated.rows != stated.columns, argument, " has shape (",
            stated.rows, ", ", stated.rows, "), but must have shape (", wanted, ", ", wanted, ")");
    const bool has_gaps = between_points && count_of(points) < n && stated.rows == stated.columns;
    const FactoredCovariance factored =
        has_gaps ? factor_covariance(Matrix(stated.as<Matrix>()(points, points)), argument)
        : noise.factored.sigma.size() == 0 ? factor_covariance(stated, argument)
                                           : noise.factored;
    sigma = factored.sigma.as<Vector>().replicate(between_points ? 1 : count_of(points), 1);
    correlation = factored.correlation.as<Matrix>();
    warnings.insert(warnings.end(), factored.warnings.begin(), factored.warnings.end());
    if (between_points) return;
    between_outputs = correlation;
    sigma = cells.pick(std::move(sigma));
    if (cells.has_gaps() && block() > 0) correlate_what_is_measured();
  }

  /// Each point has the part of the correlation that its outputs share, in one block for all.
  void correlate_what_is_measured() {
    require(rows() <= kMaxCovarianceRows, "output_covariance: with gaps in y, the limit is ",
            kMaxCovarianceRows, " values");
    const Matrix whole = between_outputs * between_outputs.transpose();
    correlation.setZero(rows(), rows());
    for (Index i = 0; i < cells.n_points(); ++i) {
      const Indices own = cells.rows_at({i});
      Indices outputs;
      for (const Index row : own) outputs.push_back(cells.output(row));
      correlation(own, own) = Matrix(Matrix(whole(outputs, outputs)).llt().matrixL());
    }
  }

  void read_deviations(Table stated, Index n, const std::string& name) {
    const Index m = n_outputs(), size = stated.size();
    const bool flat = stated.rows == 1 || stated.columns == 1;
    const bool by_point = m == 1 ? flat && size == n : stated.rows == m && stated.columns == n;
    if (by_point) {
      sigma = pick(stated.as<Matrix>().reshaped(m, n));
      // Those of other points may be anything.
      view(stated).setOnes();
      view(stated).reshaped()(rows_of(points, m)) = cells.table(sigma, 1).reshaped();
    }
    require_each(name, stated, is_positive, "it must be positive and finite");
    if (by_point) return;
    require(size == 1 || (flat && size == m), name, " has ",
            flat ? text(size, " values") : text("shape (", stated.rows, ", ", stated.columns, ")"),
            ", but must be one number",
            m == 1 ? text(" or one for each of the ", n, " points")
                   : text(", one for each of the ", m, " outputs, or of shape (", m, ", ", n, ")"));
    sigma = cells.by_row(stated.as<Vector>().replicate(m / size, 1));
  }
};

/// n points that are yet to be measured, whose noise must therefore be known.
inline Observations planned(const StatedNoise& noise, Index n, Index m, Warnings& warnings) {
  require(noise.known, "sigma: without data the noise cannot be estimated; state it");
  require(!noise.law.has_setting() || !std::isnan(noise.law.setting), "noise: without data the ",
          setting_name(noise.law), " cannot be estimated; state it");
  return {noise, n, m, warnings};
}

}  // namespace cubafit::detail
