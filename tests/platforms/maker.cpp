// One of two files that are built for different processors: this one makes the operators.
#include "mixed.hpp"

butterfly::ButterflyMatrix<double> mixed::made_elsewhere(const std::string& path) {
  auto b = butterfly::load<double>(path);
  error_of(b, path);  // The operator now has coefficients laid out for this file's registers.
  return b;
}
