#pragma once

#include <pybind11/eigen/matrix.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <string>

#include "../kernels/kernels.hpp"
#include "cubafit/prediction/prediction.hpp"
#include "gil.hpp"

namespace cubafit::bindings {

namespace py = pybind11;
using namespace detail;  // NOLINT(google-build-using-namespace): this is the library's own code
using py::literals::operator""_a;

void register_dispatch(py::module_& module);
void register_curves(py::module_& module);
void register_problems(py::module_& module);
void register_uncertainty(py::module_& module);
void register_design(py::module_& module);
void register_rules(py::module_& module);

const Kernels& kernels();

/// Python has checked the names and types. Progress reports also deliver Ctrl-C.
void read_options(const py::dict& given, Options& options);
Method method_named(const std::string& name);
py::list pack(const Warnings& warnings);
py::dict pack(const Provenance& provenance);

}  // namespace cubafit::bindings
