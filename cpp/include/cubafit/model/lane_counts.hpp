#pragma once

// A counter for each lane.

#include <array>
#include <cstdint>

#include "cubafit/simd/pack.hpp"

namespace cubafit::detail {

/// `mask` is the result of comparing vectors: −1 where true.
template <class Mask>
CUBAFIT_INLINE void count_where(Bits& counts, Mask mask) {
  counts -= __builtin_bit_cast(Bits, mask);
}

/// No vector, because not every system aligns thread-local storage for one, and Clang assumes that
/// a vector is aligned whatever its attributes say.
struct LaneCounts {
  [[nodiscard]] CUBAFIT_INLINE Bits vector() const { return __builtin_bit_cast(Bits, each); }

  template <class Mask>
  CUBAFIT_INLINE void count(Mask mask) {
    Bits counts = vector();
    count_where(counts, mask);
    each = __builtin_bit_cast(decltype(each), counts);
  }

  std::uint64_t& operator[](int lane) { return each[lane]; }

  std::array<std::uint64_t, kWidth> each;
};

struct PackCounts {
  PackCounts() = default;
  // By parts, as for Pack.
  CUBAFIT_INLINE PackCounts(const PackCounts& other) { *this = other; }
  CUBAFIT_INLINE PackCounts& operator=(const PackCounts& other) {  // NOLINT(*-self-assignment)
    CUBAFIT_EACH_PART part[i] = other.part[i];
    return *this;
  }

  std::uint64_t operator[](int lane) const { return part[lane / kWidth][lane % kWidth]; }
  void set(int lane, std::uint64_t count) { part[lane / kWidth][lane % kWidth] = count; }

  [[nodiscard]] CUBAFIT_INLINE bool any() const {
    Bits all{};
    CUBAFIT_EACH_PART all |= part[i];
    // As the last bits of 1, since a denormal number may compare equal to 0.
    const Vec one = broadcast(1);
    return to_bitset(is_less(one, from_bits(all | to_bits(one)))) != 0;
  }

  Bits part[kParts];
};

}  // namespace cubafit::detail
