#pragma once

// Most refits are nearly linear, and every step does what it promised. They need no damping and
// none of the state that goes with it, so with few parameters an iteration fits in the processor's
// registers. A lane that meets anything else goes on under Levenberg–Marquardt.

#include <vector>

#include "cubafit/solver/lanes/normal_equations.hpp"
#include "cubafit/solver/lanes/secant.hpp"
#include "cubafit/solver/lanes/stopping_rule.hpp"

namespace cubafit::detail {

class GaussNewton {
 public:
  [[nodiscard]] static bool serves(const LaneProblem& problem, const LaneSource& source) {
    // Its stopping rule does not look for the last digits, nor tell steps from the model's noise.
    constexpr double kLeastTolerance = 1e-6, kAboveNoise = 10;
    return source.proposes() && problem.p <= kMostParameters && problem.firsts.empty() &&
           !problem.is_rotated() && !problem.hands_all_back && !problem.traits.own_noise &&
           source.tolerance > std::max(kLeastTolerance, kAboveNoise * problem.inexact);
  }

  /// `first` are the first lanes of the source. All have the same start, and JᵀJ there.
  GaussNewton(const LaneProblem& problem, double tolerance, NormalEquations& equations,
              Verdict& verdict, const Batch& first)
      : problem_(problem),
        equations_(equations),
        verdict_(verdict),
        allowed_(square(tolerance)),
        noise_(kToleratedRise * noise_of(problem)),
        next_(1 + problem.p + triangle(problem.p)) {
    for (int j = 0; j < problem.p; ++j) {
      origin_[j] = first.params[j][0];
      scale_[j] = first.system[1 + problem.p + triangle(j) + j][0];
    }
  }

  /// Both return the lanes that it cannot go on with. They stand at their last good point.
  unsigned start(Batch& batch) const {
    batch.iterations() = 0.0;
    batch.plain_decrease() = batch.expected();
    return outside_bounds(batch);
  }

  unsigned iterate(Batch& batch) {
    const unsigned live = to_bitset(batch.live());
    equations_.evaluate(batch.trial, batch.data, live, next_.data());
    if (problem_.weights.by_slopes) next_[0] = cost_by_slopes(batch, next_.data(), problem_.p);
    Ends ends;
    switch (problem_.p) {  // clang-format off
      case 1: ends = advance<1>(batch); break;
      case 2: ends = advance<2>(batch); break;
      case 3: ends = advance<3>(batch); break;
      case 4: ends = advance<4>(batch); break;
      default: ends = advance<kMostParameters>(batch);
    }  // clang-format on
    const unsigned astray = live & (ends.astray | outside_bounds(batch));
    verdict_.converged_at_trial(batch, live & ends.converged & ~astray);
    return astray;
  }

  /// For lanes that go on elsewhere.
  void mark_origin(Batch& batch) const {
    for (int j = 0; j < problem_.p; ++j) {
      batch.start[j] = origin_[j];
      batch.scale[j] = larger(scale_[j], batch.system[1 + problem_.p + triangle(j) + j]);
    }
  }

 private:
  static constexpr int kMostParameters = 5;

  struct Ends {
    unsigned converged = 0, astray = 0;
  };

  /// LDLᵀ, as in DampedStep.
  template <int P>
  struct Factor {
    CUBAFIT_INLINE explicit Factor(const Vec* normal) {
      CUBAFIT_UNROLLED for (int a = 0; a < P; ++a) {
        Vec row[P];
        pivots[a] = normal[triangle(a) + a];
        CUBAFIT_UNROLLED for (int b = 0; b < a; ++b) {
          row[b] = normal[triangle(a) + b];
          CUBAFIT_UNROLLED for (int c = 0; c < b; ++c) row[b] -= row[c] * lower[b][c];
          lower[a][b] = row[b] * lower[b][b];
          pivots[a] -= row[b] * lower[a][b];
        }
        lower[a][a] = reciprocal(pivots[a]);
      }
    }

    /// Returns right · result.
    CUBAFIT_INLINE Vec solve(const Vec* right, Vec* result) const {
      Vec forward[P], product{};
      CUBAFIT_UNROLLED for (int a = 0; a < P; ++a) {
        forward[a] = right[a];
        CUBAFIT_UNROLLED for (int b = 0; b < a; ++b) forward[a] -= lower[a][b] * forward[b];
        result[a] = forward[a] * lower[a][a];
        product += forward[a] * result[a];
      }
      CUBAFIT_UNROLLED for (int a = P - 1; a > 0; --a) {
        CUBAFIT_UNROLLED for (int b = 0; b < a; ++b) result[b] -= lower[a][b] * result[a];
      }
      return product;
    }

    Vec lower[P][P], pivots[P];
  };

  static double noise_of(const LaneProblem& problem) {
    const auto cost = static_cast<double>(problem.rows());
    return cost_noise(cost, std::sqrt(cost), problem.inexact);
  }

  [[nodiscard]] CUBAFIT_INLINE unsigned outside_bounds(Batch& batch) const {
    unsigned lanes = 0;
    for (int j = 0; problem_.bounded && j < problem_.p; ++j) {
      const Pack& at = batch.trial[j];
      lanes |= to_bitset((at <= problem_.lower[j]) | (at >= problem_.upper[j]));
    }
    return lanes;
  }

  /// Judges the trial points, adopts them, and proposes the next.
  template <int P>
  [[gnu::noinline]] Ends advance(Batch& batch) const {
    constexpr int kSize = 1 + P + triangle(P);
    // A step must gain this share of its promise, and few refits that behave need more steps.
    constexpr double kKept = 0.3, kMostIterations = 10;
    constexpr double kNothing = 1e-3;  // of what is allowed: a lane without noise has no first step
    Pack *const params = batch.params, *const trial = batch.trial, *const system = batch.system;
    Ends ends;
    for (int i = 0; i < kParts; ++i) {
      Vec next[kSize], step[P];
      CUBAFIT_UNROLLED for (int s = 0; s < kSize; ++s) next[s] = next_[s].part[i];
      const Vec promise = batch.expected().part[i], iterations = batch.iterations().part[i];
      const Factor<P> factor(next + 1 + P);
      const Vec decrease = factor.solve(next + 1, step);
      Flags good = is_less(kKept * promise - noise_, system[0].part[i] - next[0]) &
                   is_less(iterations, broadcast(kMostIterations)) &
                   is_less(decrease, broadcast(kInfinity));
      CUBAFIT_UNROLLED for (int j = 0; j < P; ++j) good =
          good & is_less(broadcast(problem_.singular_pivot * scale_[j]), factor.pivots[j]);

      // As in Levenberg–Marquardt, the first step and any long one are no measure of curvature.
      const Flags measures = good & is_less(Vec{}, iterations) & is_less(promise, broadcast(1));
      Vec expected = decrease;
      if (to_bitset(measures) != 0) expected -= add_secant(batch, i, next, factor, measures, step);

      const Vec before = batch.plain_decrease().part[i] + kNothing * allowed_;
      const Flags converged = is_remainder_within(broadcast(allowed_), decrease, before);
      const Flags moves = good & is_less(broadcast(square(problem_.inexact)), decrease);
      CUBAFIT_UNROLLED for (int s = 0; s < kSize; ++s) system[s].part[i] =
          select(good, next[s], system[s].part[i]);
      CUBAFIT_UNROLLED for (int j = 0; j < P; ++j) {
        const Vec here = params[j].part[i] = select(good, trial[j].part[i], params[j].part[i]);
        trial[j].part[i] = select(moves, here + step[j], here);
      }
      batch.iterations().part[i] = iterations + 1.0;
      batch.expected().part[i] = expected;
      batch.plain_decrease().part[i] = decrease;
      ends.converged |= to_bitset(converged) << (i * kWidth);
      ends.astray |= (to_bitset(good) ^ first_lanes(kWidth)) << (i * kWidth);
    }
    return ends;
  }

  /// As Secant does. Returns by how much that lowers the predicted decrease.
  template <int P>
  CUBAFIT_INLINE static Vec add_secant(const Batch& batch, int i, const Vec* next,
                                       const Factor<P>& factor, Flags lanes, Vec* step) {
    Vec last[P], w[P], solved[P], curvature{}, along{};
    CUBAFIT_UNROLLED for (int j = 0; j < P; ++j) {
      last[j] = batch.trial[j].part[i] - batch.params[j].part[i];
      w[j] = batch.system[1 + j].part[i] - next[1 + j];
    }
    CUBAFIT_UNROLLED for (int a = 0; a < P; ++a) {
      CUBAFIT_UNROLLED for (int b = 0; b <= a; ++b) {
        const int s = 1 + P + triangle(a) + b;
        const Vec mean = 0.5 * (batch.system[s].part[i] + next[s]);
        w[a] -= mean * last[b];
        if (b < a) w[b] -= mean * last[a];
      }
    }
    CUBAFIT_UNROLLED for (int j = 0; j < P; ++j) {
      curvature += w[j] * last[j];
      along += w[j] * step[j];
    }
    const Vec total = curvature + factor.solve(w, solved);
    const Flags usable =
        lanes & is_less(Secant::kLeastFactor * curvature * curvature, total * curvature);
    const Vec amount = along * reciprocal(total);
    CUBAFIT_UNROLLED for (int j = 0; j < P; ++j) step[j] =
        select(usable, step[j] - amount * solved[j], step[j]);
    return select(usable, amount * along, Vec{});
  }

  const LaneProblem& problem_;
  NormalEquations& equations_;
  Verdict& verdict_;
  double allowed_, noise_;
  double origin_[kMostParameters]{}, scale_[kMostParameters]{};
  std::vector<Pack> next_;
};

}  // namespace cubafit::detail
