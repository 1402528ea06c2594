#pragma once

// Predictions and bands of many sets. Each set gets those of its single fit, unless the lanes can
// make its band.

#include <atomic>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "cubafit/core/predicting.hpp"
#include "cubafit/core/single_fits.hpp"
#include "cubafit/many/lane_bands.hpp"

// NOLINTBEGIN(misc-definitions-in-headers): see support/build.hpp
namespace cubafit::detail::core {

class ManyResults {
 public:
  ManyResults(const Runtime& runtime, const SetJob& job, const SetEstimates& estimates,
              const ModelAt& target, int tables, const Options& options)
      : shared_(problem_of(job)),
        estimates_(estimates),
        target_(target),
        workers_(runtime, options.threads, options.progress),
        singles_(runtime, shared_, workers_),
        noter_(results_.notes, job.sets.count),
        each_(options),
        is_open_(job.sets.count) {
    Request::check(options);
    const Index rows = curve_of(target).rows();
    require(rows > 0, "x is empty: there is nothing to predict");
    require(rows <= kMaxReturnedNumbers / job.sets.count, rows, " values for each of ",
            job.sets.count, " data sets are above the limit of ", kMaxReturnedNumbers, " numbers");
    results_.tables.assign(tables, unknown_table(rows, job.sets.count));
    for (Index k = 0; k < job.sets.count; ++k)
      is_open_[k] = estimates.status[k] == Status::failed ? 0 : 1;
    workers_.expect(std::count(is_open_.begin(), is_open_.end(), 1));
    each_.threads = 1;
    each_.progress = [this](Index /*done*/, Index /*total*/) { workers_.checkpoint(); };
  }

  /// The sets that it leaves then get the same method.
  void make_bands_in_lanes(BandRequest& wanted) {
    if (!LaneBands::can_make(shared_, target_.kernel->traits, wanted)) return;
    wanted.method = Method::profile;
    Curve target = curve_of(target_);
    if (target.kernel().shape.n_params != shared_.parameters.all.size()) return;
    target.restrict_to(shared_.parameters);
    target.set_effort(shared_.lessons.effort);
    const auto chunks = shared_.chunks();
    workers_.run(count_of(chunks), is_thread_safe(), [&](Index i) {
      (void)singles_.failure_of(
          [&] { make_bands(chunks[i].first, chunks[i].second, target, wanted); });
    });
  }

  /// `make` gives the tables of one fit, and says where they came from.
  using Make = std::function<std::pair<Provenance, std::vector<Table>>(const RefitterPointer&,
                                                                       const Options&)>;

  /// An error that is the same for every set, as of a wrong argument, is thrown.
  SetResults finish(const Make& make) {
    Indices open;
    for (Index k = 0; k < shared_.sets.count; ++k) {
      if (is_open_[k] != 0) open.push_back(k);
    }
    workers_.run(count_of(open), is_thread_safe(), [&](Index i) {
      const Index k = open[i];
      Centred fit;
      const auto failure =
          singles_.failure_of([&] { fit = singles_.at(k, params_of(k), {Status::converged, {}}); });
      require_unchanged(k, failure ? kNaN : fit.report.rss);
      const auto [made, tables] = make(fit.refitter, each_);
      for (std::size_t t = 0; t < tables.size(); ++t)
        view(results_.tables[t]).col(k) = tables[t].as<Vector>();
      count(made.method, made.n_refits, made.n_failed);
      noter_.add(k, made.warnings);
      workers_.advance(1);
    });
    results_.methods = methods_;
    results_.n_refits = refits_;
    results_.n_failed = failed_;
    return std::move(results_);
  }

 private:
  [[nodiscard]] bool is_thread_safe() const {
    return shared_.is_thread_safe() && target_.kernel->traits.thread_safe;
  }
  [[nodiscard]] Vector params_of(Index k) const {
    const Table& params = estimates_.params;
    return Vector::Map(&params.values[k * params.rows], params.rows);
  }
  void count(Method method, Index refits, Index failed) {
    methods_ |= 1U << static_cast<unsigned>(method);
    refits_ += refits;
    failed_ += failed;
  }

  /// A large y is not copied, so it may have been overwritten since.
  void require_unchanged(Index k, double rss) const {
    constexpr double kSame = 0.01;
    const Traits& traits = shared_.sets.kernel->traits;
    const double before = estimates_.rss[k];
    const Table& y = shared_.sets.y;
    const auto values = Eigen::ArrayXd::Map(&y.values[shared_.sets.begin(k) * y.rows],
                                            shared_.sets.length(k) * y.rows);
    const bool is_close = std::abs(rss - before) <= kSame * before;
    // Exact data leave only rounding.
    require(
        is_close ||
            (std::isfinite(rss) && (traits.own_noise || !shared_.request.noise.law.is_plain())) ||
            rss <= std::sqrt(kEpsilon) * values.isFinite().select(values.square(), 0).sum(),
        "data set ", shared_.sets.first + k, " no longer has the values to which it was fitted. ",
        "Leave y as it is while its fits are in use, or pass a copy");
  }

  void make_bands(Index n, const Indices& members, const Curve& target, const BandRequest& wanted) {
    SetLanes lanes(shared_, n, members);
    Matrix estimates = Matrix::Constant(lanes.size(), lanes.problem.p, kNaN);
    for (Index i = 0; i < lanes.size(); ++i) {
      if (estimates_.status[members[i]] <= Status::on_bound)
        estimates.row(i) = params_of(members[i])(shared_.parameters.free);
    }
    LaneBands bands(lanes, std::move(estimates), target, wanted, workers_);
    for (Index row = 0; row < target.rows(); ++row) bands.write(row, results_.tables);
    for (Index i = 0; i < lanes.size(); ++i) {
      if (!bands.is_done[i]) continue;
      is_open_[members[i]] = 0;
      count(Method::profile, 0, 0);
      workers_.advance(1);
    }
    refits_ += bands.fits();
  }

  SetProblem shared_;
  const SetEstimates& estimates_;
  const ModelAt& target_;
  Workers workers_;
  SingleFits singles_;
  SetResults results_;
  Noter noter_;
  Options each_;
  std::vector<std::uint8_t> is_open_;
  std::atomic<unsigned> methods_{0};
  std::atomic<Index> refits_{0}, failed_{0};
};

CUBAFIT_CORE SetResults predict_sets(const Runtime& runtime, const SetJob& job,
                                     const SetEstimates& estimates, const ModelAt& target,
                                     bool derived, Method method, const Options& options) {
  constexpr int kMoments = 5;
  return ManyResults(runtime, job, estimates, target, kMoments, options)
      .finish([&](const RefitterPointer& refitter, const Options& each) {
        const MomentTable found = predict(refitter, target, derived, method, each).moments;
        return std::pair(Provenance(found), std::vector{found.value, found.bias, found.variance,
                                                        found.skewness, found.error});
      });
}

CUBAFIT_CORE SetResults band_sets(const Runtime& runtime, const SetJob& job,
                                  const SetEstimates& estimates, const ModelAt& target,
                                  BandRequest wanted, const Options& options) {
  require_level(wanted.level);
  ManyResults results(runtime, job, estimates, target, 3, options);
  results.make_bands_in_lanes(wanted);
  return results.finish([&](const RefitterPointer& refitter, const Options& each) {
    const BandTable found = band(*refitter, target, wanted, each);
    return std::pair(Provenance(found), std::vector{found.value, found.lower, found.upper});
  });
}

}  // namespace cubafit::detail::core
// NOLINTEND(misc-definitions-in-headers)
