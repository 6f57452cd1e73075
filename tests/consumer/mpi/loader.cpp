// Needs MPI's headers and its library, and succeeds if it is told that MPI is not running.
#include <butterfly/mpi.hpp>

int main() try {
  butterfly::mpi::load<double>(MPI_COMM_WORLD, "operator");
  return 1;
} catch (const std::invalid_argument& error) {
  return std::string(error.what()).find("MPI is not running") == std::string::npos ? 1 : 0;
}
