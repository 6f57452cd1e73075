// Finds the FFT in a shuffled, noisy DFT matrix, and applies it.
#include <butterfly/butterfly.hpp>
#include <iostream>

int main() {
  const Eigen::MatrixXcd a =
      butterfly::gallery::shuffled(butterfly::gallery::dft(256), 0.01).matrix;
  const auto result = butterfly::factorize(a);
  std::cout << result.summary();

  const Eigen::VectorXcd x = Eigen::VectorXcd::LinSpaced(256, 0, 1);
  const Eigen::VectorXcd y = result.matrix * x;  // In a's own row and column order.
  return (y - a * x).norm() < 0.02 * y.norm() ? 0 : 1;
}
