#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "cubafit/support/errors.hpp"
#include "cubafit/support/matrix.hpp"

namespace cubafit {

/// The names of a model's parameters, and what restricts them.
struct ParameterOptions {
  /// "p0", "p1" and so on if left empty.
  std::vector<std::string> names;
  /// (lower, upper) by name. Either may be infinite.
  std::map<std::string, std::pair<double, double>> bounds;
  std::map<std::string, double> fixed;
};

namespace detail {

/// Which parameters are free, and within which bounds. All later stages see the free ones only.
struct Parameters {
  [[gnu::cold]] Parameters(const ParameterOptions& options, Vector given, Index count,
                           const char* argument)
      : names(options.names), all(std::move(given)) {
    require(count > 0, "model has no parameters");
    require(all.size() == count, argument, " has ", all.size(), " values, but the model has ",
            count, " parameters");
    for (Index j = 0; options.names.empty() && j < count; ++j) names.push_back(text("p", j));
    require(static_cast<Index>(names.size()) == count, "names has ", names.size(),
            " entries, but the model has ", count, " parameters");
    for (const auto& [name, value] : options.fixed) all[index_of(name, "fixed")] = value;
    Vector low = filled(count, -kInfinity), high = filled(count, kInfinity);
    for (const auto& [name, range] : options.bounds) {
      require(range.first < range.second, "bounds of ", name, ": the lower bound ", range.first,
              " must be below the upper bound ", range.second, "; to hold a parameter, use fixed");
      low[index_of(name, "bounds")] = range.first;
      high[index_of(name, "bounds")] = range.second;
    }
    for (Index j = 0; j < count; ++j) {
      const bool held = options.fixed.count(names[j]) > 0;
      const char* source = held ? "fixed" : argument;
      require(std::isfinite(all[j]), source, ": ", names[j], " (index ", j, ") is ",
              std::isnan(all[j]) ? "NaN" : "infinite", "; it must be finite");
      require(low[j] <= all[j] && all[j] <= high[j], source, ": ", names[j], " = ", all[j],
              " is outside its bounds [", low[j], ", ", high[j], "]");
      if (!held) free.push_back(j);
    }
    require(!free.empty(), "fixed holds every parameter; at least one must be free");
    lower = pick(low, free);
    upper = pick(high, free);
  }

  [[nodiscard]] Vector values() const { return pick(all, free); }
  void assign(const Vector& values) {
    for (Index j = 0; j < values.size(); ++j) all[free[j]] = values[j];
  }
  [[nodiscard]] int size() const { return static_cast<int>(free.size()); }
  [[nodiscard]] const std::string& name(Index j) const { return names[free[j]]; }

  std::vector<std::string> names;
  Vector all;
  Indices free;
  Vector lower, upper;

 private:
  [[nodiscard]] Index index_of(const std::string& name, const char* argument) const {
    const auto found = std::find(names.begin(), names.end(), name);
    require(found != names.end(), argument, ": there is no parameter '", name, "'; the model has ",
            enumerate(names));
    return found - names.begin();
  }
};

}  // namespace detail
}  // namespace cubafit
