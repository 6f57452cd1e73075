// Gaussian-process regression: recovers a surface from noisy values at scattered points.
//
//   gaussian_process [POINTS]
#include <butterfly/butterfly.hpp>
#include <iostream>
#include <random>
#include <string>

namespace regression {

using Eigen::Index;
using Eigen::MatrixX2d;  // One point in each row.
using Eigen::VectorXd;

constexpr double noise = 0.1;

VectorXd surface(const MatrixX2d& x) {
  return (7 * x.col(0).array()).sin() * (5 * x.col(1).array().square()).cos();
}

/// Matérn's covariance, of smoothness 3/2.
double covariance(const Eigen::RowVector2d& x, const Eigen::RowVector2d& y) {
  const double r = 10 * (x - y).norm();
  return (1 + r) * std::exp(-r);
}

/// The covariances between two sets of points, with `nugget` added to the diagonal.
butterfly::Factorization<double> covariances(const MatrixX2d& x, const MatrixX2d& y,
                                             double nugget) {
  butterfly::Options options;
  options.tolerance = 1e-7;  // The norm of what is left out must stay well below the nugget.
  options.concurrent_entries = true;
  // With no cap on the work, it meets the tolerance or throws.
  return butterfly::factorize_entries<double>(
      x.rows(), y.rows(),
      [&](Index i, Index j) { return covariance(x.row(i), y.row(j)) + (i == j ? nugget : 0); },
      butterfly::ClusterTree::from_points(x), butterfly::ClusterTree::from_points(y), options);
}

}  // namespace regression

int main(int argc, char** argv) try {
  using namespace regression;  // NOLINT(google-build-using-namespace)
  const Index n = argc > 1 ? std::stoi(argv[1]) : 100000;
  if (n < 1000) throw std::invalid_argument("POINTS must be at least 1000");
  std::mt19937 engine(n);
  std::uniform_real_distribution<double> uniform;
  std::normal_distribution<double> normal(0, noise);
  const MatrixX2d points = MatrixX2d::NullaryExpr(n, 2, [&] { return uniform(engine); });
  const VectorXd values =
      surface(points) + VectorXd::NullaryExpr(n, [&] { return normal(engine); });

  const auto system = covariances(points, points, noise * noise);
  std::cout << system.summary();

  butterfly::SolverOptions options;
  options.tolerance = 1e-6;
  const butterfly::Solver<double> solver(system.matrix, options);
  const auto weights = solver.solve(values);
  std::cout << "solver:          " << solver.method() << ", " << weights.iterations
            << " iterations, residual " << weights.relative_residual << '\n';

  // The posterior mean at new points is their covariances with the old ones, times the weights.
  const MatrixX2d wanted = MatrixX2d::NullaryExpr(n / 10, 2, [&] { return uniform(engine); });
  const VectorXd mean = covariances(wanted, points, 0).matrix * weights.x;
  const double error = (mean - surface(wanted)).norm() / std::sqrt(wanted.rows());
  std::cout << "prediction:      off by " << error << " at " << wanted.rows()
            << " new points, from values with noise " << noise << '\n';
  return weights.converged && error < 0.6 * noise ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
