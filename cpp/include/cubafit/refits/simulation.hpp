#pragma once

// What the source of refits is made from, in plain data.

#include <tuple>
#include <utility>
#include <vector>

#include "cubafit/observations/lane_observations.hpp"
#include "cubafit/rule/rule.hpp"

namespace cubafit::detail {

/// The estimate, from which every refit starts. It is whitened, and in the lanes' coordinates.
struct Centre {
  std::vector<double> start, fitted;
  LaneNoise noise;
  /// Under a law that is not plain, the data are `fitted` plus `deviations` times the noise. The
  /// model's values are `means`, and `jacobian` has been divided by `divisors`.
  LaneWeights weights;
  std::vector<double> deviations, means, divisors;
  /// J by rows, and JᵀJ packed.
  std::vector<double> jacobian, normal;
  /// If not empty, R by columns, where R·Rᵀ = (JᵀJ)⁻¹. The curvature is then mild.
  std::vector<double> root;
  /// If not empty: each row's Hessian, and for each parameter the quadratic term of the gradient.
  std::vector<double> hessians, quadratic;
  /// If not empty, the pseudo-inverse of J, laid out as J.
  std::vector<double> inverse;

  [[nodiscard]] int p() const { return static_cast<int>(start.size()); }
  [[nodiscard]] Index rows() const { return static_cast<Index>(fitted.size()); }
};

/// A set of simulated data: which points, how they become noise, and how closely to refit them.
struct Simulation {
  Rule rule;
  /// If not empty, orthonormal directions (by columns) for the rule's first coordinates. Any
  /// further coordinates are one for each row, and supply the noise outside these directions. If
  /// empty, the rule has a coordinate for each row of the data.
  std::vector<double> basis;
  /// The error allowed in the fitted values, in σ.
  double tolerance = 0;
  /// Whether a cubature rule in the basis takes on the skewness of counts.
  bool skewed = false;

  template <class Self>
  static auto fields(Self& self) {
    return std::tie(self.rule, self.tolerance, self.basis, self.skewed);
  }
  friend bool operator==(const Simulation& a, const Simulation& b) {
    return fields(a) == fields(b);
  }
};

/// Hands out the points of a rule to the threads that share them.
class Claims {
 public:
  Claims(Index first_point, double* all_weights) : first(first_point), weights(all_weights) {}
  Claims(const Claims&) = delete;
  Claims& operator=(const Claims&) = delete;
  virtual ~Claims() = default;

  /// The next points, as their first and their end; empty at the last.
  virtual std::pair<Index, Index> next() = 0;

  /// The point whose result has the index 0.
  const Index first;
  /// Those of claimed points are the rule's, until a source that widens them has drawn them.
  double* const weights;
};

}  // namespace cubafit::detail
