#pragma once

#include <Eigen/Core>
#include <cmath>
#include <string>

#include "cubafit/cubafit.hpp"

namespace bench {

struct Rate {
  static constexpr int n_inputs = 1, n_params = 2;
  template <class T>
  T operator()(const double* x, const T* p) const {
    return p[0] * x[0] / (p[1] + x[0]);
  }
};

struct Saturation {
  static constexpr int n_inputs = 1, n_params = 2;
  template <class T>
  T operator()(const double* x, const T* p) const {
    return p[0] * (1.0 - exp(-p[1] * x[0]));
  }
};

struct Logistic {
  static constexpr int n_inputs = 1, n_params = 4;
  template <class T>
  T operator()(const double* x, const T* p) const {
    return p[0] + (p[1] - p[0]) / (1.0 + exp((p[2] - x[0]) / p[3]));
  }
};

struct TwoPeaks {
  static constexpr int n_inputs = 1, n_params = 8;
  template <class T>
  T operator()(const double* x, const T* p) const {
    const T u = (x[0] - p[3]) / p[4], v = (x[0] - p[6]) / p[7];
    return p[0] * exp(-p[1] * x[0]) + p[2] * exp(-(u * u)) + p[5] * exp(-(v * v));
  }
};

struct Decay {
  static constexpr int n_inputs = 1, n_params = 3;
  template <class T>
  T operator()(const double* x, const T* p) const {
    return p[0] * exp(-p[1] * x[0]) + p[2];
  }
};

/// N is the number of observations, for peers that want it at compile time.
template <class Functor, int N>
struct Problem {
  std::string name;
  Eigen::MatrixXd x;
  Eigen::VectorXd params;
  double sigma;
  /// Enough for some tens of milliseconds.
  std::ptrdiff_t samples = 65536;

  /// Ten points along the diagonal of the design.
  [[nodiscard]] Eigen::MatrixXd at() const {
    Eigen::MatrixXd points(x.rows(), 10);
    for (Eigen::Index k = 0; k < x.rows(); ++k)
      points.row(k).setLinSpaced(x.row(k).minCoeff(), x.row(k).maxCoeff());
    return points;
  }
};

template <class Visit>
void for_each_problem(const Visit& visit) {
  using Eigen::MatrixXd, Eigen::RowVectorXd, Eigen::VectorXd;
  visit(Problem<cubafit::models::Exponential, 4>{"exponential", MatrixXd{{-1, -0.33, 0.33, 1}},
                                                 VectorXd{{0.2, 1.2}}, 0.1});
  visit(Problem<cubafit::models::NRTL<1>, 9>{
      "nrtl",
      MatrixXd{{0.01, 0.5, 0.99, 0.01, 0.5, 0.99, 0.01, 0.5, 0.99},
               {298.15, 298.15, 298.15, 335.15, 335.15, 335.15, 373.15, 373.15, 373.15}},
      VectorXd{{-173.4982, -61.8175}}, 0.1});
  // The design and estimates of Treloar's Puromycin data, and of NIST's Misra1a and Gauss1.
  visit(Problem<Rate, 12>{
      "puromycin", MatrixXd{{0.02, 0.02, 0.06, 0.06, 0.11, 0.11, 0.22, 0.22, 0.56, 0.56, 1.1, 1.1}},
      VectorXd{{212.68, 0.06412}}, 10.93});
  visit(Problem<Saturation, 14>{"misra1a",
                                MatrixXd{{77.6, 114.9, 141.1, 190.8, 239.9, 289.0, 332.8, 378.4,
                                          434.8, 477.3, 536.8, 593.1, 689.1, 760.0}},
                                VectorXd{{238.94212918, 5.5015643181e-4}}, 0.1018787633});
  visit(Problem<Logistic, 15>{"logistic", RowVectorXd::LinSpaced(15, -4, 4),
                              VectorXd{{0.1, 2, 0.3, 0.8}}, 0.08});
  visit(Problem<TwoPeaks, 250>{"gauss1", RowVectorXd::LinSpaced(250, 1, 250),
                               VectorXd{{98.778211, 0.010497277, 100.48991, 67.481111, 23.129773,
                                         71.994503, 178.99805, 18.389389}},
                               2.3317980, 2048});
  visit(Problem<Decay, 10000>{"decay", RowVectorXd::LinSpaced(10000, 0, 5), VectorXd{{2, 0.8, 0.3}},
                              0.2, 256});
}

}  // namespace bench
