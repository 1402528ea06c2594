#pragma once

// Each Python class here mirrors the public C++ class of its name.

#include <pybind11/eigen/matrix.h>
#include <pybind11/functional.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "../kernels/kernels.hpp"
#include "casters.hpp"
#include "cubafit/cubafit.hpp"
#include "gil.hpp"

namespace cubafit::bindings {

namespace py = pybind11;
using detail::Access;
using detail::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using py::literals::operator""_a;

/// A Python model has been traced or bound at its points, so the two travel together.
struct BoundModel {
  Model model;
  MatrixXd x;
  /// The name and the arguments of the function that made it, from which it is unpickled.
  py::tuple recipe;
  /// If it is traced, its recipe is made from this when needed.
  std::shared_ptr<const detail::Tape> tape = nullptr;
};

/// Carries Ctrl-C out of a model. It is no std::exception, which a search would take for a bad
/// start.
struct Interrupt {
  py::error_already_set error;
};

void register_dispatch(py::module_& module);
void register_models(py::module_& module);
void register_tracing(py::module_& module);
void register_routines(py::module_& module);
void register_options(py::module_& module);
void register_results(py::module_& module);
void register_plans(py::module_& module);
void register_many(py::module_& module);
void register_rules(py::module_& module);

const detail::Kernels& kernels();

/// Its inputs are the columns of its tape: all that depends on x alone.
BoundModel traced_model(detail::Tape tape, MatrixXd columns);

/// From and to its description in Python.
detail::Routine routine_of(const py::object& source);
py::object source_of(const detail::Routine& routine);

/// Calls `report` unless it is None, and delivers Ctrl-C.
detail::Progress interruptible(py::object report = py::none());

}  // namespace cubafit::bindings
