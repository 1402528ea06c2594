#pragma once

// A counter for each lane.

#include <cstdint>

#include "cubafit/simd/pack.hpp"

namespace cubafit::detail {

/// Aligned as its elements are, because not every system aligns thread-local storage further.
using LaneCounts __attribute__((aligned(8))) = Bits;

/// `mask` is the result of comparing vectors: −1 where true.
template <class Mask>
CUBAFIT_INLINE void count_where(LaneCounts& counts, Mask mask) {
  counts -= __builtin_bit_cast(Bits, mask);
}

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
