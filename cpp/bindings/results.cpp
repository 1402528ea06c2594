// Arrays are given as copies, which the user may change.

#include "bindings.hpp"

namespace cubafit::bindings {

void register_results(py::module_& module) {
  constexpr auto kCopy = py::return_value_policy::copy;
  py::class_<Provenance>(module, "Provenance")
      .def_readonly("method", &Provenance::method)
      .def_readonly("n_refits", &Provenance::n_refits)
      .def_readonly("n_failed", &Provenance::n_failed)
      .def_readonly("warnings", &Provenance::warnings);
  py::class_<Prediction, Provenance>(module, "Prediction")
      .def_readonly("value", &Prediction::value, kCopy)
      .def_readonly("mean", &Prediction::mean, kCopy)
      .def_readonly("bias", &Prediction::bias, kCopy)
      .def_readonly("variance", &Prediction::variance, kCopy)
      .def_readonly("std", &Prediction::std, kCopy)
      .def_readonly("skewness", &Prediction::skewness, kCopy)
      .def_readonly("error", &Prediction::error, kCopy)
      .def("covariance", [](const Prediction& prediction) {
        const detail::Progress progress = interruptible();
        return released([&] { return prediction.covariance(progress); });
      });
  py::class_<Band, Provenance>(module, "Band")
      .def_readonly("value", &Band::value, kCopy)
      .def_readonly("lower", &Band::lower, kCopy)
      .def_readonly("upper", &Band::upper, kCopy);
  py::class_<Refits, Provenance>(module, "Refits")
      .def_property_readonly("params", [](Refits& refits) -> MatrixXd& { return refits.params; })
      .def_readonly("weights", &Refits::weights, kCopy)
      .def_property_readonly("status", [](const Refits& refits) {
        const py::array_t<std::uint8_t> codes(
            static_cast<Index>(refits.status.size()),
            reinterpret_cast<const std::uint8_t*>(refits.status.data()));
        return py::object(
            py::module_::import("numpy").attr("array")(detail::kStatusNames, "O")[codes]);
      });
  py::class_<Design, Provenance>(module, "Design")
      .def_readonly("indices", &Design::indices)
      .def_readonly("value", &Design::value)
      .def_readonly("plan", &Design::plan, kCopy);
}

}  // namespace cubafit::bindings
