#include <array>
#include <atomic>
#include <cfenv>
#include <exception>
#include <mutex>
#include <set>
#include <thread>

#include "support.hpp"

namespace cubafit::tests {
namespace {

double sampled_variance(const Plan& planned, int seed, int threads) {
  Options options;
  options.samples = 4096;
  options.seed = seed;
  options.threads = threads;
  return planned.predict(vec({0.3}), Method::monte_carlo, options).variance[0];
}

constexpr int kCallers = 4;

void check_against_one_thread(const std::array<double, kCallers>& found) {
  const Fit alone = puromycin();
  for (int i = 0; i < kCallers; ++i) CHECK(found[i] == sampled_variance(alone, i % 2, 1));
  CHECK(found[0] != found[1]);
}

}  // namespace

TEST_CASE("a call gets the threads that it asks for, with or without OpenMP") {
  const detail::Runtime& runtime = detail::local_runtime();
  std::mutex mutex;
  std::set<std::thread::id> seen;
  runtime.run_team(runtime.usable_threads(2), [&] {
    const std::scoped_lock lock(mutex);
    seen.insert(std::this_thread::get_id());
  });
  CHECK(seen.size() == 2);
  CHECK(seen.count(std::this_thread::get_id()) == 1);
}

#if !defined(_OPENMP) || defined(CUBAFIT_THREAD_POOL)
TEST_CASE("the pool's threads round as the caller does") {
  for (const int rounding : {FE_UPWARD, FE_TONEAREST}) {
    std::fesetround(rounding);
    std::atomic<int> alike{0};
    detail::run_team(2, [&] { alike += std::fegetround() == rounding ? 1 : 0; });
    CHECK(alike == 2);
  }
}
#endif

TEST_CASE("the number of threads changes no bit") {
  CHECK(sampled_variance(puromycin(), 0, 1) == sampled_variance(puromycin(), 0, 3));
}

TEST_CASE("nor does it in a search") {
  const VectorXd x = VectorXd::LinSpaced(120, 1e3, 9e4);
  const VectorXd y = 7 * x.array() / (2e4 + x.array()) + 0.1 * x.array().square().sin();
  const auto searched = [&](int threads) {
    FitOptions options;
    options.threads = threads;
    return fit(Rate{}, x, y, {}, options);
  };
  const Fit alone = searched(1);
  CHECK(alone.searched);
  CHECK(alone.params == searched(3).params);
}

TEST_CASE("nor for many data sets") {
  const VectorXd x = VectorXd::LinSpaced(10, 0.1, 3);
  Eigen::MatrixXd y(1200, x.size());
  for (int k = 0; k < y.rows(); ++k)
    y.row(k) = 7 * x.array() / (0.5 + x.array()) + 0.1 * ((k + 1) * 99 * x.array().square()).sin();
  y.topRows(3).setConstant(1);
  const auto limits = [&](int threads) {
    FitManyOptions options;
    BandOptions wanted;
    options.threads = wanted.threads = threads;
    return fit_many(Rate{}, x, y, {}, options).band(vec({1}), 0.95, wanted).upper;
  };
  CHECK(limits(1) == limits(3));
}

TEST_CASE("the caller's threads may share a fit, or make their own") {
  const Fit shared = puromycin();
  std::array<double, kCallers> found{};
  std::array<std::thread, kCallers> callers;
  for (int i = 0; i < kCallers; ++i) {
    callers[i] = std::thread(
        [&, i] { found[i] = sampled_variance(i == 1 ? puromycin() : shared, i % 2, 2); });
  }
  for (std::thread& caller : callers) caller.join();
  check_against_one_thread(found);
}

#ifdef _OPENMP
TEST_CASE("a call may come from the caller's OpenMP region") {
  const Fit shared = puromycin();
  std::array<double, kCallers> found{};
#pragma omp parallel for num_threads(kCallers)
  for (int i = 0; i < kCallers; ++i) found[i] = sampled_variance(shared, i % 2, 0);
  check_against_one_thread(found);
}
#endif

TEST_CASE("a black box stays on the calling thread unless it is declared thread-safe") {
  std::atomic<int> elsewhere{0};
  BlackBox box = boxed_rate();
  box.evaluate = [&elsewhere, caller = std::this_thread::get_id(), rate = box.evaluate](
                     const double* x, Index n, const double* p, double* y) {
    if (std::this_thread::get_id() != caller) ++elsewhere;
    rate(x, n, p, y);
  };
  CHECK(sampled_variance(puromycin(box), 0, 3) == near(sampled_variance(puromycin(), 0, 1), 1e-3));
  CHECK(elsewhere == 0);
}

TEST_CASE("progress may throw to cancel, and the fit stays usable") {
  struct Cancelled : std::exception {};
  const Fit found = puromycin();
  const std::thread::id caller = std::this_thread::get_id();
  Options options;
  options.samples = Index{1} << 30;
  options.threads = 2;
  options.progress = [&](Index done, Index total) {
    CHECK(std::this_thread::get_id() == caller);
    CHECK(total == *options.samples);
    CHECK(done < total);
    throw Cancelled();
  };
  CHECK_THROWS_AS((void)found.predict(vec({0.3}), Method::monte_carlo, options), Cancelled);
  CHECK(sampled_variance(found, 0, 2) == sampled_variance(puromycin(), 0, 1));
}

}  // namespace cubafit::tests
