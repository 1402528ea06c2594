#pragma once

#include <cmath>

#include "cubafit/band/reach.hpp"

namespace cubafit::detail {

/// The Cornish–Fisher quantile t + s·(t² − 1) / 6, with the cubic term that keeps it from folding
/// back (Hall 1992). So bands nest at every level.
inline double skewed_quantile(double t, double skewness) {
  const double a = skewness / 6;
  return t + a * (t * t - 1) + a * a * t * t * t / 3;
}

/// A band from three moments. With those of the linearisation it is the textbook band.
inline BandTable skewed_band(const MomentTable& moments, const Reach& reach) {
  BandTable band{moments, moments.value, moments.value, moments.value};
  for (Index row = 0; row < band.value.size(); ++row) {
    const double own = std::sqrt(moments.variance[row]), spread = std::hypot(own, reach.noise[row]);
    const double mean = moments.value[row] + moments.bias[row];
    // A new observation adds to the variance, but not to the third moment.
    const double skewness = spread > 0 ? moments.skewness[row] * std::pow(own / spread, 3) : 0;
    band.lower[row] = mean + spread * skewed_quantile(reach.deviate(row, -1), skewness);
    band.upper[row] = mean + spread * skewed_quantile(reach.deviate(row, 1), skewness);
  }
  return band;
}

}  // namespace cubafit::detail
