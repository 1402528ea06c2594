#pragma once

// The noise weights a fit, and the fit's residuals give the noise. They take turns until they
// agree.

#include <algorithm>
#include <cmath>
#include <iterator>
#include <optional>
#include <utility>

#include "cubafit/fit/setting_estimate.hpp"
#include "cubafit/observations/linearisation.hpp"

namespace cubafit::detail {

class NoiseRounds {
 public:
  /// Gives a robust loss its first bend, from the model's `values` at the start. A far start thus
  /// begins as least squares does.
  NoiseRounds(Observations& observations, NoiseUnknowns unknowns, const Vector& values)
      : observations_(observations), unknowns_(unknowns) {
    if (!observations.law.is_robust()) return;
    steps_ = resolution_of(observations);
    const Vector residuals = whitened_residuals(observations, values);
    const Vector spreads =
        by_level(residuals, range(0, residuals.size()), [](const Vector& own, Index /*k*/) {
          const double median = scaled_median(own), largest = own.cwiseAbs().maxCoeff();
          return median > 0 ? median : largest > 0 ? largest : 1;
        });
    if (unknowns.level) observations.rescale(spreads);
    observations.law.bend = usual_bend() * (unknowns.level ? 1 : std::max(spreads[0], 1.0));
  }

  /// Estimates the noise anew from a fit. Returns whether that fit still stands.
  bool settle(const Linearisation& tangent) {
    // They cannot agree more closely than the model's own errors allow, times a margin.
    constexpr double kAgreed = 1e-9, kMargin = 10;
    // A median may keep hopping between two residuals.
    constexpr int kPatientRounds = 100, kMostRounds = 200;
    constexpr double kNearEnough = 1e-3;
    const Index m = observations_.n_outputs();
    const Vector before = observations_.sigma;
    Law& law = observations_.law;
    Vector change = Vector::Zero(m + 1);  // of the logarithm of each level, and of the setting
    std::optional<SettingEstimate> estimate;
    // Exact data have no noise whose shape could show.
    constexpr double kAboveRounding = 100;
    if (unknowns_.setting && whitened_residuals(observations_, tangent.fitted).norm() >
                                 kAboveRounding * tangent.rounding) {
      estimate.emplace(observations_, tangent.fitted, unknowns_);
      const double place = estimate->scale.place();
      const bool surveys = round_ < 2 && law.kind == Law::Kind::combined;
      change[m] = estimate->best_from(surveys ? estimate->survey() : place) - place;
      law = estimate->scale.law_at(place + change[m]);
    }
    if (estimate) observations_.follow(tangent.fitted);
    const Vector residuals = law.is_robust() ? sizes_for_median(observations_, tangent, steps_)
                                             : whitened_residuals(observations_, tangent.fitted);
    if (unknowns_.level) change.head(m) = levels_of(residuals, tangent).array().log();
    const bool is_bent = unknowns_.level || !law.is_robust() || narrow_bend(residuals);
    const double stride = next_stride(change);
    observations_.rescale((stride * change.head(m)).array().exp());
    if (estimate) {
      const SettingScale& scale = estimate->scale;
      law.setting =
          scale.law_at(std::clamp(scale.place() + stride * change[m], scale.low, scale.high))
              .setting;
    }
    observations_.follow(tangent.fitted);
    // One level for all changes no fit, unless the loss bends by it.
    if (!unknowns_.setting && !unknowns_.level_of_each_output && !law.is_robust()) return true;
    const double moved = (observations_.sigma.array() / before.array() - 1).abs().maxCoeff();
    const double allowed = round_ > kPatientRounds && law.is_robust() ? kNearEnough : kAgreed;
    if (is_bent && moved < std::min(allowed + kMargin * tangent.inexact, 0.5)) return true;
    if (++round_ < kMostRounds) return false;
    throw FitError(
        unknowns_.setting ? text("noise: the ", setting_name(law), " does not settle. State it")
        : law.is_robust() ? "loss: the level of the noise does not settle. State sigma"
                          : "sigma='per-output': the noise levels do not settle. State sigma");
  }

 private:
  [[nodiscard]] double usual_bend() const {
    return with_loss(observations_.law, [](const auto& loss) { return loss.kBend; });
  }

  /// For each output, `statistic(residuals, k)` of those `counted` rows that share its level.
  template <class Statistic>
  [[nodiscard]] Vector by_level(const Vector& residuals, const Indices& counted,
                                const Statistic& statistic) const {
    const Index m = observations_.n_outputs();
    if (!unknowns_.level_of_each_output)
      return Vector::Constant(m, statistic(residuals(counted), -1));
    return generate(m, [&](Index k) {
      Indices rows;
      std::copy_if(counted.begin(), counted.end(), std::back_inserter(rows),
                   [&](Index row) { return observations_.cells.output(row) == k; });
      require(!rows.empty(), kNoneLeft, "estimate the noise of output ", k, kAddPoints);
      return statistic(residuals(rows), k);
    });
  }

  /// As factors on the present ones.
  [[nodiscard]] Vector levels_of(const Vector& residuals, const Linearisation& tangent) const {
    constexpr double kLeastDof = 0.5;  // less is a whole output fitted exactly, but for rounding
    // Data without noise still need a scale to whiten by.
    constexpr double kAboveRounding = 10;
    const Law& law = observations_.law;
    const Vector dofs = dof_by_output(observations_, tangent);
    const Indices counted =
        law.is_robust() ? noisy_rows(observations_, tangent) : range(0, residuals.size());
    return by_level(residuals, counted, [&](const Vector& own, Index k) {
      const double dof = k < 0 ? dofs.sum() : dofs[k];
      const auto count = static_cast<double>(own.size());
      const double spent =
          static_cast<double>(k < 0 ? residuals.size()
                                    : count_of(observations_.cells.rows_of_output(k))) -
          dof;
      if (k >= 0) {
        require(dof > kLeastDof && (!law.is_plain() || !own.isZero(0)), kNoneLeft,
                "estimate the noise of output ", k, kAddPoints);
      }
      // The parameters can make so many residuals 0, and with half of them the median.
      require(!law.is_robust() || count + kLeastDof > 2 * spent, "loss: ", own.size(),
              " values are too few to tell outliers from noise; it takes twice as many as there ",
              "are parameters", kAddPoints);
      const double level = law.is_robust()
                               ? scaled_median(own)
                               : std::sqrt(own.squaredNorm() / std::max(dof, kLeastDof));
      return law.is_plain()
                 ? level
                 : std::max(level, kAboveRounding * std::fmax(tangent.rounding, 0) + kEpsilon);
    });
  }

  /// With known noise, the bend follows the residuals down for as long as they shrink. Returns
  /// whether it was at its end already.
  bool narrow_bend(const Vector& residuals) {
    constexpr double kShrinking = 0.9;
    double& bend = observations_.law.bend;
    const double wanted = usual_bend() * std::max(scaled_median(residuals), 1.0);
    return std::exchange(bend, wanted < kShrinking * bend ? wanted : usual_bend()) == usual_bend();
  }

  /// The changes shrink at a steady rate, so Aitken's rule can take several rounds at once.
  double next_stride(const Vector& change) {
    constexpr double kShortest = 0.2, kLongest = 5, kSteady = 0.1;
    const bool is_steady = last_.size() > 0 && change.cwiseAbs().maxCoeff() < kSteady;
    const Vector turn = is_steady ? Vector(change - last_) : Vector();
    const double wanted =
        turn.squaredNorm() > 0 ? -stride_ * last_.dot(turn) / turn.squaredNorm() : 1;
    last_ = change;
    return stride_ = wanted > 0 ? std::clamp(wanted, kShortest, kLongest) : 1;
  }

  static constexpr const char *kNoneLeft = "sigma='per-output': no degrees of freedom are left to ",
                              *kAddPoints = ". Add points, or state sigma";

  Observations& observations_;
  NoiseUnknowns unknowns_;
  int round_ = 0;
  /// Of a robust fit's values, as they were rounded.
  Vector steps_;
  Vector last_;
  double stride_ = 1;
};

}  // namespace cubafit::detail
