#pragma once

#include <cstdint>

namespace cubafit::detail {

/// The finaliser of SplitMix64 (Steele, Lea and Flood 2014): a counter in, random bits out.
template <class Word>
Word mix(Word x) {
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9ULL;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebULL;
  return x ^ (x >> 31U);
}

inline constexpr std::uint64_t kGolden = 0x9e3779b97f4a7c15ULL;

/// Entry `index` of the random sequence named `key`.
inline std::uint64_t random_word(std::uint64_t key, std::uint64_t index) {
  return mix(key + (index + 1) * kGolden);
}

}  // namespace cubafit::detail
