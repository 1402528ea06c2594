#pragma once

// One number for each of the refits that run side by side. A pack has the same lanes and layout on
// every instruction set, so a pointer to one may cross between separately compiled libraries.

#include <cstring>

#include "cubafit/simd/vector.hpp"

namespace cubafit::detail {

inline constexpr int kLanes = 16;
inline constexpr int kParts = kLanes / kWidth;
inline constexpr unsigned kAllLanes = ~0U >> (32 - kLanes);

#define CUBAFIT_EACH_PART CUBAFIT_UNROLLED for (int i = 0; i < kParts; ++i)
#define CUBAFIT_FROM_PARTS(Type, expression)       \
  Type result;                                     \
  CUBAFIT_EACH_PART result.part[i] = (expression); \
  return result

struct alignas(64) Pack {
  Pack() = default;
  CUBAFIT_INLINE Pack(double x) { CUBAFIT_EACH_PART part[i] = broadcast(x); }
  // Copying by parts keeps packs in registers, where the implicit copy would call for memory.
  CUBAFIT_INLINE Pack(const Pack& other) { CUBAFIT_EACH_PART part[i] = other.part[i]; }
  CUBAFIT_INLINE Pack& operator=(const Pack& other) {  // NOLINT(*-self-assignment): harmless
    CUBAFIT_EACH_PART part[i] = other.part[i];
    return *this;
  }

  /// `count` numbers from memory; the other lanes repeat the first.
  CUBAFIT_INLINE static Pack load(const double* source, int count) {
    Pack pack(source[0]);
    if (count == kLanes) {
      CUBAFIT_EACH_PART std::memcpy(&pack.part[i], source + i * kWidth, sizeof(Vec));
    } else {
      for (int lane = 1; lane < count; ++lane) pack[lane] = source[lane];
    }
    return pack;
  }

  CUBAFIT_INLINE void store(double* target) const {
    CUBAFIT_EACH_PART std::memcpy(target + i * kWidth, &part[i], sizeof(Vec));
  }

  double& operator[](int lane) { return reinterpret_cast<double*>(part)[lane]; }
  double operator[](int lane) const { return reinterpret_cast<const double*>(part)[lane]; }

  Vec part[kParts];
};

struct PackFlags {
  Flags part[kParts];
};

// clang-format off
CUBAFIT_INLINE Pack operator+(const Pack& a, const Pack& b) { CUBAFIT_FROM_PARTS(Pack, a.part[i] + b.part[i]); }
CUBAFIT_INLINE Pack operator-(const Pack& a, const Pack& b) { CUBAFIT_FROM_PARTS(Pack, a.part[i] - b.part[i]); }
CUBAFIT_INLINE Pack operator*(const Pack& a, const Pack& b) { CUBAFIT_FROM_PARTS(Pack, a.part[i] * b.part[i]); }
CUBAFIT_INLINE Pack operator-(const Pack& a) { CUBAFIT_FROM_PARTS(Pack, -a.part[i]); }
CUBAFIT_INLINE Pack magnitude(const Pack& a) { CUBAFIT_FROM_PARTS(Pack, magnitude(a.part[i])); }
CUBAFIT_INLINE Pack& operator+=(Pack& a, const Pack& b) { return a = a + b; }
CUBAFIT_INLINE Pack& operator-=(Pack& a, const Pack& b) { return a = a - b; }
CUBAFIT_INLINE Pack reciprocal(const Pack& a) { CUBAFIT_FROM_PARTS(Pack, reciprocal(a.part[i])); }

CUBAFIT_INLINE Pack square_root(const Pack& a) { CUBAFIT_FROM_PARTS(Pack, square_root(a.part[i])); }

CUBAFIT_INLINE PackFlags operator<(const Pack& a, const Pack& b) { CUBAFIT_FROM_PARTS(PackFlags, is_less(a.part[i], b.part[i])); }
CUBAFIT_INLINE PackFlags operator<=(const Pack& a, const Pack& b) { CUBAFIT_FROM_PARTS(PackFlags, is_at_most(a.part[i], b.part[i])); }
CUBAFIT_INLINE PackFlags operator>(const Pack& a, const Pack& b) { return b < a; }
CUBAFIT_INLINE PackFlags operator>=(const Pack& a, const Pack& b) { return b <= a; }
CUBAFIT_INLINE PackFlags operator&(const PackFlags& a, const PackFlags& b) { CUBAFIT_FROM_PARTS(PackFlags, a.part[i] & b.part[i]); }
CUBAFIT_INLINE PackFlags operator|(const PackFlags& a, const PackFlags& b) { CUBAFIT_FROM_PARTS(PackFlags, a.part[i] | b.part[i]); }
CUBAFIT_INLINE PackFlags operator~(const PackFlags& a) { CUBAFIT_FROM_PARTS(PackFlags, ~a.part[i]); }
// clang-format on

CUBAFIT_INLINE Pack select(const PackFlags& flags, const Pack& a, const Pack& b) {
  CUBAFIT_FROM_PARTS(Pack, select(flags.part[i], a.part[i], b.part[i]));
}

/// Both give `a` where `b` is NaN.
CUBAFIT_INLINE Pack larger(const Pack& a, const Pack& b) {
  CUBAFIT_FROM_PARTS(Pack, b.part[i] > a.part[i] ? b.part[i] : a.part[i]);
}
CUBAFIT_INLINE Pack smaller(const Pack& a, const Pack& b) {
  CUBAFIT_FROM_PARTS(Pack, b.part[i] < a.part[i] ? b.part[i] : a.part[i]);
}

CUBAFIT_INLINE unsigned to_bitset(const PackFlags& flags) {
  unsigned bits = 0;
  CUBAFIT_EACH_PART bits |= to_bitset(flags.part[i]) << (i * kWidth);
  return bits;
}

CUBAFIT_INLINE bool any(const PackFlags& flags) { return to_bitset(flags) != 0; }

CUBAFIT_INLINE PackFlags are_finite(const Pack& a) { return magnitude(a) < HUGE_VAL; }
CUBAFIT_INLINE PackFlags every_lane() { return ~PackFlags{}; }

/// The lanes [0, count).
constexpr unsigned first_lanes(int count) { return kAllLanes >> (kLanes - count); }

/// 0, 1, 2 and so on.
CUBAFIT_INLINE Pack lane_numbers() {
  static constexpr double kNumbers[kLanes]{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return Pack::load(kNumbers, kLanes);
}

template <class Action>
CUBAFIT_INLINE void for_each_lane(unsigned lanes, const Action& action) {
  for (; lanes != 0; lanes &= lanes - 1) action(__builtin_ctz(lanes));
}

CUBAFIT_INLINE PackFlags from_bitset(unsigned lanes) {
  CUBAFIT_FROM_PARTS(PackFlags, flags_of(lanes >> (i * kWidth)));
}

/// Halves are joined in the same order on every instruction set.
template <class Join>
CUBAFIT_INLINE double fold_lanes(Pack pack, const Join& join) {
  CUBAFIT_UNROLLED for (int half = kParts / 2; half > 0; half /= 2) {
    CUBAFIT_UNROLLED for (int i = 0; i < half; ++i) pack.part[i] =
        join(pack.part[i], pack.part[half + i]);
  }
  Vec rest = pack.part[0];
  CUBAFIT_UNROLLED for (int half = kWidth / 2; half > 0; half /= 2) {
    CUBAFIT_UNROLLED for (int i = 0; i < half; ++i) rest[i] = join(+rest[i], +rest[half + i]);
  }
  return rest[0];
}

CUBAFIT_INLINE double sum_lanes(const Pack& pack) {
  return fold_lanes(pack, [](auto a, auto b) { return a + b; });
}
CUBAFIT_INLINE double largest_lane(const Pack& pack) {
  return fold_lanes(pack, [](auto a, auto b) { return b > a ? b : a; });
}

#undef CUBAFIT_FROM_PARTS

}  // namespace cubafit::detail
