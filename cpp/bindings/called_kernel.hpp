#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "bindings.hpp"

namespace cubafit::bindings {

/// A Python function of n points. Its one input is the index of a point; with a single point it has
/// none. Where the function raises, its values are NaN.
class CalledKernel final : public detail::Kernel {
 public:
  /// `function(indices, params)` gives a row for each output, or those and a complaint. It gets the
  /// indices in order and without repeats, as an ODE solver needs them, or None for all.
  CalledKernel(py::object function, int n_params, int n_outputs, Index n_points)
      : Kernel({n_points > 1 ? 1 : 0, n_params, n_outputs}, detail::Traits::unknown()),
        function_(shared(std::move(function))),
        n_points_(n_points) {}

  void evaluate(const double* x, Index n, const double* params, double* values,
                double* /*jacobian*/) const override {
    std::vector<Index> wanted(n);
    for (Index i = 0; shape.n_inputs > 0 && i < n; ++i) wanted[i] = static_cast<Index>(x[i]);
    std::vector<Index> distinct = wanted;
    if (!std::is_sorted(distinct.begin(), distinct.end()))
      std::sort(distinct.begin(), distinct.end());
    distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
    const bool whole = static_cast<Index>(distinct.size()) == n_points_;
    const MatrixXd found = call(distinct, whole, params);
    for (Index i = 0; i < n; ++i) {
      const Index place =
          whole ? wanted[i]
                : std::lower_bound(distinct.begin(), distinct.end(), wanted[i]) - distinct.begin();
      std::copy_n(found.col(place).data(), shape.n_outputs, values + i * shape.n_outputs);
    }
  }

 private:
  MatrixXd call(const std::vector<Index>& indices, bool whole, const double* params) const {
    const auto count = static_cast<Index>(indices.size());
    MatrixXd found = MatrixXd::Constant(shape.n_outputs, count, detail::kNaN);
    with_gil([&] {
      try {
        py::object answer =
            (*function_)(whole ? py::object(py::none()) : py::array_t<Index>(count, indices.data()),
                         py::array_t<double>(shape.n_params, params));
        if (py::isinstance<py::tuple>(answer)) {
          set_complaint(answer[py::int_(1)].cast<std::string>());
          answer = answer[py::int_(0)];
        }
        found = answer.cast<MatrixXd>();
      } catch (const py::error_already_set& error) {
        // NOLINTNEXTLINE(bugprone-std-exception-baseclass): see Interrupt
        if (!error.matches(PyExc_Exception)) throw Interrupt{error};
        const py::bytes words = py::str(". The model raised {}: {}")
                                    .format(error.type().attr("__name__"), error.value())
                                    .attr("encode")("utf-8", "replace");
        set_complaint(words);
      }
    });
    detail::require(found.rows() == shape.n_outputs && found.cols() == count,
                    "model: the number of its values changed");
    return found;
  }

  std::shared_ptr<py::object> function_;
  Index n_points_;
};

}  // namespace cubafit::bindings
