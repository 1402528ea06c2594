#pragma once

// The systems of tests/problems/dynamic.py, for any scalar.

#include <array>
#include <cmath>
#include <string_view>

namespace bench {

template <int States, int Params, int Outputs, int Times>
struct Sizes {
  static constexpr int kStates = States, kParams = Params, kOutputs = Outputs, kTimes = Times;

  /// The last states.
  template <class T>
  static void observe(const T* y, T* out) {
    for (int k = 0; k < Outputs; ++k) out[k] = y[States - Outputs + k];
  }
};

struct GasOil : Sizes<2, 3, 2, 21> {
  static constexpr std::string_view kName = "gas oil";
  template <class T>
  static void slopes(double /*t*/, const T* y, const T* k, T* d) {
    const T square = y[0] * y[0];
    d[0] = -(k[0] + k[2]) * square;
    d[1] = k[0] * square - k[1] * y[1];
  }
};

struct Pinene : Sizes<5, 5, 5, 8> {
  static constexpr std::string_view kName = "pinene";
  template <class T>
  static void slopes(double /*t*/, const T* y, const T* k, T* d) {
    const T side = k[1] * y[0];
    d[1] = k[0] * y[0];
    d[0] = -d[1] - side;
    d[3] = k[2] * y[2];
    d[4] = k[3] * y[2] - k[4] * y[4];
    d[2] = side - d[3] - d[4];
  }
};

struct Predation : Sizes<2, 4, 2, 30> {
  static constexpr std::string_view kName = "predation";
  template <class T>
  static void slopes(double /*t*/, const T* y, const T* k, T* d) {
    d[0] = (k[0] - k[1] * y[1]) * y[0];
    d[1] = (k[3] * y[0] - k[2]) * y[1];
  }
};

struct Elimination : Sizes<2, 3, 1, 12> {
  static constexpr std::string_view kName = "elimination";
  template <class T>
  static void slopes(double /*t*/, const T* y, const T* k, T* d) {
    d[0] = -k[0] * y[0];
    d[1] = -d[0] - k[1] * y[1] / (k[2] + y[1]);
  }
};

struct Epidemic : Sizes<3, 3, 2, 20> {
  static constexpr std::string_view kName = "epidemic";
  template <class T>
  static void slopes(double /*t*/, const T* y, const T* k, T* d) {
    const T cases = k[0] * y[0] * y[2], onsets = k[1] * y[1];
    d[0] = -cases;
    d[1] = cases - onsets;
    d[2] = onsets - k[2] * y[2];
  }
};

struct Robertson : Sizes<3, 3, 2, 15> {
  static constexpr std::string_view kName = "Robertson";
  template <class T>
  static void slopes(double /*t*/, const T* y, const T* k, T* d) {
    d[0] = k[2] * y[1] * y[2] - k[0] * y[0];
    d[2] = k[1] * y[1] * y[1];
    d[1] = -d[0] - d[2];
  }
  template <class T>
  static void observe(const T* y, T* out) {
    out[0] = y[0];
    out[1] = 3e4 * y[1];
  }
};

/// Without the two rates that its data cannot fix.
struct Stat5 : Sizes<8, 4, 3, 16> {
  static constexpr std::string_view kName = "STAT5";
  template <class T>
  static void slopes(double t, const T* y, const T* p, T* d) {
    using std::exp;
    constexpr double kOutMixed = 1e-5, kInSame = 97749, kRatio = 0.45 / 1.4;
    const T k = p[3] * 1.25e-7 * exp(-p[0] * t);
    const T aa = k * y[0] * y[0], bb = k * y[1] * y[1], ab = k * y[0] * y[1];
    const T out_aa = p[1] * y[5], out_bb = p[1] * y[6], out_ab = kOutMixed * y[7];
    const T in_ab = p[2] * y[4];
    d[0] = kRatio * (2.0 * out_aa + out_ab) - 2.0 * aa - ab;
    d[1] = kRatio * (2.0 * out_bb + out_ab) - 2.0 * bb - ab;
    d[2] = aa - kInSame * y[2];
    d[3] = bb - kInSame * y[3];
    d[4] = ab - in_ab;
    d[5] = kInSame / kRatio * y[2] - out_aa;
    d[6] = kInSame / kRatio * y[3] - out_bb;
    d[7] = in_ab / kRatio - out_ab;
  }
  template <class T>
  static void observe(const T* y, T* out) {
    constexpr double kShare = 0.107;
    const T a = y[4] + kShare * (y[0] + 2.0 * y[2]), b = y[4] + (1 - kShare) * (y[1] + 2.0 * y[3]);
    out[0] = 100.0 * (y[4] + 2 * kShare * y[2]) / a;
    out[1] = 100.0 * (y[4] + 2 * (1 - kShare) * y[3]) / b;
    out[2] = 100.0 * a / (a + b);
  }
};

/// What an integrator is asked for.
template <class System>
struct Task {
  std::array<double, System::kTimes> times;
  std::array<double, System::kStates> start, absolute;
  std::array<double, System::kParams> params;
  double relative;
};

}  // namespace bench
