#pragma once

// The limit of any solver: the model's own arithmetic. This looks inside the library.

#include <vector>

#include "measure.hpp"
#include "problems.hpp"

namespace bench {

/// Counts how often each point is evaluated with derivatives, a whole vector at a time.
template <class Functor>
struct Counting : Functor {
  template <class T>
  void operator()(const double* x, const T* p, T* y) const {
    using cubafit::detail::Dual, cubafit::detail::Vec;
    if constexpr (std::is_same_v<T, Dual<Vec, Functor::n_params>>)
      *count += cubafit::detail::kWidth;
    if constexpr (std::is_invocable_v<Functor, const double*, const T*>) {
      *y = Functor::operator()(x, p);
    } else {
      Functor::operator()(x, p, y);
    }
  }
  std::ptrdiff_t* count;
};

/// Adds the evaluations of one refit, idle lanes included, and the share of its time that they
/// take.
template <class Functor, int N>
void add_limit(const Problem<Functor, N>& problem, cubafit::Method method, cubafit::Options options,
               Row& row) {
  namespace detail = cubafit::detail;
  std::ptrdiff_t count = 0;
  options.threads = 1;
  const auto noise = cubafit::Noise::sigma(problem.sigma);
  const auto refits = cubafit::plan(Counting<Functor>{{}, &count}, problem.x, problem.params, noise)
                          .predict(problem.at(), method, options)
                          .n_refits;

  // Replicates are merged, and evaluated once.
  std::vector<double> points;
  for (Eigen::Index i = 0; i < problem.x.cols(); ++i) {
    const auto point = problem.x.col(i);
    const bool repeats =
        ((problem.x.leftCols(i).colwise() - point).colwise().norm().array() == 0).any();
    if (!repeats) points.insert(points.end(), point.begin(), point.end());
  }
  const detail::FunctorKernel<Functor> kernel(Functor{});
  const auto model = kernel.lanes(
      points.data(), static_cast<std::ptrdiff_t>(points.size()) / Functor::n_inputs, true);
  const std::vector<detail::Pack> params(problem.params.begin(), problem.params.end());
  const std::ptrdiff_t n = model->n_points(), repeats = 1 + 100000 / n;
  const double seconds = seconds_for(
      [&] {
        for (std::ptrdiff_t i = 0; i < repeats; ++i) {
          model->load(params.data(), detail::kAllLanes);
          for (std::ptrdiff_t first = 0; first < n; first += model->tile())
            model->evaluate(first, std::min(model->tile(), n - first));
        }
      },
      0.1);
  row.evaluations = static_cast<double>(count) / static_cast<double>(n * refits);
  row.share = row.evaluations * 1e6 * seconds / static_cast<double>(repeats * detail::kLanes) /
              row.microseconds;
}

}  // namespace bench
