// Finds the largest eigenvalues of a symmetric operator with Spectra's SymEigsSolver.
#include <butterfly/butterfly.hpp>
// With g++ 12 and AVX-512, this order spares you false warnings from Eigen.
#include <Spectra/SymEigsSolver.h>

#include <iostream>

int main() {
  // Scaling the rows and columns of a Hadamard matrix keeps it symmetric, and a butterfly.
  const Eigen::VectorXd scales = Eigen::VectorXd::LinSpaced(256, 0, 8).array().exp();
  const Eigen::MatrixXd a =
      scales.asDiagonal() * butterfly::gallery::hadamard(256).matrix * scales.asDiagonal();

  using Operator = butterfly::ButterflyMatrix<double>;
  Operator fast = butterfly::factorize(a).matrix;
  Spectra::SymEigsSolver<Operator> solver(fast, /*nev=*/3, /*ncv=*/30);
  solver.init();
  solver.compute(Spectra::SortRule::LargestAlge);
  if (solver.info() != Spectra::CompInfo::Successful) return 1;

  std::cout << "largest eigenvalues: " << solver.eigenvalues().transpose() << '\n';
  const Eigen::VectorXd vector = solver.eigenvectors().col(0);
  return (a * vector / solver.eigenvalues()[0] - vector).norm() < 1e-8 ? 0 : 1;
}
