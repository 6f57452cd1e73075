#include <butterfly/butterfly.hpp>

#include "support/testing.hpp"

TEST_CASE("within a tolerance fewer bytes win, and otherwise the lower error", "[pipeline]") {
  const detail::Goal tolerance{{}, 0.1};
  const detail::Goal rank{2, {}};
  const detail::Score lean{0.09, 0.09, 100, false};
  const detail::Score accurate{0.01, 0.01, 200, true};
  const detail::Score doubtful{0.005, 0.11, 50, false};
  const detail::Score wrong{0.5, 0.5, 10, true};
  CHECK(is_better(tolerance, lean, accurate));
  CHECK(is_better(rank, accurate, lean));
  CHECK(is_better(tolerance, accurate, doubtful));
  CHECK(is_better(tolerance, doubtful, wrong));
  CHECK_FALSE(is_better(tolerance, lean, lean));
  CHECK(is_final(tolerance, accurate, 1e-15));
  CHECK_FALSE(is_final(tolerance, lean, 1e-15));
  CHECK_FALSE(is_final(tolerance, wrong, 1e-15));
  CHECK_FALSE(is_final(rank, accurate, 1e-15));
}

TEMPLATE_LIST_TEST_CASE("no result is worse than with the given order", "[pipeline]", Fields) {
  Random random(11);
  for (int trial = 0; trial < 60; ++trial) {
    const auto side = [&] { return trial % 3 == 0 ? 32 : 2 + random.below(60); };
    const Index rows = side();
    const Index cols = side();
    // A band, waves or a peak in their natural order, which a search can easily spoil, and noise.
    Matrix<TestType> a =
        random_matrix<TestType>(rows, cols, trial) * std::pow(1e-6, random.uniform());
    for (Index j = 0; j < cols; ++j) {
      for (Index i = 0; i < rows; ++i) {
        const double x = detail::ratio(i, rows);
        const double y = detail::ratio(j, cols);
        const std::array kinds{std::abs(x - y) < 0.1 ? 1 + x : 0, std::cos(20 * x * y),
                               1 / (0.05 + std::abs(x - y)), 0.0};
        a(i, j) += kinds[trial % 4];
      }
    }
    Options options;
    options.seed = trial;
    options.multiscale.rounds = options.nested.attempts = 1;
    if (trial % 7 == 0) options.method = Method::multiscale;
    if (trial % 5 < 2) options.rank = 1 + random.below(3);
    if (trial % 5 > 0) options.tolerance = std::pow(1e-5, random.uniform());
    CAPTURE(trial, rows, cols, options.rank.value_or(0), options.tolerance.value_or(-1));
    const auto found = factorize(a, options);
    const auto given =
        factorize(a, ClusterTree::natural(rows), ClusterTree::natural(cols), options);
    if (options.tolerance && given.status == Status::ok) {
      CHECK(distance(found.matrix.to_dense(), a) <= *options.tolerance);
      CHECK((found.matrix.bytes() <= given.matrix.bytes() || found.matrix.has_direct_solve()));
    } else {
      CHECK((found.relative_error <= given.relative_error || found.status != given.status));
    }
  }
}

TEMPLATE_LIST_TEST_CASE("a rank-one matrix keeps its solve under a tolerance", "[pipeline]",
                        Scalars) {
  const auto [a, rows, cols] = gallery::instance<TestType>("hadamard", 64);
  Options options;
  options.tolerance = 1e-4;
  for (const auto& result : {factorize(a, options), factorize(a, rows, cols, options)}) {
    REQUIRE(result.matrix.has_direct_solve());
    CHECK(distance(result.matrix.solve(a), Eigen::MatrixXd::Identity(64, 64)) < rounding<TestType>);
    CHECK(result.matrix.bytes() == Index{768 * sizeof(TestType) + 128 * sizeof(Index)});
  }
}

TEST_CASE("bytes count the indices, and a tolerance never takes more than the dense form",
          "[pipeline]") {
  Options options;
  options.tolerance = 1e-3;
  const auto tree = ClusterTree::natural(200);
  const auto b = factorize(gallery::dct(200).matrix, tree, tree, options).matrix;
  Index least = 8 * b.parameter_count() + Index{400 * sizeof(Index)};
  for (Index l = 0; l < b.factor_count(); ++l) least += 4 * b.factor(l).cols();
  CHECK((least < b.bytes() && b.bytes() < 2 * least && !b.has_direct_solve()));
  CHECK(b.adjoint().bytes() == b.bytes());
  CHECK(ButterflyMatrix<double>().bytes() == 0);

  const auto noise = random_matrix<double>(200, 200);
  options.tolerance = 0;
  const Index dense = factorize(noise, tree, tree, options).matrix.bytes();
  CHECK(dense < 8 * noise.size() * 21 / 20);
  for (const double tolerance : {0.01, 0.05, 0.2}) {
    options.tolerance = tolerance;
    CHECK(factorize(noise, tree, tree, options).matrix.bytes() <= dense);
  }
}

TEST_CASE("an exception from the progress callback arrives from every stage", "[pipeline]") {
  const auto a = gallery::instance<double>("dct", 48).matrix;
  Options options;
  options.tolerance = 1e-2;
  options.multiscale.rounds = 1;
  options.threads = 1;  // Only the calling thread reports, so with more the count would vary.
  int calls = 0;
  int last = -1;
  // It throws only once, so a second throw cannot make up for one that was swallowed.
  options.progress = [&](const Progress&) {
    return calls++ == last ? throw std::runtime_error("from the callback") : true;
  };
  factorize(a, options);
  const int all = calls;
  for (last = 0; last < all; last += all / 40 + 1) {
    calls = 0;
    CHECK_FAILS(std::runtime_error, factorize(a, options), "from the callback");
  }
}
