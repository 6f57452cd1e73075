#include "support/operators.hpp"

TEMPLATE_LIST_TEST_CASE("a program's product and factors agree with its steps", "[matrix]",
                        Scalars) {
  for (const auto& [rows, cols] : {std::pair{5, 9}, {40, 23}, {130, 150}}) {
    CAPTURE(rows, cols);
    const auto program = random_program<TestType>(rows, cols);
    check_operator(ButterflyMatrix<TestType>(program), run_plainly(program));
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
