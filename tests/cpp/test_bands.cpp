#include "support.hpp"

namespace cubafit::tests {

TEST_CASE("every method gives a line its textbook band") {
  constexpr double kStudent95 = 3.182446305284263;  // 3 degrees of freedom
  const Fit found = line();
  for (const Method method : {Method::automatic, Method::linear, Method::lu_darmofal,
                              Method::profile, Method::percentile}) {
    for (const BandKind kind : {BandKind::confidence, BandKind::prediction}) {
      CAPTURE(static_cast<int>(method));
      BandOptions options;
      options.method = method;
      options.kind = kind;
      const Band band = found.band(vec({2}), 0.95, options);
      const double share = 0.2 + 0.4 + (kind == BandKind::prediction ? 1 : 0);
      const double reach = kStudent95 * std::sqrt(1.9 / 3 * share);
      const double rtol = method == Method::percentile ? 0.02 : 1e-3;
      CHECK(band.upper[0] - 4.8 == near(reach, rtol));
      CHECK(4.8 - band.lower[0] == near(reach, rtol));
    }
  }
}

TEST_CASE("a simultaneous band at independent points has Šidák's factor") {
  BandOptions options;
  options.simultaneous = true;
  const Plan planned = plan(Line{}, vec({-1, 1}), vec({0, 0}), Noise::sigma(1));
  // The normal quantile at (1 + √0.95) / 2.
  CHECK(planned.band(vec({-1, 1}), 0.95, options).upper[0] == near(2.236477, 0.01));
}

TEST_CASE("a new observation may have its own noise") {
  BandOptions options;
  options.kind = BandKind::prediction;
  options.new_sigma = Noise::sigma(2);
  const Band band = line(with_noise(Noise::sigma(1))).band(vec({0}), 0.95, options);
  CHECK(band.upper[0] == near(3 + kNormal95 * std::sqrt(4.2)));
}

TEST_CASE("the profile band of a monotone function is the function of the band") {
  BandOptions options;
  options.method = Method::profile;
  const Band band =
      line(with_noise(Noise::sigma(1)))
          .propagate_band([](const VectorXd& p) { return std::exp(p[0]); }, 0.95, options);
  CHECK(band.lower[0] == near(std::exp(3 - kNormal95 * std::sqrt(0.2)), 1e-3));
  CHECK(band.upper[0] == near(std::exp(3 + kNormal95 * std::sqrt(0.2)), 1e-3));
}

TEST_CASE("bands nest") {
  const Fit found = puromycin();
  const Band narrow = found.band(conc(), 0.8), wide = found.band(conc(), 0.99);
  for (Index i = 0; i < narrow.value.size(); ++i) {
    const std::vector<double> order{wide.lower[i], narrow.lower[i], narrow.value[i],
                                    narrow.upper[i], wide.upper[i]};
    for (std::size_t k = 1; k < order.size(); ++k) CHECK(order[k - 1] < order[k]);
  }
}

}  // namespace cubafit::tests
