// Times cubafit's compiled models beside Ceres's solvers. It needs no Python.

#include <cstdio>
#include <fstream>
#include <iostream>
#include <map>
#include <sstream>
#include <string>
#include <vector>

#include "limit.hpp"
#include "peers.hpp"

namespace bench {
namespace {

constexpr const char* kHelp = R"(usage: cubafit-bench [options]

Times whole calls (points, refits, moments at 10 prediction points), per refit.

  --problem NAME  exponential, nrtl, puromycin, misra1a, logistic, gauss1, decay or all (default)
  --method NAME   monte-carlo (default), auto, reduced, sigma-points, mcnamee-stenger, lu-darmofal
  --solver NAME   cubafit, tinysolver, ceres or all (default); peers run for monte-carlo only
  --samples N     Monte Carlo samples (default: 65536, and fewer for the two large problems)
  --threads N     for cubafit (default 1); the peers use one
  --json FILE     also write the problems and results to FILE
  --help
)";

struct Arguments {
  Arguments(int argc, char** argv) {
    std::map<std::string, std::string> given{{"--problem", "all"}, {"--method", "monte-carlo"},
                                             {"--solver", "all"},  {"--samples", "0"},
                                             {"--threads", "1"},   {"--json", ""}};
    for (int i = 1; i < argc; i += 2) {
      require(given.count(argv[i]) > 0, "there is no option ", argv[i]);
      require(i + 1 < argc, argv[i], " needs a value");
      given[argv[i]] = argv[i + 1];
    }
    const auto& names = cubafit::detail::kMethodNames;
    method = static_cast<cubafit::Method>(std::find(names.begin(), names.end(), given["--method"]) -
                                          names.begin());
    require(method < cubafit::Method::percentile && method != cubafit::Method::linear,
            "there is no method ", given["--method"], " to time");
    problem = given["--problem"];
    solver = given["--solver"];
    json = given["--json"];
    require(solver == "all" || solver == "cubafit" || solver == "tinysolver" || solver == "ceres",
            "there is no solver ", solver);
    for (const char* name : {"--samples", "--threads"}) {
      const std::string& digits = given[name];
      require(!digits.empty() && digits.size() < 10 &&
                  digits.find_first_not_of("0123456789") == std::string::npos,
              name, " needs a whole number");
    }
    samples = std::stol(given["--samples"]);
    threads = std::stoi(given["--threads"]);
  }

  template <class... Parts>
  static void require(bool holds, const Parts&... parts) {
    cubafit::detail::require(holds, parts...);
  }
  [[nodiscard]] bool runs(const char* name) const { return solver == "all" || solver == name; }

  std::string problem, solver, json;
  cubafit::Method method;
  std::ptrdiff_t samples;
  int threads;
};

std::string json_number(double value) {
  return std::isfinite(value) ? cubafit::detail::text(cubafit::detail::Part(value, 17)) : "null";
}

std::string json_list(const std::vector<std::string>& items) {
  std::string list;
  for (const std::string& item : items) list += (list.empty() ? "" : ", ") + item;
  return "[" + list + "]";
}

std::string json_rows(const Eigen::MatrixXd& matrix) {
  std::vector<std::string> rows;
  for (Eigen::Index i = 0; i < matrix.rows(); ++i) {
    std::vector<std::string> row;
    for (Eigen::Index j = 0; j < matrix.cols(); ++j) row.push_back(json_number(matrix(i, j)));
    rows.push_back(json_list(row));
  }
  return json_list(rows);
}

class Report {
 public:
  void add(const Row& row) {
    if (rows_.empty())
      std::printf("%-12s %-11s %12s %8s %12s %9s\n", "problem", "solver", "us / refit", "error",
                  "evaluations", "in model");
    std::printf("%-12s %-11s %12.3f %8.0e ", row.problem.c_str(), row.solver.c_str(),
                row.microseconds, row.error);
    if (row.setting.empty()) std::printf("%12.2f %7.0f %%", row.evaluations, 100 * row.share);
    std::printf("%s\n", row.setting.c_str());
    std::fflush(stdout);
    rows_.push_back(cubafit::detail::text(
        R"({"problem": ")", row.problem, R"(", "solver": ")", row.solver, R"(", "microseconds": )",
        json_number(row.microseconds), R"(, "error": )", json_number(row.error),
        R"(, "setting": ")", row.setting, R"(", "evaluations": )", json_number(row.evaluations),
        R"(, "share": )", json_number(row.share), "}"));
  }

  /// With the exact variances, so that another program can time other solvers on the same footing.
  template <class Problem>
  void describe(const Problem& problem, std::ptrdiff_t samples, std::ptrdiff_t few,
                const Eigen::MatrixXd& exact) {
    problems_.push_back(cubafit::detail::text(
        R"({"name": ")", problem.name, R"(", "x": )", json_rows(problem.x), R"(, "at": )",
        json_rows(problem.at()), R"(, "params": )", json_rows(problem.params.transpose()),
        R"(, "sigma": )", json_number(problem.sigma), R"(, "samples": [)", samples, ", ", few,
        R"(], "exact": )", json_rows(exact), "}"));
  }

  void write(const std::string& path) const {
    std::ofstream file(path);
    file << R"({"isa": ")" << cubafit::detail::kIsaName << R"(", "problems": )"
         << json_list(problems_) << R"(, "rows": )" << json_list(rows_) << "}\n";
    Arguments::require(file.flush().good(), "cannot write ", path);
  }

 private:
  std::vector<std::string> problems_, rows_;
};

template <class Functor, int N>
void run(const Problem<Functor, N>& problem, const Arguments& arguments, Report& report) {
  cubafit::Options options;
  options.samples = arguments.samples > 0 ? arguments.samples : problem.samples;
  options.threads = arguments.threads;
  // The slow peers get the first of the same samples.
  const std::ptrdiff_t samples = *options.samples,
                       few = std::min(samples, std::max<std::ptrdiff_t>(64, problem.samples / 32));
  std::optional<Peers<Functor, N>> peers;
  Eigen::MatrixXd exact(2, 10);
  if (arguments.method == cubafit::Method::monte_carlo &&
      samples * N <= cubafit::detail::kMaxReturnedNumbers / 8) {
    peers.emplace(problem, samples);
    exact << peers->exact(samples).transpose(), peers->exact(few).transpose();
    report.describe(problem, samples, few, exact);
  }
  const Eigen::MatrixXd at = problem.at();
  cubafit::Uncertainty found;
  // A new plan each time, or the kept refits would be reused.
  const auto ours = [&] {
    found =
        cubafit::plan(Functor{}, problem.x, problem.params, cubafit::Noise::sigma(problem.sigma))
            .predict(at, arguments.method, options);
  };
  double seconds = 0;
  std::optional<Row> tiny;
  if (peers && arguments.runs("tinysolver")) {
    const auto [row, work] = peers->tiny_solver();
    const auto paired = paired_seconds(ours, work);
    seconds = paired.first;
    tiny = row;
    tiny->microseconds = 1e6 * paired.second / static_cast<double>(samples);
  }
  if (arguments.runs("cubafit")) {
    if (!tiny) seconds = seconds_for(ours);
    Row row{problem.name, "cubafit", 1e6 * seconds / static_cast<double>(found.n_refits),
            std::nan(""), ""};
    if (peers) row.error = relative_error(found.variance, exact.row(0).transpose());
    add_limit(problem, arguments.method, options, row);
    report.add(row);
  }
  if (tiny) report.add(*tiny);
  if (peers && arguments.runs("ceres")) {
    auto [row, work] = peers->ceres_solve(few);
    row.microseconds = 1e6 * seconds_for(work) / static_cast<double>(few);
    report.add(row);
  }
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) try {
  if (std::find(argv, argv + argc, std::string("--help")) != argv + argc) {
    std::cout << bench::kHelp;
    return 0;
  }
  const bench::Arguments arguments(argc, argv);
  bench::Report report;
  bool known = false;
  bench::for_each_problem([&](const auto& problem) {
    if (arguments.problem != "all" && arguments.problem != problem.name) return;
    known = true;
    bench::run(problem, arguments, report);
  });
  bench::Arguments::require(known, "there is no problem ", arguments.problem);
  if (!arguments.json.empty()) report.write(arguments.json);
} catch (const std::exception& error) {
  std::cerr << "cubafit-bench: " << error.what() << "; see --help\n";
  return 2;
}
