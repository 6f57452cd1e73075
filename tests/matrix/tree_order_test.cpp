#include <butterfly/io/save.hpp>
#include <butterfly/solver.hpp>
#include <sstream>

#include "support/operators.hpp"

namespace tree_order_test {

template <class Scalar>
std::vector<ButterflyMatrix<Scalar>> of_every_form() {
  detail::Terms<Scalar> sum = random_terms<Scalar>(32, 32, 2, 3);
  sum.butterfly = detail::make_form(random_network<Scalar>(32));
  const detail::BlockProgram<Scalar> program = random_program<Scalar>(30, 24);
  detail::BlockFactor<Scalar> block(24, false);
  block.append_block({0, 30, 1}, 24);
  std::iota(block.indices.begin(), block.indices.end(), 0U);
  std::iota(block.values.begin(), block.values.begin() + block.value_count, RealOf<Scalar>{1});
  return {
      ButterflyMatrix<Scalar>(random_network<Scalar>(64)),
      ButterflyMatrix<Scalar>(random_tiling<Scalar>({2, 3, 5}, {2, 3, 5})),
      ButterflyMatrix<Scalar>(random_tiling<Scalar>({2, 3}, {4, 5})),
      ButterflyMatrix<Scalar>(detail::BlockChain<Scalar>{program.input, program.output, {block}}),
      ButterflyMatrix<Scalar>(program),
      ButterflyMatrix<Scalar>(sum),
      ButterflyMatrix<Scalar>(random_terms<Scalar>(20, 30, 2, 3))};
}

TEMPLATE_LIST_TEST_CASE("an operator in tree order lacks its permutations", "[matrix]", Scalars) {
  for (const ButterflyMatrix<TestType>& stored : of_every_form<TestType>()) {
    for (const ButterflyMatrix<TestType>& b : {stored, stored.adjoint()}) {
      const auto permuted = [&](const Dense& a) -> Eigen::MatrixXcd {
        return b.row_permutation() * a.value * b.column_permutation().transpose();
      };
      const ButterflyMatrix<TestType> bare = b.in_tree_order();
      const Eigen::MatrixXcd dense = permuted(multiplied_out(b));
      CHECK(detail::Stored::form(bare) == detail::Stored::form(b));
      CHECK(distance(bare.to_dense(), dense) < rounding<TestType>);
      CHECK(distance(multiplied_out(bare), dense) < rounding<TestType>);
      CHECK(distance(multiplied_out(bare.transpose()), dense.transpose()) < rounding<TestType>);
      CHECK(distance(bare.in_tree_order().to_dense(), dense) < rounding<TestType>);
      CHECK(permuted(b.sparse_term().toDense()) == Dense(bare.sparse_term().toDense()).value);
      const auto x = random_matrix<TestType>(b.rows(), 1);
      CHECK(distance(bare.adjoint() * x, product(dense.adjoint(), x)) < rounding<TestType>);
      if (b.has_direct_solve())
        CHECK(distance(product(dense, bare.solve(x)), x) < 10 * rounding<TestType>);
    }
  }
}

TEST_CASE("an operator stays in tree order when it is cast or saved", "[matrix]") {
  for (const ButterflyMatrix<double>& b : of_every_form<double>()) {
    for (const auto& bare : {b.in_tree_order(), b.transpose().in_tree_order().transpose()}) {
      std::stringstream file;
      save(file, bare);
      CHECK(load<double>(file, "the file").to_dense() == bare.to_dense());
      CHECK(distance(bare.cast<float>().to_dense(), bare.to_dense()) < rounding<float>);
    }
  }
}

}  // namespace tree_order_test
