#include <butterfly/factor/monarch.hpp>
#include <butterfly/gallery.hpp>

#include "support/operators.hpp"

TEMPLATE_LIST_TEST_CASE("a level's error is that of the blocks' SVDs, and monarch attains it",
                        "[factor]", Scalars) {
  const auto a = random_matrix<TestType>(12, 10);
  const Partition cols = Partition::from_labels({0, 1, 1, 0, 2, 1, 0, 0, 1, 1});
  for (const Partition& rows : {Partition::from_labels({0, 1, 2, 2, 1, 0, 0, 1, 2, 2, 0, 1}),
                                Partition::from_labels({0, 1, 1, 1, 1, 0, 0, 1, 1, 1, 2, 1})}) {
    double expected = 0;
    for (const Indices& down : rows.groups()) {
      for (const Indices& across : cols.groups()) {
        expected += tail_energy(submatrix(a, down, across), 1);
      }
    }
    CHECK(std::abs(partition_error(a, rows, cols) / expected - 1) < rounding<TestType>);
    const auto b = monarch(a, rows, cols);
    const Eigen::MatrixXcd dense = multiplied_out(b);
    CHECK(b.factor_count() == 2);
    CHECK(std::abs(distance(dense, a) - std::sqrt(expected) / a.norm()) < rounding<TestType>);
    CHECK(distance(b.to_dense(), dense) < rounding<TestType>);
    CHECK(distance(b.adjoint().to_dense(), dense.adjoint()) < rounding<TestType>);
    CHECK(distance(multiplied_out(b.transpose()), dense.transpose()) < rounding<TestType>);
  }
}

TEST_CASE("each level of the true trees has no error", "[factor]") {
  const auto [a, rows, cols] = gallery::instance<Complex>("dft", 32);
  for (Index level = 0; level <= 5; ++level) {
    CHECK(partition_error(a, rows.partition(5 - level), cols.partition(level)) < 1e-24);
  }
  CHECK(partition_error(a, rows.partition(2), cols.partition(2)) > 100);
  const Partition two = Partition::from_labels({0, 1});
  CHECK_REJECTS(partition_error(random_matrix<double>(3, 2), two, two), "row_groups has 2 indices");
}
