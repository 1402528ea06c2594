#pragma once

// Profiles of all the rows of a target, on threads or in other processes.

#include <atomic>
#include <string>
#include <tuple>
#include <utility>

#include "cubafit/band/profile.hpp"
#include "cubafit/prediction/jumps.hpp"

namespace cubafit::detail {

/// How a target was searched for wraps, so that another process finds the same.
struct WrapSearch {
  bool derived;
  double reach;
};

/// Of consecutive rows. Each has a lower and then an upper limit, and each limit is a unit of work.
struct ProfileLimits {
  [[nodiscard]] Index size() const { return limits.size(); }

  template <class Self>
  static auto fields(Self& self) {
    return std::tie(self.limits, self.fits);
  }

  Vector limits;
  Index fits = 0;
};

inline ProfileLimits trace_profiles(Request& request, const Target& target, const Reach& reach,
                                    Index first, Index count) {
  Vector limits = Vector::Constant(count, kNaN);
  std::atomic<Index> fits{0};
  const bool thread_safe = target.curve.traits().thread_safe && request.traits().thread_safe;
  request.workers.run(count, thread_safe, [&](Index i) {
    const Index row = (first + i) / 2;
    if (target.counts[row]) {
      Profile profile(request, target, row, reach);
      limits[i] = profile.limit((first + i) % 2 == 0 ? -1 : 1);
      fits += profile.fits;
    }
    request.workers.advance(1);
  });
  return {std::move(limits), fits};
}

/// The other end of Request::delegate, for profiles.
inline std::string do_profile_piece(Request& request, Curve curve, const std::string& description,
                                    Index first, Index count) {
  WrapSearch search{};
  Reach reach;
  Unpacker::unpack(description, search, reach);
  const ContinuedTarget continued(request.experiment, std::move(curve), search.derived,
                                  search.reach);
  const ProfileLimits found = trace_profiles(request, continued.target, reach, first, count);
  return Packer::pack(found, request.complaint());
}

inline BandTable profile_band(Request& request, const Target& target, const Reach& reach,
                              const WrapSearch& search) {
  const Index count = 2 * target.rows();
  request.workers.expect(count);
  ProfileLimits found{Vector(count)};
  const auto take = [&](const ProfileLimits& part, Index offset) {
    found.limits.segment(offset, part.size()) = part.limits;
    found.fits += part.fits;
  };
  if (!request.options.remote || !request.delegate<ProfileLimits>(
                                     {Packer::pack(search, reach), 0, count, 1, true, {}}, take)) {
    found = trace_profiles(request, target, reach, 0, count);
  }
  const Matrix sides = found.limits.reshaped(2, target.rows());
  BandTable band{{Method::profile, found.fits, 0, {}}, target.value, sides.row(0), sides.row(1)};
  warn_of_target(target, band.warnings);
  return band;
}

}  // namespace cubafit::detail
