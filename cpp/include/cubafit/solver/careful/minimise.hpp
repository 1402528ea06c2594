#pragma once

// The careful solver and Ceres, in the order in which they are tried.

#include <utility>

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
  [[nodiscard]] Solution from_afar(const Objective& objective, const Vector& start) const {
    // Enough to creep along the valleys of NIST's hardest problems.
    constexpr int kIterations = 3000, kDifferencedIterations = 1000;
    constexpr double kTimid = 0.01, kRash = 100;
    TrustRegion::Options options{1, objective.differenced ? kDifferencedIterations : kIterations,
                                 0};
    Solution best;
    if (ceres_ != nullptr) best = after_ceres(objective, start, options);
    for (const double boldness : {1.0, kTimid, kRash}) {
      if (best.regular || !native_) break;
      options.boldness = boldness;
      keep_better(best, TrustRegion::solve(objective, start, start, options));
    }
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
    if (solution.status == Status::failed && ceres_ != nullptr)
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

  /// The trust region finishes, so that one stopping rule holds with and without Ceres.
  [[nodiscard]] Solution after_ceres(const Objective& objective, const Vector& start,
                                     const TrustRegion::Options& options) const {
    constexpr int kIterations = 200, kDifferencedIterations = 50;
    const Index p = start.size();
    const auto evaluate = [&](const double* params, double* residuals, double* jacobian) {
      const Objective::Point point = objective.at(Vector::Map(params, p), jacobian != nullptr);
      Vector::Map(residuals, objective.rows) = -point.residuals;
      if (jacobian != nullptr)
        Matrix::Map(jacobian, p, objective.rows) = point.jacobian.transpose();
      return point.is_finite();
    };
    Vector reached = start;
    ceres_({objective.rows, p, objective.lower.data(), objective.upper.data(),
            objective.differenced ? kDifferencedIterations : kIterations, evaluate},
           reached.data());
    return TrustRegion::solve(objective, reached, start, options);
  }

  Descend ceres_;
  bool native_;
};

}  // namespace cubafit::detail
