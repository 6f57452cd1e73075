// Reading a matrix from the page cache, beside a plain read of the same file into new memory.
#include <butterfly/io.hpp>
#include <cstdio>

#include "timing.hpp"

namespace benchmarks {

/// `rows_first` gives C order, which is NumPy's default and must be transposed on the way in.
inline void add_reading(const std::string& path, Index n, bool rows_first) {
  const Matrix<double> a = normal_matrix<double>(n, n);
  rows_first ? butterfly::write_matrix(path, a.transpose()) : butterfly::write_matrix(path, a);
  add("read/" + path, [=](benchmark::State& state) {
    time_warm(state,
              [&] { benchmark::DoNotOptimize(butterfly::read_matrix<double>(path).data()); });
  })->Iterations(2);
  add("plain/" + path, [=](benchmark::State& state) {
    time_warm(state, [&] {
      Eigen::Matrix<char, Eigen::Dynamic, 1> bytes(std::filesystem::file_size(path));
      std::ifstream(path, std::ios::binary).read(bytes.data(), bytes.size());
    });
  })->Iterations(2);
}

}  // namespace benchmarks

int main(int argc, char** argv) try {
  benchmarks::add_reading("c_order.npy", 4096, true);
  benchmarks::add_reading("fortran_order.npy", 4096, false);
  benchmarks::add_reading("text.csv", 1024, false);
  const int status = benchmarks::run_all(argc, argv);
  for (const char* path : {"c_order.npy", "fortran_order.npy", "text.csv"})
    std::filesystem::remove(path);
  return status;
} catch (const std::exception& error) {
  (void)std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
