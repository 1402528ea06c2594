// Routines from Python's descriptions of them: SciPy's compiled functions, and Python's own.

#include <cstring>
#include <map>

#include "bindings.hpp"

namespace cubafit::bindings {
namespace {

using detail::Routine;
using Call = decltype(Routine::call);

/// It is passed as C's double complex is.
struct Complex {
  double re, im;
};

template <class Number>
Number next(const double*& from) {
  Number number;
  std::memcpy(&number, from, sizeof number);
  from += std::is_same_v<Number, double> ? 1 : 2;
  return number;
}

/// Cython gives each function a last argument, which is 0 here.
template <class Result, class... Arguments>
Call calling(void* address, int n_results) {
  const auto function = reinterpret_cast<Result (*)(Arguments..., int)>(address);
  return [function, n_results](const double* arguments, Index entries, double* results) {
    for (Index i = 0; i < entries; ++i) {
      const Result result = std::apply(function, std::tuple{next<Arguments>(arguments)..., 0});
      std::memcpy(results + i * n_results, &result, sizeof result);
    }
    return std::string();
  };
}

/// By their types, written as NumPy writes those of a ufunc.
const auto& callers() {
  static const std::map<std::string, Call (*)(void*, int)> table{
      {"d->d", calling<double, double>},
      {"dd->d", calling<double, double, double>},
      {"ddd->d", calling<double, double, double, double>},
      {"dddd->d", calling<double, double, double, double, double>},
      {"D->D", calling<Complex, Complex>},
      {"dD->D", calling<Complex, double, Complex>},
  };
  return table;
}

/// `function(arguments)` gets a row for each. It returns a row for each result, or why it failed.
Call calling_back(const std::shared_ptr<py::object>& function, int n_arguments, int n_results) {
  return [=](const double* arguments, Index entries, double* results) {
    std::string failure;
    with_gil([&] {
      try {
        const py::object found =
            (*function)(MatrixXd(MatrixXd::Map(arguments, n_arguments, entries)));
        if (py::isinstance<py::bytes>(found)) {
          failure = found.cast<std::string>();
          return;
        }
        const auto table = found.cast<MatrixXd>();
        detail::require(table.rows() == n_results && table.cols() == entries,
                        "model: the number of a function's values changed");
        MatrixXd::Map(results, n_results, entries) = table;
      } catch (const py::error_already_set& error) {
        // NOLINTNEXTLINE(bugprone-std-exception-baseclass): see Interrupt
        if (!error.matches(PyExc_Exception)) throw Interrupt{error};
        throw;
      }
    });
    return failure;
  };
}

}  // namespace

Routine routine_of(const py::object& source) {
  const auto held = shared(source);
  Routine routine{source.attr("kind").cast<Routine::Kind>(),
                  source.attr("n_arguments").cast<int>(),
                  source.attr("n_results").cast<int>(),
                  source.attr("slopes_in").cast<int>(),
                  nullptr,
                  held};
  if (routine.is_compiled()) {
    const auto [capsule, types] =
        source.attr("entry")().cast<std::pair<py::capsule, std::string>>();
    routine.call = callers().at(types)(capsule.get_pointer(), routine.n_results);
  } else {
    routine.call = calling_back(held, routine.n_arguments, routine.n_results);
  }
  return routine;
}

py::object source_of(const Routine& routine) {
  return *static_cast<const py::object*>(routine.source.get());
}

void register_routines(py::module_& module) {
  py::enum_<Routine::Kind>(module, "RoutineKind")
      .value("faddeeva", Routine::Kind::faddeeva)
      .value("compiled", Routine::Kind::compiled)
      .value("on_arrays", Routine::Kind::on_arrays)
      .value("on_numbers", Routine::Kind::on_numbers)
      .value("of_equation", Routine::Kind::of_equation);
  py::list types;
  for (const auto& caller : callers()) types.append(caller.first);
  module.attr("COMPILED_TYPES") = types;
}

}  // namespace cubafit::bindings
