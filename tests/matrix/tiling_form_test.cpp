#include "support/operators.hpp"

TEMPLATE_LIST_TEST_CASE("a tiling of square blocks multiplies and solves, at any radices",
                        "[matrix]", Scalars) {
  for (const Indices& radices :
       {Indices{3}, {2, 3}, {5, 2, 7}, {8, 4}, {6, 13}, {3, 1, 3}, {67, 2}}) {
    CAPTURE(radices);
    const auto tiling = random_tiling<TestType>(radices, radices);
    const ButterflyMatrix<TestType> b(tiling);
    const Eigen::MatrixXcd dense = along_paths(tiling);
    check_operator(b, dense);
    REQUIRE(b.has_direct_solve());
    for (const Index width : {1, 21}) {
      const auto x = random_matrix<TestType>(b.rows(), width);
      CHECK(distance(product(dense, b.solve(x)), x) < 10 * rounding<TestType>);
      CHECK(distance(product(dense.adjoint(), b.adjoint().solve(x)), x) < 10 * rounding<TestType>);
    }
  }
}

TEMPLATE_LIST_TEST_CASE("rectangular and uneven tilings multiply", "[matrix]", Scalars) {
  auto tiling = random_tiling<TestType>({2, 5, 3}, {19, 1, 4});
  check_operator(ButterflyMatrix<TestType>(tiling), along_paths(tiling));
  tiling.trees.levels[0].column_children[1] = 4;
  tiling.trees.levels[2].row_children[3] = 7;
  const ButterflyMatrix<TestType> b(tiling);
  check_operator(b, along_paths(tiling));
  CHECK_FALSE(b.has_direct_solve());
}

TEMPLATE_LIST_TEST_CASE("a tiling's zero or tiny coefficients and huge vectors lose nothing",
                        "[matrix]", Scalars) {
  using Real = RealOf<TestType>;
  for (const Real tiny : {Real{0}, Real(1e-9)}) {
    auto tiling = random_tiling<TestType>({3, 5, 2}, {3, 5, 2});
    tiling.stages[0](0, 1) *= tiny;
    const ButterflyMatrix<TestType> b(tiling);
    for (const Index width : {1, 16}) {
      const Matrix<TestType> x =
          random_matrix<TestType>(30, width) * (std::numeric_limits<Real>::max() / 1000);
      CHECK(distance(b * x, product(along_paths(tiling), x)) < rounding<TestType>);
    }
  }
}

TEST_CASE("a large tiling gives the same product on any threads", "[matrix]") {
  const ButterflyMatrix<Complex> b(random_tiling<Complex>({7, 8, 9, 5, 14}, {7, 8, 9, 5, 14}));
  const auto x = random_matrix<Complex>(b.cols(), 9);
  Matrix<Complex> serial;
  Matrix<Complex> threaded;
  b.apply(x, serial, 1);
  b.apply(x, threaded, 3);
  CHECK(distance(threaded, serial) == 0);
  CHECK(distance(b.solve(serial), x) < 1e-12);
}

TEST_CASE("a tiling's solve refuses a singular block", "[matrix]") {
  auto tiling = random_tiling<double>({3, 4}, {3, 4});
  tiling.stages[0].col(1) = tiling.stages[0].col(0);
  CHECK_FAILS(std::domain_error,
              ButterflyMatrix<double>(tiling).solve(random_matrix<double>(12, 1)),
              "a block of factor(1) is singular");
}

TEMPLATE_LIST_TEST_CASE("a sum is the sum of its terms, whichever it has", "[matrix]", Scalars) {
  const auto tiling = random_tiling<TestType>({3, 2, 7}, {5, 4, 2});
  for (int which = 1; which < 8; ++which) {
    CAPTURE(which);
    auto terms = random_terms<TestType>(42, 40, (which & 1) != 0 ? 3 : 0, (which & 2) != 0 ? 2 : 0);
    Eigen::MatrixXcd sparse = Eigen::MatrixXcd::Zero(42, 40);
    terms.sparse.for_each_entry([&](Index i, Index j, TestType value) { sparse(i, j) = value; });
    Eigen::MatrixXcd dense = sparse;
    for (Index k = 0; k < dense.size() * terms.rank(); ++k) {
      const Index r = k / dense.size();
      dense(k % dense.size()) +=
          Complex(terms.left(k % 42, r)) * Complex(terms.right(k / 42 % 40, r));
    }
    if ((which & 4) != 0) {
      terms.butterfly = detail::make_form(tiling);
      dense += along_paths(tiling);
    }
    const ButterflyMatrix<TestType> b(terms);
    check_operator(b, dense);
    CHECK(norm_of(Dense(b.sparse_term()).value - sparse) == 0);
    CHECK(norm_of(Dense(b.adjoint().sparse_term()).value - sparse.adjoint()) == 0);
  }
  CHECK(ButterflyMatrix<TestType>(tiling).sparse_term().nonZeros() == 0);
}

TEMPLATE_LIST_TEST_CASE("a dense term is the matrix itself", "[matrix]", Scalars) {
  const auto a = random_matrix<TestType>(37, 50);
  detail::Terms<TestType> terms{37, 50, {}, {}, {37, 50}};
  std::copy_n(a.data(), a.size(), terms.left.values.data());
  const ButterflyMatrix<TestType> b(terms);
  check_operator(b, Dense(a).value);
  CHECK(b.bytes() == a.size() * Index{sizeof(TestType)});
}
