#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <vector>

#include "cubafit/band/band.hpp"

namespace cubafit::detail {

/// One output of a fitted model, as a function of one input.
class InputAxis {
 public:
  /// Gives the model at some values of the input, or nothing if it raises there.
  using CurveAt = std::function<std::optional<Curve>(const Vector&)>;

  InputAxis(Request& request, CurveAt curve_at, const BandRequest& wanted, Index output)
      : request_(request), curve_at_(std::move(curve_at)), wanted_(wanted), output_(output) {}

  /// NaN where it is not defined. The model gets them in order and once each, as an ODE solver
  /// needs them.
  [[nodiscard]] Vector values(const Vector& x) const {
    std::vector<double> distinct = flatten(x);
    std::sort(distinct.begin(), distinct.end());
    distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
    const Vector found = in_order(Vector::Map(distinct.data(), count_of(distinct)));
    return generate(x.size(), [&](Index i) {
      return found[std::lower_bound(distinct.begin(), distinct.end(), x[i]) - distinct.begin()];
    });
  }

  /// At rising x.
  [[nodiscard]] BandTable band(const Vector& x) const {
    std::optional<Curve> curve = curve_at_(x);
    const Table unknown = Vector::Constant(x.size(), kNaN);
    if (!curve) return {{}, unknown, unknown, unknown};
    BandTable found = make_band(request_, std::move(*curve), wanted_);
    for (Table* table : {&found.value, &found.lower, &found.upper})
      *table = own(table->as<Vector>(), x.size());
    return found;
  }

  [[nodiscard]] const Request& request() const { return request_; }
  [[nodiscard]] const BandRequest& wanted() const { return wanted_; }

 private:
  [[nodiscard]] Vector own(const Vector& rows, Index n) const {
    return rows.reshaped(rows.size() / n, n).row(output_);
  }

  [[nodiscard]] Vector in_order(const Vector& x) const {
    const Experiment& experiment = request_.experiment;
    request_.workers.checkpoint();
    if (std::optional<Curve> curve = curve_at_(x)) {
      curve->restrict_to(experiment.parameters);
      curve->set_effort({experiment.curve.effort().tolerance});
      return own(curve->values(experiment.estimate), x.size());
    }
    if (x.size() == 1) return Vector::Constant(1, kNaN);
    Vector halves(x.size());
    halves.head(x.size() / 2) = in_order(x.head(x.size() / 2));
    halves.tail(x.size() - x.size() / 2) = in_order(x.tail(x.size() - x.size() / 2));
    return halves;
  }

  Request& request_;
  CurveAt curve_at_;
  const BandRequest& wanted_;
  Index output_;
};

}  // namespace cubafit::detail
