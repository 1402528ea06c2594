// A block of many data sets. Python cuts the blocks, so that it can read a memory map piece by
// piece and send them to other processes. Arrays have a row for each set or point.

#include "bindings.hpp"

namespace cubafit::bindings {
namespace {

using Numbers = py::array_t<double, py::array::c_style | py::array::forcecast>;

detail::Table table_of(const Numbers& rows) {
  detail::Table table;
  if (rows.ndim() != 2) return table;
  table.rows = rows.shape(1);
  table.columns = rows.shape(0);
  table.values.assign(rows.data(), rows.data() + rows.size());
  return table;
}

Numbers array_of(const detail::Table& table) {
  return Numbers({table.columns, table.rows}, table.values.data());
}

template <class Code>
py::array_t<std::uint8_t> codes_of(const std::vector<Code>& codes) {
  return py::array_t<std::uint8_t>(static_cast<Index>(codes.size()),
                                   reinterpret_cast<const std::uint8_t*>(codes.data()));
}

py::dict found_of(const std::vector<detail::Table>& tables, const detail::SetNotes& notes) {
  py::list arrays;
  for (const detail::Table& table : tables) arrays.append(array_of(table));
  return py::dict("tables"_a = arrays, "kinds"_a = codes_of(notes.kinds), "words"_a = notes.words);
}

struct Block {
  [[nodiscard]] detail::FitRequest request() const { return detail::request_of({}, p0, options); }

  template <class Work>
  auto run(const Work& work) const {
    return released([&] { return work(detail::local_runtime(), {sets, request(), lessons}); });
  }

  template <class Work>
  py::dict results(const Numbers& params, const Numbers& rss,
                   const py::array_t<std::uint8_t>& status, const Work& work) const {
    detail::SetEstimates estimates;
    estimates.params = table_of(params);
    estimates.rss = table_of(rss);
    for (Index k = 0; k < status.size(); ++k) estimates.status.push_back(Status{status.at(k)});
    const detail::SetResults found =
        run([&](const detail::Runtime& runtime, const detail::SetJob& job) {
          return work(runtime, job, estimates);
        });
    py::dict whole = found_of(found.tables, found.notes);
    whole["methods"] = found.methods_that_ran();
    whole["n_refits"] = found.n_refits;
    whole["n_failed"] = found.n_failed;
    return whole;
  }

  detail::Sets sets;
  VectorXd p0;
  FitOptions options;
  detail::Lessons lessons;
};

/// With several `models`, each set has its own.
Block make_block(VectorXd p0, const FitOptions& options, const std::string& lessons,
                 const std::vector<BoundModel>& models, const MatrixXd& scales, Index first,
                 Index count, const py::array_t<Index>& ends, const Numbers& y,
                 const Numbers& sigma, const Numbers& trials, const Numbers& starts,
                 bool is_apart) {
  Block block{{}, std::move(p0), options, {}};
  if (!lessons.empty()) block.lessons = detail::core::unpack_lessons(lessons);
  detail::Sets& sets = block.sets;
  sets.count = count;
  sets.first = first;
  sets.kernel = Access::inside(models.at(0).model);
  if (!is_apart) sets.x = models[0].x;
  for (Index k = 0; is_apart && k < count; ++k)
    sets.models.emplace_back(Access::inside(models.at(k).model), models[k].x);
  sets.scales = scales;
  for (Index k = 0; k < ends.size(); ++k) sets.ends.push_back(ends.at(k));
  sets.y = table_of(y);
  sets.sigma = table_of(sigma);
  sets.trials = table_of(trials);
  sets.starts = table_of(starts);
  return block;
}

py::tuple learn(const Block& block, const detail::Indices& numbers) {
  const detail::Lessons lessons =
      block.run([&](const detail::Runtime& runtime, const detail::SetJob& job) {
        return detail::core::learn(runtime, job.sets, numbers, job.request);
      });
  return py::make_tuple(py::bytes(detail::core::pack(lessons)), lessons.minima,
                        !lessons.against_noise.empty());
}

py::dict fit_block(const Block& block) {
  detail::SetEstimates found = block.run(&detail::core::fit_sets);
  py::dict whole = found_of({}, found.notes);
  whole["tables"] =
      py::make_tuple(array_of(found.params), array_of(found.errors), array_of(found.sigma),
                     array_of(found.rss), codes_of(found.status));
  return whole;
}

}  // namespace

void register_many(py::module_& module) {
  namespace core = detail::core;
  using Codes = py::array_t<std::uint8_t>;
  py::class_<Block>(module, "Block")
      .def(py::init(&make_block))
      .def("learn", learn)
      .def("fit", fit_block)
      .def("single",
           [](const Block& block, const BoundModel& bound) {
             return Access::make<Fit>(bound.model, block.run(&core::fit_set));
           })
      .def("predict",
           [](const Block& block, const Numbers& params, const Numbers& rss, const Codes& status,
              const BoundModel& at, bool derived, Method method, const Options& options) {
             return block.results(params, rss, status, [&](const auto&... job) {
               return core::predict_sets(job..., {Access::inside(at.model), at.x}, derived, method,
                                         options);
             });
           })
      .def("band",
           [](const Block& block, const Numbers& params, const Numbers& rss, const Codes& status,
              const BoundModel& at, bool derived, double level, const BandOptions& options) {
             return block.results(params, rss, status, [&](const auto&... job) {
               return core::band_sets(job..., {Access::inside(at.model), at.x},
                                      detail::request_of(level, options, derived), options);
             });
           });
  module.def("sample_of", [](Index count, const BoundModel& bound) {
    return core::sample_of(count, *Access::inside(bound.model));
  });
  module.def("warning_of_sets", [](int kind, std::string words, Index count, Index total,
                                   std::vector<std::string> labels, bool sample_speaks_for_all) {
    return core::warning_of_sets({static_cast<Warning::Kind>(kind), std::move(words), count, total,
                                  std::move(labels), sample_speaks_for_all});
  });
  module.attr("LISTED_LABELS") = detail::SetWarning::kLabels;
  module.attr("STATUSES") = detail::kStatusNames;
}

}  // namespace cubafit::bindings
