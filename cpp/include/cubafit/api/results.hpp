#pragma once

// With m outputs, entry i · m + k of a vector is output k at point i.

#include <Eigen/Core>
#include <cstddef>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "cubafit/api/access.hpp"

namespace cubafit {

/// How far predictions can be trusted.
struct Uncertainty : Provenance {
  /// The model at the estimate; `bias` is mean − value.
  Eigen::VectorXd value, mean, bias, variance, std, skewness;
  /// The estimated relative error of `variance`, or NaN where the method has none.
  Eigen::VectorXd error;
};

class Prediction : public Uncertainty {
 public:
  /// Between all entries, from the same refits. `progress` is as in Options.
  [[nodiscard]] Eigen::MatrixXd covariance(
      const std::function<void(std::ptrdiff_t done, std::ptrdiff_t total)>& progress) const {
    return detail::core::covariance(*record_, progress).as<Eigen::MatrixXd>();
  }
  [[nodiscard]] Eigen::MatrixXd covariance() const { return covariance(nullptr); }

 private:
  friend struct detail::Access;

  explicit Prediction(detail::core::Predicted found) : record_(std::move(found.record)) {
    const detail::MomentTable& moments = found.moments;
    Provenance::operator=(moments);
    value = moments.value.as<Eigen::VectorXd>();
    bias = moments.bias.as<Eigen::VectorXd>();
    variance = moments.variance.as<Eigen::VectorXd>();
    skewness = moments.skewness.as<Eigen::VectorXd>();
    error = moments.error.as<Eigen::VectorXd>();
    mean = value + bias;
    std = variance.cwiseSqrt();
  }

  std::shared_ptr<const detail::PredictionRecord> record_;
};

struct Band : Provenance {
  Eigen::VectorXd value, lower, upper;
};

/// The refits of a method. The weights add up to 1, and may be negative.
struct Refits : Provenance {
  /// One row for each refit, fixed parameters included. A failed refit is NaN.
  Eigen::MatrixXd params;
  Eigen::VectorXd weights;
  std::vector<Status> status;
};

}  // namespace cubafit
