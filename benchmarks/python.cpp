// What from_python.py times from Python, from C++. It runs one case at a time, in turn with its
// own.
#include "kernels.hpp"
#include "timing.hpp"

namespace benchmarks {

inline void add_dft_product(Index n) {
  add(join("product/", n), [n](benchmark::State& state) {
    const auto b =
        butterfly::factorize(butterfly::gallery::instance<Complex>("dft", n).matrix).matrix;
    const Eigen::VectorXcd x = normal_matrix<Complex>(n, 1);
    Eigen::VectorXcd y = x;
    time_warm(state, [&] { b.apply(x, y); });
  })->MinTime(0.1);
}

inline void add_callback(const char* name, Kernel<Complex> (*kernel)(Index),
                         std::optional<double> tolerance, bool knows_trees) {
  constexpr Index n = 16384;
  add(join(name, knows_trees ? "/known" : "/unknown"), [=](benchmark::State& state) {
    const Shuffled<Complex> entry(kernel(n), n);
    const auto rows = entry.row_tree();
    const auto cols = entry.column_tree();
    butterfly::Options options = on_threads(1);
    options.tolerance = tolerance;
    while (state.KeepRunning()) {
      benchmark::DoNotOptimize(
          knows_trees ? butterfly::factorize_entries<Complex>(n, n, entry, rows, cols, options)
                      : butterfly::factorize_entries<Complex>(n, n, entry, options));
    }
  })->Iterations(1);
}

}  // namespace benchmarks

int main(int argc, char** argv) {
  for (const int n : {64, 1024, 4096}) benchmarks::add_dft_product(n);
  for (const bool knows_trees : {true, false}) {
    benchmarks::add_callback("helmholtz/1e-06", benchmarks::helmholtz_kernel, 1e-6, knows_trees);
    benchmarks::add_callback("helmholtz/0.001", benchmarks::helmholtz_kernel, 1e-3, knows_trees);
  }
  benchmarks::add_callback("dft/None", benchmarks::dft_kernel, {}, false);
  return benchmarks::run_all(argc, argv);
}
