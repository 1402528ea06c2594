#pragma once

// Many data sets and their results, in plain data. A long job may come in blocks, and no result
// depends on how it was cut.

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <string>
#include <tuple>
#include <vector>

#include "cubafit/fit/report.hpp"
#include "cubafit/model/kernel.hpp"
#include "cubafit/rule/catalogue.hpp"
#include "cubafit/solver/status.hpp"

namespace cubafit::detail {

struct Sets {
  [[nodiscard]] bool share_points() const { return ends.empty(); }
  /// The place of a set's first point, among those of y.
  [[nodiscard]] Index begin(Index k) const {
    return share_points() ? k * x.columns : k == 0 ? 0 : ends[k - 1];
  }
  [[nodiscard]] Index length(Index k) const { return begin(k + 1) - begin(k); }

  [[nodiscard]] Sets take(const Indices& chosen) const {
    Sets part;
    part.first = first + chosen.at(0);
    part.kernel = kernel;
    part.x = share_points() ? x : Table(x.rows, 0);
    part.y.rows = y.rows;
    if (share_points()) part.scales = scales;
    for (const Index k : chosen) {
      ++part.count;
      part.y.append(y, begin(k), length(k));
      part.sigma.append(sigma, begin(k), length(k));
      part.trials.append(trials, begin(k), length(k));
      part.starts.append(starts, k, 1);
      if (!models.empty()) part.models.push_back(models[k]);
      if (share_points()) continue;
      part.x.append(x, begin(k), length(k));
      part.scales.append(scales, begin(k), length(k));
      part.ends.push_back(part.y.columns);
    }
    return part;
  }

  Index count = 0;
  /// The number of the first, in the whole job.
  Index first = 0;
  std::shared_ptr<const Kernel> kernel;
  /// With a column for each point. `scales` is empty, or as in FitRequest.
  Table x, scales;
  /// Empty if all sets have all the points. Otherwise, where those of each end.
  Indices ends;
  /// If not empty, each set has a model and an x of its own, as those of a coupled Python model do.
  std::vector<std::pair<std::shared_ptr<const Kernel>, Table>> models;
  /// With a column for each point of one set after another.
  Table y;
  /// Empty, or as y. They then stand in for those of the stated noise.
  Table sigma, trials;
  /// Empty, or with a column for each set. One that holds a NaN is searched for.
  Table starts;
};

/// What a sample of the sets teaches about all of them.
struct Lessons {
  [[nodiscard]] bool is_against_noise(Index set) const {
    return std::binary_search(against_noise.begin(), against_noise.end(), set);
  }

  /// Their minima, in rows.
  std::vector<std::vector<double>> minima;
  /// The largest of those that were found sound. Empty if there were none.
  std::vector<Misfit> usual;
  /// The least of their levels, and of the pivots of their JᵀJ with a unit diagonal.
  double least_level = kInfinity, least_pivot = 1;
  /// Those whose residuals speak against the noise, if they are too many for chance.
  Indices against_noise;
  /// Of the integrations, and the error that it leaves in a value.
  Effort effort;
  double integration_error = 0;
  /// The free parameters that enter linearly.
  Indices linear;

  template <class Self>
  static auto fields(Self& self) {
    return std::tie(self.minima, self.usual, self.least_level, self.least_pivot, self.against_noise,
                    self.effort, self.integration_error, self.linear);
  }
};

/// `request` has no y.
struct SetJob {
  const Sets& sets;
  const FitRequest& request;
  const Lessons& lessons;
};

/// The warnings of many sets.
struct SetNotes {
  static constexpr int kKinds = 5;

  /// For each set, a bit for each kind.
  std::vector<std::uint8_t> kinds;
  /// For each kind, what the first set with it was told.
  std::array<std::string, kKinds> words;
};

/// What they come to, for one kind.
struct SetWarning {
  static constexpr Index kLabels = 5;

  Warning::Kind kind;
  std::string words;
  Index count, total;
  /// Of the first sets.
  std::vector<std::string> labels;
  bool sample_speaks_for_all;
};

/// With a column for each set.
struct SetEstimates {
  Table params, errors, sigma, rss;
  std::vector<Status> status;
  SetNotes notes;
};

/// The moments or the limits of each set, in the order of their classes.
struct SetResults {
  [[nodiscard]] std::vector<Method> methods_that_ran() const {
    std::vector<Method> ran;
    for (unsigned k = 0; methods >> k != 0; ++k) {
      if ((methods >> k & 1U) != 0) ran.push_back(static_cast<Method>(k));
    }
    return ran;
  }

  std::vector<Table> tables;
  /// A bit for each method that ran.
  unsigned methods = 0;
  Index n_refits = 0, n_failed = 0;
  SetNotes notes;
};

}  // namespace cubafit::detail
