#include <butterfly/butterfly.hpp>

#include "support/testing.hpp"

namespace {

Options paper_options(int threads = 0) {
  Options options;
  options.method = Method::alternating;
  options.threads = threads;
  return options;
}

}  // namespace

TEMPLATE_LIST_TEST_CASE("the paper's method recovers its own test matrices", "[search]", Scalars) {
  const auto [a, rows, cols] =
      gallery::instance<TestType>(is_complex<TestType> ? "dft" : "orthogonal", 16, 0.01, 1);
  const auto result = factorize(a, paper_options());
  CHECK(result.status == Status::ok);
  CHECK(result.row_tree == rows);
  CHECK(result.column_tree == cols);
  REQUIRE(result.levels.size() == 3);
  for (const LevelOutcome& found : result.levels) {
    CHECK(found.column_groups == cols.partition(found.level));
    const double expected = partition_error(a, found.row_groups, found.column_groups);
    CHECK(std::abs(found.error / expected - 1) < 1e-9);
  }
}

TEST_CASE("partitions that do not nest are reported, with a true error", "[search]") {
  const auto a = gallery::instance<double>("hadamard", 16).matrix;
  const auto result = factorize(a, paper_options());
  std::vector<Partition> rows;
  std::vector<Partition> cols;
  for (const LevelOutcome& found : result.levels) {
    rows.push_back(found.row_groups);
    cols.push_back(found.column_groups);
  }
  REQUIRE_FALSE((ClusterTree::from_partitions(rows) && ClusterTree::from_partitions(cols)));
  CHECK(result.status == Status::inconsistent_partitions);
  CHECK(std::abs(result.relative_error - distance(result.matrix.to_dense(), a)) < 1e-12);
}

TEST_CASE("restarts give the same result on any threads", "[search]") {
  for (const double noise : {0.0, 0.4}) {
    const auto a = gallery::instance<double>("hadamard", 16, noise).matrix;
    const auto serial = factorize(a, paper_options(1));
    const auto threaded = factorize(a, paper_options(3));
    CHECK(serial.row_tree.order() == threaded.row_tree.order());
    CHECK(serial.column_tree.order() == threaded.column_tree.order());
  }
}

TEST_CASE("algorithm 2 alone finds a level, and stops early there", "[search]") {
  const auto problem = gallery::instance<double>("orthogonal", 32, 0, 2);
  const auto& a = problem.matrix;
  int solved = 0;
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    const LevelOutcome found = alternating_partition(a, 2, 1, seed, 50);
    if (found.error > 1e-20) continue;
    ++solved;
    CHECK(found.row_groups == problem.row_tree.partition(3));
    CHECK(found.column_groups == problem.column_tree.partition(2));
    CHECK(found.iterations < 50);
  }
  CHECK(solved > 0);
  CHECK_REJECTS(alternating_partition(a, 5, 1), "level is 5; it must be between 1 and 4");
}
