// Compiled once for each instruction set, into libraries that export one symbol each. Inline code
// built with different flags so never meets in a link.

#include "kernels.hpp"

#include "cubafit/model/functor_kernel.hpp"
#include "cubafit/model/joint_kernel.hpp"
#include "cubafit/model/library/exponential.hpp"
#include "cubafit/model/library/nrtl.hpp"
#include "cubafit/model/library/quadratic.hpp"
#include "cubafit/model/tape/tape_kernel.hpp"
#include "cubafit/runtime/lanes.hpp"

namespace cubafit::detail {
namespace {

using KernelPointer = std::shared_ptr<const Kernel>;

template <class Functor>
KernelPointer kernel_of(const Functor& functor) {
  return std::make_shared<FunctorKernel<Functor>>(functor);
}

/// The constants are all α, then all β.
template <int Capacity>
KernelPointer quadratic(const std::vector<double>& constants) {
  const auto inputs = static_cast<int>(constants.size() / 2);
  models::Quadratic<Capacity> functor{};
  std::copy_n(constants.begin(), inputs, functor.alpha.begin());
  std::copy_n(constants.begin() + inputs, inputs, functor.beta.begin());
  return std::make_shared<FunctorKernel<decltype(functor)>>(functor, Shape{inputs, inputs + 1, 1});
}

KernelPointer compiled(const std::string& name, const std::vector<double>& c) {
  if (name == "exponential") return kernel_of(models::Exponential{});
  if (name == "nrtl-gamma1") return kernel_of(models::NRTL<1>{c.at(0), c.at(1), c.at(2), c.at(3)});
  if (name == "nrtl-both") return kernel_of(models::NRTL<2>{c.at(0), c.at(1), c.at(2), c.at(3)});
  if (name != "quadratic" || c.size() / 2 > kMostQuadraticInputs) return nullptr;
  return c.size() / 2 <= 2 ? quadratic<2>(c) : quadratic<kMostQuadraticInputs>(c);
}

KernelPointer joint(KernelPointer inner, std::shared_ptr<const Grouping> grouping) {
  return std::make_shared<JointKernel>(std::move(inner), std::move(grouping));
}

std::shared_ptr<Kernel> traced(const CompiledTape& tape) {
  return std::make_shared<TapeKernel>(tape);
}

}  // namespace
}  // namespace cubafit::detail

extern "C" [[gnu::visibility("default")]] const cubafit::detail::Kernels* cubafit_kernels() {
  namespace detail = cubafit::detail;
  static const detail::Kernels kernels{&detail::local_lanes(), detail::traced, detail::compiled,
                                       detail::joint};
  return &kernels;
}
