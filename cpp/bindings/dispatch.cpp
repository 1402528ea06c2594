// The instruction set, the build, and how errors reach Python.

#ifndef _WIN32
#include <dlfcn.h>
#endif

#include "bindings.hpp"

namespace cubafit::bindings {
namespace {

const detail::Kernels* loaded = nullptr;

std::vector<std::string> supported_isas() {
  std::vector<std::string> isas{"baseline"};
#ifdef __x86_64__
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") ||
      !__builtin_cpu_supports("bmi") || !__builtin_cpu_supports("bmi2"))
    return isas;
  isas.emplace_back("avx2");
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512cd")) {
    isas.emplace_back("avx512");
  }
#endif
  return isas;
}

void* find_entry(const std::string& path, const char* name) {
#ifdef _WIN32
  // ctypes knows how Python searches for libraries, and spares us the macros of windows.h.
  const py::module_ ctypes = py::module_::import("ctypes");
  const py::object entry = ctypes.attr("CDLL")(path).attr(name);
  return PyLong_AsVoidPtr(ctypes.attr("cast")(entry, ctypes.attr("c_void_p")).attr("value").ptr());
#else
  void* const library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  void* const entry = library != nullptr ? dlsym(library, name) : nullptr;
  if (entry == nullptr) throw py::import_error(dlerror());
  return entry;
#endif
}

void load_kernels(const std::string& path) {
  loaded = reinterpret_cast<const detail::Kernels* (*)()>(find_entry(path, "cubafit_kernels"))();
}

void translate(std::exception_ptr thrown) {  // NOLINT(performance-*): pybind11's signature
  const auto raise = [](const char* name, const std::exception& error) {
    py::set_error(py::module_::import("cubafit._errors").attr(name), error.what());
  };
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (Interrupt& interrupt) {
    interrupt.error.restore();
  } catch (const InputError& error) {
    raise("InputError", error);
  } catch (const FitError& error) {
    raise("FitError", error);
  }
}

}  // namespace

const detail::Kernels& kernels() {
  if (loaded == nullptr) throw py::import_error("the kernels are not loaded; import cubafit");
  return *loaded;
}

void register_dispatch(py::module_& module) {
  py::register_local_exception_translator(translate);
  module.attr("__version__") = CUBAFIT_VERSION;
  module.def("supported_isas", supported_isas);
  module.def("load_kernels", load_kernels);
  module.def("build_info", [] {
    return py::dict("isa"_a = detail::local_lanes().isa, "openmp"_a = detail::kHasOpenMp,
                    "ceres"_a = detail::kHasCeres);
  });
}

}  // namespace cubafit::bindings

const cubafit::detail::LaneRoutines& cubafit::detail::local_lanes() {
  return *bindings::kernels().lanes;
}
