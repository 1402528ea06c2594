#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "cubafit/band/reach.hpp"
#include "cubafit/support/distributions.hpp"

namespace cubafit::detail {

/// The distribution of the largest |t| over the rows of a target, in the linearised model.
/// Only the direction of the noise is sampled; its length and the estimate of σ are integrated
/// exactly, which keeps the far tail accurate.
class LargestT {
 public:
  LargestT(Request& request, const Target& target, const Vector& noise) {
    Indices rows;
    const Vector spread = (target.linear_variance + noise.cwiseAbs2()).cwiseSqrt();
    for (Index row = 0; row < target.rows(); ++row) {
      if (target.counts[row] && spread[row] > 0 && std::isfinite(spread[row])) rows.push_back(row);
    }
    count_ = count_of(rows);
    if (count_ < 2) return;
    const Matrix shared =
        Matrix(spread.cwiseInverse().asDiagonal() * target.factor)(rows, all).transpose();
    const Vector own = noise.cwiseQuotient(spread)(rows);
    dimension_ = shared.rows() + (own.maxCoeff() > 0 ? count_ : 0);

    const auto points = request.experiment.runtime.lanes->points(sobol_rule(dimension_, kSamples));
    std::vector<Pack> draws(dimension_);
    Vector shares(kSamples);
    for (Index first = 0; first < kSamples; first += kLanes) {
      request.workers.checkpoint();
      points->fill(first, kLanes, draws.data());
      write_shares(shared, own, draws, &shares[first]);
    }
    gather(shares);
  }

  [[nodiscard]] double quantile(double level, double dof) const {
    double low = student_factor(level, dof);
    if (count_ < 2) return low;
    const auto excess = [&](double t) { return std::log(tail(t, dof) / (1 - level)); };
    // The pointwise factor and Šidák's enclose it, and between them the log of the tail is nearly
    // straight, so a few steps of false position suffice.
    double high = student_factor(std::pow(level, 1 / static_cast<double>(count_)), dof);
    double at_low = excess(low), at_high = excess(high);
    if (!(at_low > 0)) return low;
    constexpr int kMostSteps = 60;
    constexpr double kTolerance = 1e-5;  // of the tail, relative
    for (int i = 0; i < kMostSteps && at_high < -kTolerance; ++i) {
      const double share = std::isfinite(at_high) ? at_low / (at_low - at_high) : 0.5;
      const double t = low + share * (high - low), at_t = excess(t);
      if (std::abs(at_t) < kTolerance) return t;
      (at_t > 0 ? low : high) = t;
      (at_t > 0 ? at_low : at_high) = at_t;
    }
    return high;
  }

 private:
  static constexpr Index kSamples = 8192, kBins = 64;

  /// For each lane, the largest |t| over the length of its noise.
  void write_shares(const Matrix& shared, const Vector& own, const std::vector<Pack>& draws,
                    double* shares) const {
    const Index rank = shared.rows();
    Pack length = 0.0;
    for (const Pack& draw : draws) length += draw * draw;
    std::fill_n(shares, kLanes, 0.0);
    for (Index i = 0; i < count_; ++i) {
      Pack t = dimension_ > rank ? own[i] * draws[rank + i] : Pack(0.0);
      for (Index k = 0; k < rank; ++k) t += shared(k, i) * draws[k];
      for (int lane = 0; lane < kLanes; ++lane)
        shares[lane] = std::max(shares[lane], std::abs(t[lane]));
    }
    for (int lane = 0; lane < kLanes; ++lane) shares[lane] /= std::sqrt(length[lane]);
  }

  /// Samples of nearly the same share count as one, at their mean.
  void gather(const Vector& shares) {
    constexpr double kRoom = 1e-9;  // so that the largest falls in the last bin
    const double least = shares.minCoeff(), width = (shares.maxCoeff() - least + kRoom) / kBins;
    counts_ = sums_ = Vector::Zero(kBins);
    for (Index i = 0; i < kSamples; ++i) {
      const auto bin = static_cast<Index>((shares[i] - least) / width);
      counts_[bin] += 1;
      sums_[bin] += shares[i];
    }
  }

  [[nodiscard]] double tail(double t, double dof) const {
    double total = 0;
    for (Index bin = 0; bin < kBins; ++bin) {
      if (sums_[bin] == 0) continue;
      total += counts_[bin] *
               radius_tail(t * counts_[bin] / sums_[bin], static_cast<double>(dimension_), dof);
    }
    return total / kSamples;
  }

  Index count_ = 0, dimension_ = 0;
  Vector counts_, sums_;
};

/// Gives the factor of a band for any degrees of freedom.
class Factor {
 public:
  /// `pointwise` is Student's t for the fewest degrees of freedom of any output.
  Factor(Request& request, const Target& target, const Vector& noise, const BandRequest& wanted,
         double pointwise)
      : dof_(request.experiment.observations.dof),
        target_(target),
        wanted_(wanted),
        pointwise_(pointwise) {
    if (wanted.simultaneous) largest_.emplace(request, target, noise);
  }

  double operator()(double dof) const {
    if (largest_) return largest_->quantile(wanted_.level, dof);
    return dof == dof_.minCoeff() ? pointwise_ : student_factor(wanted_.level, dof);
  }

  [[nodiscard]] double widest() const { return (*this)(dof_.minCoeff()); }

  /// An output whose noise was estimated on its own has its own degrees of freedom. A derived
  /// quantity may rest on any output, and takes the fewest. `doubt` is empty, or what each row adds
  /// to one over them.
  [[nodiscard]] Vector by_row(const Vector& doubt) const {
    const bool is_even = wanted_.derived || dof_.minCoeff() == dof_.maxCoeff();
    if (doubt.size() > 0) {
      std::map<std::pair<double, double>, double> known;
      return generate(target_.rows(), [&](Index row) {
        return doubted(is_even ? dof_.minCoeff() : dof_[row % dof_.size()], doubt[row], known);
      });
    }
    if (is_even) return Vector::Constant(target_.rows(), widest());
    return generate(dof_.size(), [&](Index k) { return (*this)(dof_[k]); })
        .replicate(target_.curve.n_points(), 1);
  }

 private:
  /// A factor is dear, and its logarithm nearly straight in the doubt, so it is interpolated.
  double doubted(double dof, double doubt,
                 std::map<std::pair<double, double>, double>& known) const {
    // Far beyond the data the rule would leave no degree of freedom, though a setting has bounds.
    constexpr double kStep = 0.01, kMostDoubt = 0.3;
    const double steps = std::fmin(doubt, kMostDoubt) / kStep, whole = std::floor(steps);
    const auto at = [&](double step) {
      double& factor = known[{dof, step}];
      if (factor == 0) factor = (*this)(1 / (1 / dof + step * kStep));
      return factor;
    };
    return at(whole) * std::pow(at(whole + 1) / at(whole), steps - whole);
  }

  const Vector& dof_;
  const Target& target_;
  const BandRequest& wanted_;
  double pointwise_;
  std::optional<LargestT> largest_;
};

}  // namespace cubafit::detail
