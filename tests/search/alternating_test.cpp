#include <butterfly/butterfly.hpp>

#include "support/testing.hpp"

namespace {

Options paper_options(int threads = 0) {
  Options options;
  options.method = Method::alternating;
  options.threads = threads;
  return options;
}

template <class Scalar>
auto paper_problem(const Matrix<Scalar>& a) {
  return detail::alternating_problem<Scalar>({detail::view_of(a), 1});
}

/// The planted partitions of a level, as a run that had found them would hand them back.
template <class Scalar>
detail::LevelFit planted_fit(const gallery::Case<Scalar>& problem, Index level) {
  const Partition rows = problem.row_tree.partition(problem.row_tree.depth() - level);
  const Partition cols = problem.column_tree.partition(level);
  return {rows.labels(), cols.labels(), partition_error(problem.matrix, rows, cols), 1, 1};
}

template <class Scalar>
detail::LevelFits restarted_fits(const Matrix<Scalar>& a, const Options& options) {
  const auto problem = paper_problem(a);
  detail::LevelFits fits(detail::ceil_log2(a.rows()) - 1);
  detail::Restarts<Scalar>(problem, options, fits).run({});
  return fits;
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

TEST_CASE("without retries, each level is the best of the paper's starts", "[search]") {
  const Matrix<Complex> a = gallery::instance<Complex>("dft", 32, 0.05, 1).matrix;
  Options options = paper_options();
  options.alternating = {{0.1, 10}, 2, 5, 2, false};
  const detail::LevelFits fits = restarted_fits(a, options);
  for (Index level = 1; level <= 4; ++level) {
    double least = std::numeric_limits<double>::infinity();
    for (Index start = 0; start < 4; ++start) {
      const detail::RunSettings run{level, options.alternating.alphas[start % 2], 5, 2};
      const Random random = Random(options.seed).fork(level).fork(start);
      least = std::min(least, detail::alternate(paper_problem(a), run, random, {}).error);
    }
    CHECK(fits[level - 1].error == least);
  }
}

TEST_CASE("a solved level gives the planted partitions of both its neighbours", "[search]") {
  for (const char* family : {"dft", "unitary"}) {
    const auto planted = gallery::instance<Complex>(family, 32, 0.01, 3);
    const auto problem = paper_problem<Complex>(planted.matrix);
    for (const auto& [from, to] : {std::pair{1, 2}, {2, 3}, {3, 4}, {4, 3}, {3, 2}, {2, 1}}) {
      CAPTURE(family, from, to);
      Random random(0);
      const Indices start = detail::start_from_neighbour(problem, planted_fit(planted, from), from,
                                                         {to, 10, 1, 10}, random);
      CHECK(Partition::from_labels(start) == planted.column_tree.partition(to));
    }
  }
}

TEST_CASE("a wrong level counts as failed, and only nested levels as settled", "[search]") {
  const auto planted = gallery::instance<Complex>("dft", 32, 0.1, 2);
  detail::LevelFits fits;
  for (Index level = 1; level <= 4; ++level) fits.push_back(planted_fit(planted, level));
  CHECK(detail::is_settled(fits, 0));

  // Two columns of different groups change places.
  Indices& labels = fits[1].column_labels;
  const Partition halves = planted.column_tree.partition(1);
  std::swap(labels[halves.groups()[0][0]], labels[halves.groups()[1][0]]);
  CHECK_FALSE(detail::is_settled(fits, 0));
  fits[1].error = partition_error(planted.matrix, Partition::from_labels(fits[1].row_labels),
                                  Partition::from_labels(labels));
  for (Index level = 1; level <= 4; ++level) {
    CHECK(detail::has_failed(fits, level, 0) == (level == 2));
  }
}

TEST_CASE("retries find the planted trees where the paper's starts alone do not", "[search]") {
  int solved_without = 0;
  int solved_with = 0;
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    const auto [a, rows, cols] = gallery::instance<Complex>("dft", 32, 0.03, seed);
    Options options = paper_options();
    options.alternating.alphas = {10, 100};
    options.alternating.seeds = 1;
    for (const bool retries : {false, true}) {
      options.alternating.retry_failed_levels = retries;
      const auto result = factorize(a, options);
      const bool solved =
          result.status == Status::ok && result.row_tree == rows && result.column_tree == cols;
      (retries ? solved_with : solved_without) += solved ? 1 : 0;
    }
  }
  CHECK(solved_without <= 1);
  CHECK(solved_with == 4);
}

TEST_CASE("mending restores the planted tree from a level that does not nest", "[search]") {
  const auto [a, rows, cols] = gallery::instance<double>("orthogonal", 32, 0.01, 5);
  for (const Index spoiled : {0, 2, 3, 4}) {
    CAPTURE(spoiled);
    detail::GrowingTree tree{detail::first_indices(32)};
    Random random(0);
    for (Index depth = 1; depth <= 4; ++depth) {
      Indices labels = rows.partition(depth).labels();
      // The first and the last row in the tree's order have only the root in common.
      if (depth == spoiled) std::swap(labels[rows.order().front()], labels[rows.order().back()]);
      detail::add_depth<double>(tree, a, Partition::from_labels(labels), cols.partition(5 - depth),
                                {}, random);
    }
    CHECK(tree.was_mended == (spoiled > 0));
    CHECK(ClusterTree::from_order(tree.order) == rows);
  }
}

TEST_CASE("the paper's search can be cancelled at any point", "[search]") {
  const auto a = gallery::instance<double>("orthogonal", 16, 0.1).matrix;
  for (const int reports : {1, 3, 6, 12, 40}) {
    Options options = paper_options(1);
    options.progress = [left = reports](const Progress&) mutable { return --left > 0; };
    const auto result = factorize(a, options);
    CHECK(result.status == Status::cancelled);
    CHECK(std::abs(result.relative_error - distance(result.matrix.to_dense(), a)) < 1e-12);
  }
}
