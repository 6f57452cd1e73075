// The parts of the paper's method.
#include "binding.hpp"

namespace binding {

void bind_paper(nb::module_& module) {
  using butterfly::LevelOutcome;
  using butterfly::Partition;
  using Seed = std::uint64_t;
  const nb::call_guard<Released> released;
  nb::class_<LevelOutcome>(module, "LevelOutcome")
      .def_ro("row_groups", &LevelOutcome::row_groups)
      .def_ro("column_groups", &LevelOutcome::column_groups)
      .def_ro("error", &LevelOutcome::error)
      .def_ro("level", &LevelOutcome::level)
      .def_ro("alpha", &LevelOutcome::alpha)
      .def_ro("iterations", &LevelOutcome::iterations);
  module.def("support",
             [](Index n, Index l) { return compressed_columns(butterfly::support<double>(n, l)); });
  module.def(
      "partition_error",
      [](const Array& a, const Partition& rows, const Partition& cols) {
        return with_matrix(
            a, [&](const auto& m) { return butterfly::partition_error(m, rows, cols); });
      },
      released);
  module.def(
      "monarch",
      [](const Array& a, const Partition& rows, const Partition& cols) {
        return with_matrix(
            a, [&](const auto& m) { return Operator{butterfly::monarch(m, rows, cols)}; });
      },
      released);
  module.def(
      "balanced_kmeans",
      [](const Array& points, Index groups, Seed seed) {
        return with_matrix(
            points, [&](const auto& m) { return butterfly::balanced_kmeans(m, groups, seed); });
      },
      released);
  module.def(
      "partition_rows",
      [](const Array& a, const Partition& cols, Index groups, double alpha, Seed seed) {
        return with_matrix(a, [&](const auto& m) {
          return butterfly::partition_rows(m, cols, groups, alpha, seed);
        });
      },
      released);
  module.def(
      "partition_columns",
      [](const Array& a, const Partition& rows, Index groups, double alpha, Seed seed) {
        return with_matrix(a, [&](const auto& m) {
          return butterfly::partition_columns(m, rows, groups, alpha, seed);
        });
      },
      released);
  module.def(
      "alternating_partition",
      [](const Array& a, Index level, double alpha, Seed seed, int iterations) {
        return with_matrix(a, [&](const auto& m) {
          return butterfly::alternating_partition(m, level, alpha, seed, iterations);
        });
      },
      released);
}

}  // namespace binding
