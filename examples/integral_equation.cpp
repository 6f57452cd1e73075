// Compresses an oscillatory integral operator K between known points, and solves u + K u = f.
#include <butterfly/butterfly.hpp>
#include <iostream>

int main() {
  // Points on an ellipse, in no useful order.
  const Eigen::Index n = 600;
  const double pi = std::acos(-1.0);
  Eigen::MatrixXd points(n, 2);
  for (Eigen::Index k = 0; k < n; ++k) {
    const double angle = 2 * pi * static_cast<double>(k * 247 % n) / n;
    points.row(k) << 2 * std::cos(angle), std::sin(angle);
  }
  Eigen::MatrixXcd kernel(n, n);
  for (Eigen::Index k = 0; k < n * n; ++k) {
    const double distance = std::hypot((points.row(k / n) - points.row(k % n)).norm(), 1);
    kernel(k) = std::polar(2 / (n * distance), 20 * distance);
  }

  // With coordinates there is nothing to search for.
  const auto tree = butterfly::ClusterTree::from_points(points);
  butterfly::Options options;
  options.tolerance = 1e-8;
  const auto result = butterfly::factorize(kernel, tree, tree, options);
  std::cout << result.summary();

  // K is a contraction, so u = f - K u converges. See eigen_solver.cpp for a Krylov solver.
  const Eigen::VectorXcd f = points.col(0).cast<std::complex<double>>();
  Eigen::VectorXcd u = f;
  int steps = 0;
  for (double change = 1; change > 1e-10 && steps < 200; ++steps) {
    const Eigen::VectorXcd next = f - result.matrix * u;
    change = (next - u).norm() / f.norm();
    u = next;
  }
  const double residual = (u + kernel * u - f).norm() / f.norm();
  std::cout << "residual with the dense matrix: " << residual << ", after " << steps << " steps\n";
  return residual < 1e-7 ? 0 : 1;
}
