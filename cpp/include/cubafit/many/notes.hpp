#pragma once

#include <algorithm>
#include <array>
#include <mutex>
#include <string>
#include <vector>

#include "cubafit/many/sets.hpp"

namespace cubafit::detail {

/// Collects the warnings of sets from any thread.
class Noter {
 public:
  Noter(SetNotes& notes, Index sets) : notes_(notes) {
    notes.kinds.assign(sets, 0);
    firsts_.fill(sets);
  }

  void add(Index set, const Warnings& warnings) {
    if (warnings.empty()) return;
    const std::scoped_lock lock(mutex_);
    for (const auto& [kind, words] : warnings) {
      const auto k = static_cast<unsigned>(kind);
      notes_.kinds[set] |= 1U << k;
      if (set > firsts_.at(k)) continue;
      std::string& kept = notes_.words.at(k);
      kept = std::exchange(firsts_.at(k), set) == set ? text(kept, ". Also, ", words) : words;
    }
  }

 private:
  SetNotes& notes_;
  std::array<Index, SetNotes::kKinds> firsts_{};
  std::mutex mutex_;
};

}  // namespace cubafit::detail
