// Loads a saved operator, and checks its product against the matrix in a second file.
#include <butterfly/butterfly.hpp>
#include <butterfly/io.hpp>
#include <iostream>

double distance_to_file(const Eigen::MatrixXd& found, const char* path);

int main(int argc, char** argv) try {
  if (argc != 3) throw std::invalid_argument("usage: consumer OPERATOR MATRIX");
  const double distance = distance_to_file(butterfly::load<double>(argv[1]).to_dense(), argv[2]);
  std::cout << "relative distance: " << distance << '\n';
  return distance < 1e-6 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
