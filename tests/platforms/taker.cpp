// One of two files that are built for different processors: this one takes the operators.
#include <iostream>

#include "mixed.hpp"

int main() try {
  double worst = 0;
  for (const std::string name : {"/v1_network_real64", "/v1_monarch_real32_transposed"}) {
    const std::string path = BUTTERFLY_FIXTURES + name + ".bfly";
    const auto foreign = mixed::made_elsewhere(path);
    for (const auto& b : {foreign, foreign.cast<double>(), butterfly::load<double>(path)}) {
      worst = std::max(worst, mixed::error_of(b, path));
    }
  }
  std::cout << (worst < 1e-12 ? "right\n" : "wrong\n");
  return worst < 1e-12 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
