#include <butterfly/matrix/eigen_operator.hpp>
// After the library's headers, which must come before any of Eigen.
#include <Eigen/IterativeLinearSolvers>

#include "support/operators.hpp"

TEST_CASE("the factors of the rank-one model have the paper's supports", "[matrix]") {
  const ButterflyMatrix<double> b(random_network<double>(32));
  REQUIRE(b.factor_count() == 5);
  CHECK(b.parameter_count() == 320);
  for (Index l = 0; l < 5; ++l) {
    const Eigen::MatrixXd pattern = (Eigen::MatrixXd(b.factor(l)).array() != 0).cast<double>();
    CHECK(distance(pattern, support(32, l)) == 0);
  }
  CHECK_REJECTS(b.factor(5), "l is 5; it must be between 0 and 4");
}

TEST_CASE("an adjoint outlives the operator that it came from", "[matrix]") {
  const auto adjoint = ButterflyMatrix<Complex>(random_network<Complex>(16)).adjoint();
  const Eigen::MatrixXcd dense = ButterflyMatrix<Complex>(random_network<Complex>(16)).to_dense();
  CHECK(distance(adjoint.to_dense(), dense.adjoint()) < 1e-14);
}

TEST_CASE("sizes that disagree are refused", "[matrix]") {
  const ButterflyMatrix<double> b(random_network<double>(8));
  Eigen::MatrixXd x = random_matrix<double>(8, 2);
  CHECK_REJECTS(b * random_matrix<double>(7, 1), "X has 7 rows; it must have 8");
  CHECK_REJECTS(b.apply(x, x.topRows(4)), "Y is 4 x 2; it must be 8 x 2");
  CHECK_REJECTS(b.apply(x, x, -1), "threads is -1");
  CHECK((b * Eigen::MatrixXd(8, 0)).rows() == 8);
}

TEMPLATE_LIST_TEST_CASE("solve refuses a singular block", "[matrix]", Scalars) {
  auto network = random_network<TestType>(8);
  network.own(1, 0) = network.cross(0, 0);
  network.cross(1, 0) = network.own(0, 0);
  CHECK_FAILS(std::domain_error,
              ButterflyMatrix<TestType>(network).solve(random_matrix<TestType>(8, 1)),
              "rows 0 and 1 of factor(2) is singular");
}

TEST_CASE("a cast keeps the operator, or says that it cannot", "[matrix]") {
  auto network = random_network<double>(32);
  const auto b = ButterflyMatrix<double>(network).transpose();
  CHECK(distance(b.cast<float>().to_dense(), b.to_dense()) < 1e-6);
  CHECK(distance(b.cast<Complex>().to_dense(), b.to_dense()) < 1e-14);
  network.own.col(4) *= 1e100;
  CHECK_FAILS(std::range_error, ButterflyMatrix<double>(network).cast<float>(), "factor(0)");
}

TEST_CASE("Eigen's iterative solvers take the operator", "[matrix]") {
  const ButterflyMatrix<double> b(random_network<double>(32));
  const EigenOperator<double> matrix_free(b);
  const Eigen::VectorXd x = random_matrix<double>(32, 1);
  Eigen::LeastSquaresConjugateGradient<EigenOperator<double>, Eigen::IdentityPreconditioner> solver;
  solver.compute(matrix_free);
  const Eigen::VectorXd found = solver.solve(b * x);
  CHECK(distance(found, x) < 1e-10);
}
