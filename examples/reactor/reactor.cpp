// A batch reactor with the exothermic reaction A → B. Fits the Arrhenius parameters to conversions
// from short, cool runs, and asks what they say about a warmer one.

#include <array>
#include <cmath>
#include <cstdio>
#include <cubafit/equations.hpp>
#include <exception>

namespace {

/// The conversion after x[0] minutes, from a start at x[1] kelvin. The parameters are the rate
/// constant at the reference temperature, per minute, and the activation energy in kJ/mol.
struct Reactor {
  static constexpr int n_inputs = 2, n_params = 2;
  static constexpr double kGasConstant = 8.314462618e-3, kReferenceTemperature = 330;

  template <class T>
  T operator()(const T* x, const T* p) const {
    using std::exp;
    using State = std::array<T, 1>;
    const auto rate = [&](const T& /*time*/, const State& conversion) {
      const T temperature = x[1] + adiabatic_rise * conversion[0];
      const T k = p[0] * exp(p[1] / kGasConstant * (1 / kReferenceTemperature - 1 / temperature));
      return State{k * (1 - conversion[0])};
    };
    return cubafit::integrate(rate, State{0}, x[0])[0];
  }

  double adiabatic_rise = 15;
};

bool report() {
  // Simulated with k = 0.02 and E = 60, and noise with a standard deviation of 0.015.
  Eigen::MatrixXd runs(2, 9);
  runs << 10, 20, 40, 10, 20, 40, 10, 20, 40, 315, 315, 315, 322, 322, 322, 330, 330, 330;
  Eigen::VectorXd conversion(9);
  conversion << 0.085, 0.121, 0.271, 0.122, 0.216, 0.446, 0.201, 0.374, 0.670;

  cubafit::FitOptions options;
  options.names = {"k", "E"};
  const auto fit =
      cubafit::fit(cubafit::trace(Reactor{}), runs, conversion, Eigen::Vector2d(0.01, 40), options);
  for (int j = 0; j < Reactor::n_params; ++j) {
    std::printf("%s = %.4g ± %.2g\n", fit.names[j].c_str(), fit.params[j], fit.standard_errors[j]);
  }

  Eigen::MatrixXd warm(2, 4);
  warm << 5, 10, 20, 30, 345, 345, 345, 345;
  const auto band = fit.band(warm);
  std::printf("\nFrom 345 K:\n%7s %11s %16s %7s\n", "minutes", "conversion", "95 % band", "truth");
  bool covered = true;
  for (Eigen::Index i = 0; i < warm.cols(); ++i) {
    const double truth = Reactor{}(&warm(0, i), Eigen::Vector2d(0.02, 60).data());
    std::printf("%7.0f %11.3f %7.3f to %.3f %7.3f\n", warm(0, i), band.value[i], band.lower[i],
                band.upper[i], truth);
    covered = covered && band.lower[i] < truth && truth < band.upper[i];
  }

  // Results carry their warnings; the library prints nothing.
  for (const auto* warnings : {&fit.warnings, &band.warnings}) {
    for (const auto& warning : *warnings) std::printf("warning: %s\n", warning.message.c_str());
  }
  return covered;
}

}  // namespace

int main() {
  try {
    return report() ? 0 : 1;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
