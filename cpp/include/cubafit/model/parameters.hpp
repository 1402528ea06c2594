#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "cubafit/model/grouping.hpp"
#include "cubafit/model/parameter_options.hpp"
#include "cubafit/support/dense.hpp"
#include "cubafit/support/errors.hpp"

namespace cubafit::detail {

/// Which parameters are free, and within which bounds. All later stages see the free ones only.
struct Parameters {
  Parameters() = default;

  Parameters(const ParameterOptions& options, Vector given, Index count, const char* argument,
             const Grouping* grouping = nullptr)
      : names(options.names), all(std::move(given)) {
    require(count > 0, "model has no parameters");
    require(all.size() == count, argument, " has ", all.size(), " values, but the model has ",
            count, " parameters");
    for (Index j = 0; options.names.empty() && j < count; ++j) names.push_back(text("p", j));
    require(static_cast<Index>(names.size()) == count, "names has ", names.size(),
            " entries, but the model has ", count, " parameters");
    for (const auto& [name, value] : options.fixed) all[index_of(name, "fixed")] = value;
    Vector low = Vector::Constant(count, -kInfinity), high = -low;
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
    if (grouping != nullptr) grouping->sort(free);
    lower = low(free);
    upper = high(free);
  }

  [[nodiscard]] Vector values() const { return all(free); }
  [[nodiscard]] int size() const { return static_cast<int>(free.size()); }
  [[nodiscard]] const std::string& name(Index j) const { return names[free[j]]; }
  [[nodiscard]] bool are_bounded() const {
    return lower.maxCoeff() > -kInfinity || upper.minCoeff() < kInfinity;
  }

  /// "a and b", for some of the free parameters.
  [[nodiscard]] std::string names_of(const Indices& chosen) const {
    std::vector<std::string> listed;
    for (const Index j : chosen) listed.push_back(name(j));
    return enumerate(listed);
  }

  /// Among the free parameters.
  [[nodiscard]] Indices places_of(const std::vector<std::string>& chosen) const {
    Indices places;
    for (Index j = 0; j < size(); ++j) {
      if (std::find(chosen.begin(), chosen.end(), name(j)) != chosen.end()) places.push_back(j);
    }
    return places;
  }

  [[nodiscard]] Index index_of(const std::string& name, const char* argument) const {
    const auto found = std::find(names.begin(), names.end(), name);
    require(found != names.end(), argument, ": there is no parameter '", name, "'; the model has ",
            enumerate(names));
    return found - names.begin();
  }

  template <class Self>
  static auto fields(Self& self) {
    return std::tie(self.names, self.all, self.free, self.lower, self.upper);
  }

  std::vector<std::string> names;
  Vector all;
  Indices free;
  Vector lower, upper;
};

}  // namespace cubafit::detail
