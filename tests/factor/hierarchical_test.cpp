#include <butterfly/butterfly.hpp>

#include "support/operators.hpp"

TEMPLATE_LIST_TEST_CASE("known trees factor every exact family to rounding", "[factor]", Scalars) {
  for (const std::string& family : gallery::exact_families()) {
    if (gallery::is_complex_family(family) && !is_complex<TestType>) continue;
    for (const Index n : {1, 2, 4, 16, 128}) {
      CAPTURE(family, n);
      const auto [a, rows, cols] = gallery::instance<TestType>(family, n, 0, n);
      const auto result = factorize(a, rows, cols, rank_one());
      CHECK(result.relative_error < rounding<TestType>);
      CHECK(distance(multiplied_out(result.matrix), a) < rounding<TestType>);
      CHECK(row_tree_of(result.matrix.row_permutation()) == rows);
      CHECK(column_tree_of(result.matrix.column_permutation()) == cols);
    }
  }
}

TEMPLATE_LIST_TEST_CASE("the reported error is the dense one, in either storage order", "[factor]",
                        Scalars) {
  for (const double noise : {1e-12, 1e-9, 1e-3, 0.1, 10.0}) {
    if (noise < 10 * rounding<TestType>) continue;
    for (const Index n : {8, 64, 512}) {
      CAPTURE(noise, n);
      const auto [a, rows, cols] = gallery::instance<TestType>("gaussian", n, noise, 3);
      for (const auto& result : {factorize(a, rows, cols, rank_one()),
                                 factorize(RowMajor<TestType>(a), rows, cols, rank_one())}) {
        CHECK(std::abs(result.relative_error / distance(result.matrix.to_dense(), a) - 1) < 1e-3);
      }
    }
  }
}

TEMPLATE_LIST_TEST_CASE("the sweep loses what a plain one by SVDs loses", "[factor]", Scalars) {
  const auto [a, rows, cols] = gallery::instance<TestType>("gaussian", 32, 0.3, 1);
  const double expected = plain_sweep_error(a.transpose(), cols.order(), rows.order());
  CHECK(std::abs(factorize(a, rows, cols, rank_one()).relative_error - expected) <
        rounding<TestType>);
}

TEMPLATE_LIST_TEST_CASE("swapping two children leaves the error unchanged", "[factor]", Scalars) {
  const auto [a, rows, cols] = gallery::instance<TestType>("orthogonal", 32, 0.2);
  Indices order = rows.order();
  std::swap_ranges(&order[8], &order[12], &order[12]);
  const double swapped =
      factorize(a, ClusterTree::from_order(order), cols, rank_one()).relative_error;
  CHECK(std::abs(swapped - factorize(a, rows, cols, rank_one()).relative_error) <
        rounding<TestType>);
}

TEST_CASE("all factors but the one that carries the size are orthonormal", "[factor]") {
  const auto [a, rows, cols] = gallery::instance<Complex>("gaussian", 32, 0.1);
  const auto b = factorize(a, rows, cols, rank_one()).matrix;
  for (Index l = 1; l < b.factor_count(); ++l) {
    const Eigen::MatrixXcd factor = b.factor(l);
    CHECK(distance(factor.rowwise().norm().eval(), Eigen::VectorXd::Ones(32)) < 1e-14);
  }
}

TEST_CASE("threads do not change the factors", "[factor]") {
  const auto [a, rows, cols] = gallery::instance<double>("orthogonal", 512, 0.1);
  Options options = rank_one();
  options.threads = 1;
  const auto serial = factorize(a, rows, cols, options);
  options.threads = 3;
  const auto threaded = factorize(a, rows, cols, options);
  CHECK(serial.relative_error == threaded.relative_error);
  CHECK(distance(serial.matrix.to_dense(), threaded.matrix.to_dense()) == 0);
}
