#pragma once

#include <map>
#include <vector>

namespace cubafit::detail {

/// By rising key, and stable. With GCC 12's library, std::stable_sort makes Clang warn.
template <class T, class Key>
void sort_by(std::vector<T>& items, const Key& key) {
  std::multimap<decltype(key(items[0])), T> sorted;
  for (const T& item : items) sorted.emplace(key(item), item);
  items.clear();
  for (const auto& entry : sorted) items.push_back(entry.second);
}

}  // namespace cubafit::detail
