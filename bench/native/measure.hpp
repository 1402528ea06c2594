#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <chrono>
#include <functional>
#include <limits>
#include <string>
#include <utility>

namespace bench {

/// One line of the results.
struct Row {
  std::string problem, solver;
  double microseconds = 0;  // for one refit
  /// The largest relative error of the variance, against tight refits of the same samples.
  double error = std::numeric_limits<double>::quiet_NaN();
  std::string setting;
  double evaluations = std::numeric_limits<double>::quiet_NaN();  // for one refit
  double share = std::numeric_limits<double>::quiet_NaN();        // of the time, in the model
};

/// The least of several runs, which is the one that noise has touched least.
inline double seconds_for(const std::function<void()>& work, double budget = 0.5) {
  using Clock = std::chrono::steady_clock;
  double least = std::numeric_limits<double>::infinity(), spent = 0;
  for (int run = 0; run < 1 || spent < budget; ++run) {
    const auto start = Clock::now();
    work();
    const double seconds = std::chrono::duration<double>(Clock::now() - start).count();
    least = std::min(least, seconds);
    spent += seconds;
  }
  return least;
}

/// Runs two works in turn, so that both meet the machine's good and bad moments.
inline std::pair<double, double> paired_seconds(const std::function<void()>& first,
                                                const std::function<void()>& second) {
  std::pair least(seconds_for(first, 0), seconds_for(second, 0));
  const double turn = std::max({least.first, least.second, 0.05});
  for (int round = 0; round < std::clamp(2 / turn, 2.0, 20.0); ++round) {
    least = {std::min(least.first, seconds_for(first, turn)),
             std::min(least.second, seconds_for(second, turn / 2))};
  }
  return least;
}

inline double relative_error(const Eigen::VectorXd& found, const Eigen::VectorXd& exact) {
  return (found.array() / exact.array() - 1).abs().maxCoeff<Eigen::PropagateNaN>();
}

}  // namespace bench
