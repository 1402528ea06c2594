#include <limits>
#include <numeric>
#include <utility>

#include "support.hpp"

namespace cubafit::tests {
namespace {

/// Data set k has the parameters `truth(k)`, residuals that are orthogonal to the model there, and
/// a start of its own.
class DataSets final : public detail::LaneSource {
 public:
  DataSets(std::vector<Index> sets, Index spoilt)
      : LaneSource(1e-8), sets_(std::move(sets)), spoilt_(spoilt) {}

  static VectorXd truth(Index k) {
    return vec({100 + 3.0 * static_cast<double>(k), 0.03 + 0.002 * static_cast<double>(k)});
  }

  bool fill(const Lanes& lanes) override {
    const auto count = static_cast<Index>(sets_.size());
    if (next_ >= count) return false;
    const VectorXd x = conc();
    for (int lane = 0; lane < detail::kLanes; ++lane, ++next_) {
      const Index k = sets_[std::min(next_, count - 1)];
      const VectorXd params = truth(k);
      (*lanes.index)[lane] = next_ < count ? static_cast<double>(k) : -1;
      lanes.start[0][lane] = k % 2 == 0 ? 1 : 1000;
      lanes.start[1][lane] = k % 3 == 0 ? 1 : 0.01;
      // The points come in equal pairs, so opposite errors within a pair move no estimate.
      for (Index i = 0; i < x.size(); ++i)
        lanes.data[i][lane] = Rate{}(&x[i], params.data()) + (i % 2 == 0 ? 2 : -2);
      if (k == spoilt_) lanes.start[1][lane] = -x[0];  // a pole
    }
    return true;
  }

 private:
  std::vector<Index> sets_;
  Index spoilt_, next_ = 0;
};

struct Estimates final : detail::LaneSink {
  explicit Estimates(Index n)
      : LaneSink(nullptr, n, nullptr), table(MatrixXd::Zero(n, 2)), ends(n, Status::failed) {
    params = table.data();
    status = ends.data();
  }
  void ran_away(Index index, const double* /*earlier*/) override { lost.push_back(index); }
  void failed(Index index, const double* /*data*/) override { lost.push_back(index); }
  bool proceed(Index more) override {
    finished += more;
    return true;
  }

  MatrixXd table;
  std::vector<Status> ends;
  std::vector<Index> lost;
  Index finished = 0;
};

void solve(DataSets source, Estimates& sink) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const VectorXd x = conc();
  detail::LaneProblem problem;
  problem.p = 2;
  problem.weights.by_row.assign(x.size(), 1);
  problem.lower.assign(2, 0);
  problem.upper.assign(2, kInfinity);
  problem.bounded = true;
  problem.inexact = 1e-13;
  const detail::FunctorKernel<Rate> kernel(Rate{});
  detail::solve_in_lanes(problem, *kernel.lanes(x.data(), x.size(), true), source, sink);
}

}  // namespace

TEST_CASE("the lane solver takes starts and data from any source") {
  constexpr Index kSets = 53, kSpoilt = 20;
  std::vector<Index> sets(kSets);
  std::iota(sets.begin(), sets.end(), 0);
  Estimates together(kSets);
  solve({sets, kSpoilt}, together);
  CHECK(together.finished == kSets);
  CHECK(together.lost == std::vector<Index>{kSpoilt});
  for (const Index k : sets) {
    if (k == kSpoilt) continue;
    CAPTURE(k);
    CHECK(together.ends[k] == Status::converged);
    check_near(together.table.row(k), DataSets::truth(k), 1e-7);
    Estimates alone(kSets);
    solve({{k}, kSpoilt}, alone);
    CHECK(alone.table.row(k) == together.table.row(k));
  }
}

}  // namespace cubafit::tests
