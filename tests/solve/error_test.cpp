#include "support/flawed_kernels.hpp"
#include "systems.hpp"

namespace {

template <class Scalar>
Factorization<Scalar> factored_to(const Eigen::MatrixXcd& whole, double tolerance) {
  Matrix<Scalar> a(whole.rows(), whole.cols());
  for (Index k = 0; k < a.size(); ++k)
    a(k) = detail::from_parts<Scalar>(whole(k).real(), whole(k).imag());
  Options options;
  options.tolerance = tolerance;
  const ClusterTree tree = ClusterTree::from_points(Eigen::VectorXd::LinSpaced(a.rows(), 0, 1));
  return factorize(a, tree, tree, options);
}

/// Orthonormal cosines, mixed into singular values that fall evenly by `condition`.
Eigen::MatrixXcd tall_matrix(Index rows, Index cols, double condition) {
  const auto cosines = [&](Index size) {
    const auto n = static_cast<double>(size);
    return tabulated(size, cols, [&](double i, double j) {
      return std::sqrt(2 / n) * std::cos(std::acos(-1.0) * (i + 0.5) * (j + 0.5) / n);
    });
  };
  Eigen::MatrixXcd left = cosines(rows);
  for (Index j = 0; j < cols; ++j) left.col(j) *= std::pow(condition, -detail::ratio(j, cols - 1));
  return product(left, cosines(cols));
}

}  // namespace

TEMPLATE_LIST_TEST_CASE("the estimate of a solution's error covers the operator's", "[solve]",
                        Fields) {
  using F = TestType;
  const Index n = 600;
  const auto x = random_matrix<F>(n, 1);
  for (const auto& [nugget, tolerance, is_good] :
       {std::tuple{1.0, 1e-5, true}, {1e-2, 1e-8, true}, {1e-5, 1e-4, false}}) {
    CAPTURE(nugget, tolerance);
    const Eigen::MatrixXcd a = tabulated(n, n, [&, added = nugget](double i, double j) {
      return 1 / (1 + detail::squared((i - j) / 30)) + (i == j ? added : 0);
    });
    const auto b = factored_to<F>(a, tolerance).matrix;
    Matrix<F> image(n, 1);
    const Eigen::MatrixXcd whole = product(a, x);
    for (Index i = 0; i < n; ++i)
      image(i) = detail::from_parts<F>(whole(i).real(), whole(i).imag());
    const auto found = Solver<F>(b, solving_to()).solve(image);
    const double error = distance(found.x, x);
    CHECK(found.converged == is_good);
    CHECK((found.error_estimate >= std::min(error, 1.0) / 3));
    if (is_good) CHECK(found.error_estimate <= 10 * error);
  }
}

TEST_CASE("tall systems get the accuracy that their data allow", "[solve]") {
  const Index rows = 900;
  const Index cols = 200;
  std::vector<Eigen::MatrixXd> systems(3, random_matrix<double>(rows, cols));
  systems[0] = tall_matrix(rows, cols, 1e6).real();
  for (Index j = 0; j < cols; ++j) systems[1].col(j) *= std::pow(1e-8, detail::ratio(j, cols));
  systems[2].topRows(cols / 2) *= 1e7;
  const auto x = random_matrix<double>(cols, 1, 1);
  for (const Eigen::MatrixXd& a : systems) {
    const auto found = Solver<double>(as_chain<double>(a), solving_to()).solve(a * x);
    CHECK((found.converged && distance(found.x, x) < 1e-4));
    CHECK(found.error_estimate >= distance(found.x, x) / 3);
  }
}

TEST_CASE("a mended hierarchical form keeps its preconditioners", "[solve]") {
  const Index n = 1500;
  const Eigen::MatrixXd points = points_in(Layout::line, n, 1);
  const Entry kernel = with_flaw(kernel_on(points, Formula::matern), Flaw::batch, n, 1);
  const auto entry = [&](Index i, Index j) {
    return kernel(i, j) + (i == j ? 0.01 : 0) + (i == 700 && j == 30 ? 1 : 0);
  };
  const ClusterTree tree = ClusterTree::from_points(points);
  Options options;
  options.tolerance = 1e-9;
  const auto result = factorize_entries<double>(n, n, entry, tree, tree, options);
  CHECK_THAT(result.summary(), BUTTERFLY_CONTAINS("a hierarchical form + "));
  const auto x = random_matrix<double>(n, 1);
  for (const auto& b : {result.matrix, result.matrix.transpose()}) {
    const Solver<double> solver(b, solving_to());
    const auto found = solver.solve(b * x);
    CHECK(solver.method() == std::string("skeletonization"));
    CHECK((found.converged && found.iterations < 30 && distance(found.x, x) < 1e-3));
  }
}

TEST_CASE("least squares does not converge where the fit has dropped singular values", "[solve]") {
  for (const bool is_wide : {false, true}) {
    for (const Index heavy : {5, 57}) {
      CAPTURE(is_wide, heavy);
      Matrix<double> a = random_matrix<double>(200, 60);
      a.leftCols(heavy) *= 1e8;
      // The solution of least norm lies in the range of the adjoint, whatever its scaling.
      Matrix<double> x = random_matrix<double>(60, 1, 5);
      if (is_wide) {
        x = random_matrix<double>(200, 60).lazyProduct(x).eval();
        a.transposeInPlace();
      }
      const auto found =
          Solver<double>(factorize(a, asking_for(1e-6)).matrix).solve(a.lazyProduct(x).eval());
      const double error = distance(found.x, x);
      CHECK(found.error_estimate >= error / 3);
      CHECK((!found.converged || error < 0.01));
    }
  }
}
