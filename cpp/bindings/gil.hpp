#pragma once

// Releasing and taking the GIL, safely even while the interpreter ends.

#include <pybind11/pybind11.h>

#include <chrono>
#include <exception>
#include <memory>
#include <thread>
#include <utility>

namespace cubafit::bindings {

/// Before 3.14, an ending Python stops a daemon thread by unwinding it when it asks for the GIL.
/// That aborts the process at the first destructor or `catch (...)`, so the thread sleeps instead.
template <class Work>
void sleep_if_unwound(const Work& work) {
  struct Guard {
    bool returned = false;
    ~Guard() {
      while (!returned && std::uncaught_exceptions() == 0)
        std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } guard;
  work();
  guard.returned = true;
}

/// Runs `work` without the GIL.
template <class Work>
auto released(const Work& work) {
  struct Release {
    PyThreadState* state = PyEval_SaveThread();
    ~Release() {
      sleep_if_unwound([&] { PyEval_RestoreThread(state); });
    }
  } const release;
  return work();
}

/// Runs `work` with the GIL.
template <class Work>
void with_gil(const Work& work) {
  sleep_if_unwound([&] {
    const pybind11::gil_scoped_acquire gil;
    sleep_if_unwound(work);
  });
}

/// A Python object that C++ may copy and drop without the GIL.
inline std::shared_ptr<pybind11::object> shared(pybind11::object object) {
  return {new pybind11::object(std::move(object)), [](pybind11::object* held) {
            PyGILState_STATE const state = PyGILState_Ensure();
            delete held;
            PyGILState_Release(state);
          }};
}

}  // namespace cubafit::bindings
