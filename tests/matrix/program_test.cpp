#include "support/operators.hpp"

TEMPLATE_LIST_TEST_CASE("a program's product and factors agree with its steps", "[matrix]",
                        Scalars) {
  for (const auto& [rows, cols] : {std::pair{5, 9}, {40, 23}, {130, 150}}) {
    CAPTURE(rows, cols);
    const auto program = random_program<TestType>(rows, cols);
    const Eigen::MatrixXcd dense = run_plainly(program);
    const ButterflyMatrix<TestType> b(program);
    CHECK(distance(b.to_dense(), dense) < rounding<TestType>);
    CHECK(distance(multiplied_out(b), dense) < rounding<TestType>);
    CHECK(distance(multiplied_out(b.adjoint()), dense.adjoint()) < rounding<TestType>);
    CHECK(distance(b.template cast<Complex>().to_dense(), dense) < rounding<Complex>);
    CHECK(distance(b.transpose().template cast<std::complex<float>>().to_dense(),
                   dense.transpose()) < rounding<float>);
    for (const Index width : {1, 3, 19}) {
      const auto x = random_matrix<TestType>(cols, width);
      const auto y = random_matrix<TestType>(rows, width);
      CHECK(distance(b * x, product(dense, x)) < rounding<TestType>);
      CHECK(distance(b.conjugate() * x, product(dense.conjugate(), x)) < rounding<TestType>);
      CHECK(distance(b.adjoint() * y, product(dense.adjoint(), y)) < rounding<TestType>);
      CHECK(distance(b.transpose() * y, product(dense.transpose(), y)) < rounding<TestType>);
    }
  }
}

TEST_CASE("blocks that add to one position give the same sums on any threads", "[matrix]") {
  const ButterflyMatrix<double> b(random_program<double>(1500, 1500));
  for (const ButterflyMatrix<double>& way : {b, b.transpose()}) {
    for (const Index width : {1, 9}) {
      const auto x = random_matrix<double>(1500, width);
      Matrix<double> serial;
      Matrix<double> threaded;
      way.apply(x, serial, 1);
      way.apply(x, threaded, 3);
      CHECK(distance(serial, through_factors(way, x)) < rounding<double>);
      CHECK(distance(threaded, serial) == 0);
    }
  }
}
