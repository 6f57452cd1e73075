// The product, and factoring with known trees, beside Eigen and FFTW.
#include <fftw3.h>

#include <butterfly/io.hpp>
#include <map>

#include "kernels.hpp"
#include "timing.hpp"

namespace benchmarks {

constexpr Index largest_in_memory = 4096;

inline butterfly::Options on_all_threads() {
  butterfly::Options options;
  options.concurrent_entries = true;
  return options;
}

template <class Scalar>
auto flat_problem(Index n) {
  const bool complex = butterfly::detail::is_complex<Scalar>;
  return butterfly::gallery::instance<Scalar>(complex ? "dft" : "orthogonal", n);
}

/// A shuffled DFT or orthogonal butterfly, factored once for all the cases that use it.
template <class Scalar>
const butterfly::ButterflyMatrix<Scalar>& flat_operator(Index n) {
  static std::map<Index, butterfly::ButterflyMatrix<Scalar>> operators;
  if (operators.count(n) == 0 && !butterfly::detail::is_power_of_two(n)) {
    if constexpr (butterfly::detail::is_complex<Scalar>) {
      const auto problem = butterfly::gallery::shuffled(butterfly::gallery::mixed_radix_dft(n));
      operators[n] = butterfly::factorize(problem.matrix).matrix.template cast<Scalar>();
    }
  }
  if constexpr (std::is_same_v<Scalar, Complex>) {
    if (operators.count(n) == 0 && n > largest_in_memory) {
      operators[n] = butterfly::factorize_entries<Complex>(
                         n, n, Shuffled<Complex>(dft_kernel(n), n), on_all_threads())
                         .matrix;
    }
  }
  if (operators.count(n) == 0) {
    const auto problem = flat_problem<butterfly::detail::Wide<Scalar>>(n);
    operators[n] = butterfly::factorize(problem.matrix, problem.row_tree, problem.column_tree)
                       .matrix.template cast<Scalar>();
  }
  return operators[n];
}

/// time(state, b, x, y) measures one way to get y from x.
template <class Scalar, class Time>
void add_product(const char* way, Index n, Index width, Time time) {
  add(join(way, '/', name_of<Scalar>(), '/', n, '/', width), [=](benchmark::State& state) {
    const Matrix<Scalar> x = normal_matrix<Scalar>(n, width);
    Matrix<Scalar> y = x;
    time(state, flat_operator<Scalar>(n), x, y);
  });
}

template <class Scalar>
void add_ours(Index n, Index width) {
  add_product<Scalar>("forward", n, width, [](auto& state, auto& b, auto& x, auto& y) {
    time_warm(state, [&] { b.apply(x, y, 1); });
  });
  if (n < 4096 || !butterfly::detail::is_power_of_two(n)) return;
  add_product<Scalar>("tree_order", n, width, [](auto& state, auto& b, auto& x, auto& y) {
    const auto bare = b.in_tree_order();
    time_warm(state, [&] { bare.apply(x, y, 1); });
  });
  if (n != 4096) return;
  add_product<Scalar>("adjoint", n, width, [](auto& state, auto& b, auto& x, auto& y) {
    time_warm(state, [&] { b.adjoint().apply(x, y, 1); });
  });
  add_product<Scalar>("transpose", n, width, [](auto& state, auto& b, auto& x, auto& y) {
    time_warm(state, [&] { b.transpose().apply(x, y, 1); });
  });
  add_product<Scalar>("solve", n, width, [](auto& state, auto& b, auto& x, auto& y) {
    time_warm(state, [&] { b.solve(x, y, 1); });
  });
  if (width == 1) return;
  add_product<Scalar>("two_threads", n, width, [](auto& state, auto& b, auto& x, auto& y) {
    time_warm(state, [&] { b.apply(x, y, 2); });
  });
}

template <class Scalar>
void add_eigens(Index n) {
  add_product<Scalar>("dense", n, 1, [](auto& state, auto& b, auto& x, auto& y) {
    const Matrix<Scalar> dense = b.to_dense();
    time_warm(state, [&] { y.col(0).noalias() = dense * x.col(0); });
  });
  add_product<Scalar>("sparse", n, 1, [](auto& state, auto& b, auto& x, auto& y) {
    std::vector<Eigen::SparseMatrix<Scalar, Eigen::RowMajor>> factors;
    for (Index l = b.factor_count() - 1; l >= 0; --l) factors.emplace_back(b.factor(l));
    const butterfly::Permutation p = b.column_permutation();
    const butterfly::Permutation q_transposed = b.row_permutation().transpose();
    butterfly::detail::Vector<Scalar> from = x;
    butterfly::detail::Vector<Scalar> to = x;
    time_warm(state, [&] {
      from = p * x.col(0);
      for (const auto& factor : factors) {
        to.noalias() = factor * from;
        from.swap(to);
      }
      y.col(0) = q_transposed * from;
    });
  });
}

inline void add_fftw(int n, int width) {
  add_product<Complex>("fftw", n, width, [=](auto& state, auto& /*b*/, auto& x, auto& /*y*/) {
    fftw_complex* const in = fftw_alloc_complex(x.size());
    fftw_complex* const out = fftw_alloc_complex(x.size());
    fftw_plan plan = fftw_plan_many_dft(1, &n, width, in, nullptr, 1, n, out, nullptr, 1, n,
                                        FFTW_FORWARD, FFTW_MEASURE);
    std::copy_n(butterfly::detail::as_reals(x.data()), 2 * x.size(), in[0]);
    time_warm(state, [&] { fftw_execute(plan); });
    fftw_destroy_plan(plan);
    fftw_free(in);
    fftw_free(out);
  });
}

/// Times one pass over so many bytes, which no product that reads as many can beat.
inline void time_reading(benchmark::State& state, Index bytes) {
  const Eigen::VectorXd values = Eigen::VectorXd::Ones(bytes / Index{sizeof(double)});
  time_warm(state, [&] {
    Eigen::Array<double, 32, 1> sums = Eigen::Array<double, 32, 1>::Zero();
    for (Index k = 0; k + sums.size() <= values.size(); k += sums.size())
      sums += values.segment<32>(k).array();
    benchmark::DoNotOptimize(sums);
  });
}

/// The scaled form of the rank-one model has log2(N) + 1 coefficients for each entry.
inline void add_coefficients(Index n) {
  add(join("read/complex64/", n, "/1"), [n](benchmark::State& state) {
    time_reading(state, n * (butterfly::detail::ceil_log2(n) + 1) * Index{sizeof(Complex)});
  });
}

/// General factors that outgrow the caches.
inline void add_general(const char* name, Kernel<Complex> (*kernel)(Index), Index n) {
  const auto factors = std::make_shared<butterfly::ButterflyMatrix<Complex>>();
  for (const bool only_reads : {false, true}) {
    add(join(only_reads ? "general_read/" : "general/", name), [=](benchmark::State& state) {
      if (factors->rows() == 0) {
        const Shuffled<Complex> entry(kernel(n), n);
        butterfly::Options options = on_all_threads();
        options.tolerance = 1e-6;
        *factors = butterfly::factorize_entries<Complex>(n, n, entry, entry.row_tree(),
                                                         entry.column_tree(), options)
                       .matrix;
      }
      state.counters["bytes"] = static_cast<double>(factors->bytes());
      if (only_reads) return time_reading(state, factors->bytes());
      const Matrix<Complex> x = normal_matrix<Complex>(n, 1);
      Matrix<Complex> y = x;
      time_warm(state, [&] { factors->apply(x, y, 1); });
    });
  }
}

template <class Scalar>
void add_known_trees(Index n) {
  add(join("factor/", name_of<Scalar>(), '/', n, "/1"), [n](benchmark::State& state) {
    static std::map<Index, butterfly::gallery::Case<Scalar>> problems;
    if (problems.count(n) == 0) problems.emplace(n, flat_problem<Scalar>(n));
    const auto& problem = problems.at(n);
    time_factorize(state, problem.matrix, problem.row_tree, problem.column_tree, at_rank_one());
  });
}

/// The matrices that peer.py has factored, shuffled, if they are in the working folder.
inline void add_peers_matrix(Index n) {
  const std::string path = join("peer_", n, ".npy");
  if (!std::filesystem::exists(path)) return;
  add(join("factor_noisy/real64/", n, "/1"), [=](benchmark::State& state) {
    const auto problem = butterfly::gallery::shuffled<double>(
        {butterfly::read_matrix<double>(path), butterfly::ClusterTree::bit_reversed(n),
         butterfly::ClusterTree::natural(n)});
    time_factorize(state, problem.matrix, problem.row_tree, problem.column_tree, at_rank_one());
  })->Iterations(10);
}

}  // namespace benchmarks

int main(int argc, char** argv) {
  using benchmarks::Complex;
  for (int n = 64; n <= 4096; n *= 2) {
    benchmarks::add_eigens<double>(n);
    benchmarks::add_eigens<Complex>(n);
    for (const int width : {1, 64}) {
      if (width > 1 && n != 1024 && n != 4096) continue;
      benchmarks::add_ours<double>(n, width);
      benchmarks::add_ours<Complex>(n, width);
      benchmarks::add_fftw(n, width);
      if (width == 1) continue;
      benchmarks::add_ours<float>(n, width);
      benchmarks::add_ours<std::complex<float>>(n, width);
      benchmarks::add_known_trees<double>(n);
      benchmarks::add_known_trees<Complex>(n);
      benchmarks::add_peers_matrix(n);
    }
  }
  for (const int n : {1000, 4410}) {
    for (const int width : {1, 64}) {
      benchmarks::add_ours<Complex>(n, width);
      benchmarks::add_fftw(n, width);
    }
  }
  for (const int n : {1 << 12, 1 << 16, 1 << 20}) {
    benchmarks::add_coefficients(n);
    if (n <= benchmarks::largest_in_memory) continue;
    benchmarks::add_ours<Complex>(n, 1);
    benchmarks::add_fftw(n, 1);
  }
  benchmarks::add_general("fourier_integral", benchmarks::fourier_integral_kernel, 1 << 15);
  benchmarks::add_general("helmholtz", benchmarks::helmholtz_kernel, 1 << 17);
  return benchmarks::run_all(argc, argv);
}
