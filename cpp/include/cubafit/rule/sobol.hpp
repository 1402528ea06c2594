#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "cubafit/rule/normal_quantile.hpp"
#include "cubafit/rule/rule.hpp"
#include "cubafit/rule/sobol_table.hpp"
#include "cubafit/support/random.hpp"

namespace cubafit::detail {

/// Sobol points with a linear matrix scramble and a digital shift, mapped to the normal. Dimensions
/// past the table are pseudo-random. Digits fill the 52 bits of a double's fraction.
class Sobol final : public Points {
 public:
  explicit Sobol(const Rule& rule)
      : rule_(rule), axes_(std::min<Index>(rule.dimension, kSobolDimensions)) {
    while ((Index{1} << depth_) < rule.skip + rule.samples) ++depth_;
  }

  void fill(Index first, int /*count*/, Pack* coordinates) override {
    if (first / rule_.samples != scramble_) start_scramble(first / rule_.samples);
    const auto group = static_cast<std::uint64_t>(rule_.skip + first % rule_.samples) / kLanes;
    // Groups come in Gray code order, so that the next differs by one direction.
    const std::uint64_t code = group ^ (group >> 1U);
    for (std::uint64_t changed = code ^ code_; changed != 0; changed &= changed - 1) {
      for (Axis& axis : axes_) axis.base ^= axis.directions[kLaneBits + __builtin_ctzll(changed)];
    }
    code_ = code;
    const NormalQuantile& to_normal = NormalQuantile::instance();
    for (Index begin = 0; begin < rule_.dimension; begin += NormalQuantile::kBatch) {
      const Index end = std::min(rule_.dimension, begin + NormalQuantile::kBatch);
      for (Index k = begin; k < end; ++k) {
        CUBAFIT_EACH_PART coordinates[k].part[i] = centred(digits(k, group, i));
      }
      to_normal(coordinates + begin, static_cast<int>(end - begin));
    }
  }

 private:
  static constexpr unsigned kDigits = 52;
  static constexpr int kLaneBits = __builtin_ctz(kLanes), kMaxDepth = 33;

  struct Axis {
    Bits within_group[kParts];
    std::array<std::uint64_t, kMaxDepth> directions;
    std::uint64_t base;
  };

  /// The middle of the cell with these digits, on (−1, 1).
  CUBAFIT_INLINE static Vec centred(Bits fraction) {
    return (from_bits(fraction | to_bits(broadcast(2))) - 3.0) + kEpsilon;
  }

  [[nodiscard]] CUBAFIT_INLINE Bits digits(Index k, std::uint64_t group, int part) const {
    if (k < kSobolDimensions) return axes_[k].within_group[part] ^ axes_[k].base;
    return mix(lane_keys_[part] + (group * rule_.dimension + k) * kGolden) >> (64 - kDigits);
  }

  void start_scramble(Index scramble) {
    scramble_ = scramble;
    code_ = 0;
    const std::uint64_t key = random_word(random_word(0, rule_.seed), scramble);
    for (int lane = 0; lane < kLanes; ++lane) {
      lane_keys_[lane / kWidth][lane % kWidth] = random_word(~key, lane);
    }
    const std::uint16_t* entry = kSobolTable;
    for (std::size_t k = 0; k < axes_.size(); ++k) {
      std::array<std::uint64_t, kMaxDepth> plain{};
      plain.fill(1);
      if (k > 0) entry = expand(entry, plain);
      scramble_axis(plain, random_word(key, k), axes_[k]);
    }
  }

  /// Runs the recurrence of one table entry, and returns the next entry.
  const std::uint16_t* expand(const std::uint16_t* entry,
                              std::array<std::uint64_t, kMaxDepth>& m) const {
    const unsigned polynomial = *entry++;
    const int degree = 31 - __builtin_clz(polynomial);
    for (int j = 0; j < depth_; ++j) {
      m[j] = j < degree ? entry[j] : m[j - degree];
      for (int back = 1; j >= degree && back <= degree; ++back) {
        if (((polynomial >> (degree - back)) & 1U) != 0) m[j] ^= m[j - back] << back;
      }
    }
    return entry + degree;
  }

  void scramble_axis(const std::array<std::uint64_t, kMaxDepth>& plain, std::uint64_t key,
                     Axis& axis) const {
    // Each digit keeps its place and flips a random set of the digits after it.
    std::array<std::uint64_t, kMaxDepth> image{};
    for (int j = 0; j < depth_; ++j) {
      image[j] = (random_word(key, j) | (std::uint64_t{1} << 63U)) >> (64 - kDigits + j);
      axis.directions[j] = 0;
      for (std::uint64_t bits = plain[j]; bits != 0; bits &= bits - 1) {
        axis.directions[j] ^= image[j - __builtin_ctzll(bits)];
      }
    }
    axis.base = random_word(key, kMaxDepth) >> (64 - kDigits);
    for (unsigned lane = 0; lane < kLanes; ++lane) {
      std::uint64_t sum = 0;
      for_each_lane(lane, [&](int bit) { sum ^= axis.directions[bit]; });
      axis.within_group[lane / kWidth][lane % kWidth] = sum;
    }
  }

  Rule rule_;
  std::vector<Axis> axes_;
  Bits lane_keys_[kParts]{};
  int depth_ = kLaneBits;
  Index scramble_ = -1;
  std::uint64_t code_ = 0;
};

inline std::unique_ptr<Points> make_points(const Rule& rule) {
  if (rule.is_sampled()) return std::make_unique<Sobol>(rule);
  return rule.cubature();
}

}  // namespace cubafit::detail
