// A fast Fourier transform on a graph: the Laplacian's eigenvectors, as a butterfly.
// Give it an adjacency matrix in a file, or it makes a network of sensors.
#include <butterfly/butterfly.hpp>
#include <butterfly/io.hpp>
// With g++ 12 and AVX-512, this order spares you false warnings from Eigen.
#include <Eigen/Eigenvalues>
#include <iostream>

/// Sensors spread over a square, each linked to those near it.
Eigen::MatrixXd sensor_network(Eigen::Index n) {
  Eigen::MatrixXd weights(n, n);
  for (Eigen::Index k = 0; k < n * n; ++k) {
    const auto apart = [&](double step) {
      const auto place = [&](Eigen::Index sensor) {
        return std::fmod(step * static_cast<double>(sensor * sensor), 1);
      };
      return place(k / n) - place(k % n);
    };
    const double distance = std::hypot(apart(std::sqrt(2)), apart(std::sqrt(3))) * std::sqrt(n);
    weights(k) = distance < 1.7 ? std::exp(-distance * distance) : 0;
  }
  return weights;
}

int main(int argc, char** argv) try {
  const Eigen::MatrixXd weights =
      argc > 1 ? butterfly::read_matrix<double>(argv[1]) : sensor_network(200);
  if (weights.rows() != weights.cols())
    throw std::invalid_argument("the adjacency matrix must be square");
  Eigen::MatrixXd laplacian = -weights;
  laplacian.diagonal() += weights.rowwise().sum();
  const Eigen::MatrixXd basis =
      Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(laplacian).eigenvectors();

  butterfly::Options options;
  options.tolerance = 0.1;
  const auto result = butterfly::factorize(basis, options);
  std::cout << result.summary();

  // The adjoint analyses a signal on the nodes, and the operator puts it together again.
  const Eigen::VectorXd signal = Eigen::VectorXd::LinSpaced(basis.rows(), -1, 1);
  const Eigen::VectorXd spectrum = result.matrix.adjoint() * signal;
  const double error = (result.matrix * spectrum - signal).norm() / signal.norm();
  std::cout << "there and back: " << error << '\n';
  return result.structure_found && error < 0.2 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
