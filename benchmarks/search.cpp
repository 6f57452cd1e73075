// The time and memory of the whole of factorize, beside the paper's method and a dense product.
#include "timing.hpp"

namespace benchmarks {

template <class Scalar>
void add_search(butterfly::Method method, const std::string& family, Index n, double noise,
                int threads = 1) {
  add(join(to_string(method), '/', family, '/', n, '/', noise, '/', threads),
      [=](benchmark::State& state) {
        butterfly::Options options = on_threads(threads);
        options.method = method;
        if (family == "noise" || n < 64)
          options.rank = 1;  // Or else it would go on with a tolerance.
        options.alternating.retry_failed_levels = false;  // The paper's own settings.
        time_factorize(state,
                       family == "noise"
                           ? normal_matrix<Scalar>(n, n)
                           : butterfly::gallery::instance<Scalar>(family, n, noise).matrix,
                       options);
      })
      ->Iterations(n <= 1024 && method == butterfly::Method::automatic ? 3 : 1);
}

template <class Scalar>
void add_searches(const std::string& family) {
  for (Index n = 16; n <= 4096; n *= 2) {
    add_search<Scalar>(butterfly::Method::automatic, family, n, 0.1);
    if (n <= 128) add_search<Scalar>(butterfly::Method::alternating, family, n, 0.1);
  }
  add_search<Scalar>(butterfly::Method::automatic, family, 4096, 0.1, 2);
  add_dense_square<Scalar>(4096);
}

}  // namespace benchmarks

int main(int argc, char** argv) {
  benchmarks::add_searches<double>("orthogonal");
  benchmarks::add_searches<benchmarks::Complex>("dft");
  benchmarks::add_search<double>(butterfly::Method::automatic, "orthogonal", 1024, 0.5);
  benchmarks::add_search<double>(butterfly::Method::automatic, "noise", 1024, 0);
  return benchmarks::run_all(argc, argv);
}
