#pragma once

// The careful solver and Ceres, in the order in which they are tried.

#include <algorithm>
#include <cmath>
#include <utility>

#include "cubafit/solver/careful/approach.hpp"
#include "cubafit/solver/careful/trust_region.hpp"
#include "cubafit/solver/descent.hpp"
#include "cubafit/solver/solver.hpp"
#include "cubafit/support/runtime.hpp"

namespace cubafit::detail {

class Minimiser {
 public:
  Minimiser(const Runtime& runtime, Solver solver)
      : ceres_(solver == Solver::native ? nullptr : runtime.ceres),
        native_(solver != Solver::ceres) {
    require(native_ || ceres_ != nullptr, "solver: this build has no Ceres; use 'auto' or ",
            "'native', or install Ceres and build again");
  }

  [[nodiscard]] bool is_ceres_only() const { return !native_; }

  /// From a poor start: one attempt after another, until one ends at a regular minimum.
  [[nodiscard]] Solution from_afar(const Objective& objective, const Vector& start,
                                   bool brief = false) const {
    // Enough to creep along the valleys of NIST's hardest problems.
    constexpr int kIterations = 3000, kDifferencedIterations = 1000;
    constexpr double kTimid = 0.01, kRash = 100;
    TrustRegion::Options options{1, objective.differenced ? kDifferencedIterations : kIterations,
                                 0};
    // A brief attempt is one of many, and most that arrive at all do so within this.
    constexpr int kBriefIterations = 100;
    if (brief) options.max_iterations = kBriefIterations;
    Solution best;
    const bool is_cheap = native_ && !objective.differenced && !objective.adaptive;
    if (const auto near = is_cheap ? approach(objective, start) : std::nullopt)
      best = TrustRegion::confirm(objective, *near, start);
    if (best.regular) return best;
    best = {};
    if (ceres_ != nullptr) best = after_ceres(objective, start, options);
    for (const double boldness : {1.0, kTimid, kRash}) {
      if (best.regular || !native_ || (brief && best.point.params.size() > 0)) break;
      options.boldness = boldness;
      keep_better(best, TrustRegion::solve(objective, start, start, options));
    }
    if (!best.regular && native_ && !brief) try_logarithms(objective, start, best);
    return best;
  }

  /// The last resort for a lane that failed. Its first step is short, to stay in the start's basin.
  [[nodiscard]] Solution second_try(const Objective& objective, const Vector& start,
                                    double tolerance, bool costly) const {
    constexpr double kCautious = 0.3;
    constexpr int kIterations = 1000, kCostlyIterations = 100;
    const TrustRegion::Options options{kCautious, costly ? kCostlyIterations : kIterations,
                                       tolerance};
    Solution solution;
    if (native_) solution = TrustRegion::solve(objective, start, start, options);
    if (solution.status == Status::failed && ceres_ != nullptr &&
        !(objective.has_blocks && native_))
      solution = after_ceres(objective, start, options);
    return solution;
  }

 private:
  /// A valid solution is better, then the lower one, and of two as low the regular one.
  static void keep_better(Solution& best, Solution other) {
    constexpr double kAsLow = 1e-9;
    const bool valid = other.status != Status::failed, was_valid = best.status != Status::failed;
    const double margin = other.regular ? 1 + kAsLow : 1 - kAsLow;
    if (best.point.params.size() == 0 || (valid && !was_valid) ||
        (valid == was_valid && other.point.cost() < margin * best.point.cost())) {
      best = std::move(other);
    }
  }

  /// A factor of 10⁵⁰ undoes an exponential, as in a · exp(−k · year). Its valley crosses decades,
  /// and is straight only in its logarithm.
  static void try_logarithms(const Objective& objective, const Vector& start, Solution& best) {
    constexpr double kExtreme = 30;  // the logarithm of a size that no usual unit explains
    constexpr TrustRegion::Options kOptions{1, 200, 0};
    Indices extreme;
    for (Index j = 0; j < start.size(); ++j) {
      if (start[j] > 0 && std::abs(std::log(start[j])) > kExtreme) extreme.push_back(j);
    }
    if (extreme.empty()) return;
    const auto to_logs = [&](Vector params) {
      params(extreme) = params(extreme).cwiseMax(0.0).array().log().eval();
      return params;
    };
    const auto from_logs = [&](Vector logs) {
      logs(extreme) = logs(extreme).array().exp().eval();
      return clamped(logs, objective.lower, objective.upper);
    };
    Objective logarithmic = objective;
    logarithmic.lower = to_logs(objective.lower);
    logarithmic.upper = to_logs(objective.upper);
    logarithmic.at = [&](const Vector& logs, bool with_jacobian) {
      Objective::Point point = objective.at(from_logs(logs), with_jacobian);
      for (const Index j : with_jacobian ? extreme : Indices{})
        point.jacobian.col(j) *= point.params[j];
      point.params = logs;
      return point;
    };
    const Solution found =
        TrustRegion::solve(logarithmic, to_logs(start), to_logs(start), kOptions);
    if (!found.regular) return;
    const Vector params = from_logs(found.point.params);
    keep_better(best, TrustRegion::solve(objective, params, params, kOptions));
  }

  /// Ceres sums squares, so it gets the roots of any deviances, with their slopes.
  static void as_squares(Objective::Point& point) {
    constexpr double kRounded = 1e-8;  // a root this small has few digits, and equals the residual
    for (Index row = 0; row < point.deviances.size(); ++row) {
      const double root =
          std::copysign(std::sqrt(std::abs(point.deviances[row])), point.residuals[row]);
      if (!(std::abs(root) > kRounded)) continue;
      if (point.jacobian.size() > 0) point.jacobian.row(row) *= point.residuals[row] / root;
      point.residuals[row] = root;
    }
  }

  /// The trust region finishes, so that one stopping rule holds with and without Ceres.
  [[nodiscard]] Solution after_ceres(const Objective& objective, const Vector& start,
                                     const TrustRegion::Options& options) const {
    constexpr int kIterations = 200, kDifferencedIterations = 50;
    const Index p = start.size();
    const auto evaluate = [&](const double* params, double* residuals, double* jacobian) {
      Objective::Point point = objective.at(Vector::Map(params, p), jacobian != nullptr);
      as_squares(point);
      Vector::Map(residuals, objective.rows) = -point.residuals;
      if (jacobian != nullptr)
        Matrix::Map(jacobian, p, objective.rows) = point.jacobian.transpose();
      return point.is_finite();
    };
    Vector reached = start;
    ceres_({objective.rows, p, objective.lower.data(), objective.upper.data(),
            std::min(options.max_iterations,
                     objective.differenced ? kDifferencedIterations : kIterations),
            evaluate},
           reached.data());
    return TrustRegion::solve(objective, reached, start, options);
  }

  Descend ceres_;
  bool native_;
};

}  // namespace cubafit::detail
