// Kernels with a sharp diagonal, from their entries: storage, entries, growth, threads and solving.
#include "point_kernels.hpp"
#include "sampled.hpp"

namespace benchmarks {

/// Rows and columns are shuffled apart.
template <class Scalar>
struct ShuffledPoints {
  Shuffled<Scalar> entry;
  Eigen::MatrixXd rows;
  Eigen::MatrixXd cols;

  explicit ShuffledPoints(const PointKernel<Scalar>& kernel)
      : entry(kernel.entry, kernel.rows.rows()),
        rows(kernel.rows(entry.rows, Eigen::seqN(0, kernel.rows.cols()))),
        cols(kernel.cols(entry.cols, Eigen::seqN(0, kernel.cols.cols()))) {}

  butterfly::Factorization<Scalar> factored(double tolerance, bool blind = false,
                                            int threads = 1) const {
    using butterfly::ClusterTree;
    butterfly::Options options = on_threads(threads);
    options.tolerance = tolerance;
    options.concurrent_entries = true;
    const Index n = rows.rows();
    if (blind) return butterfly::factorize_entries<Scalar>(n, n, entry, options);
    return butterfly::factorize_entries<Scalar>(n, n, entry, ClusterTree::from_points(rows),
                                                ClusterTree::from_points(cols), options);
  }
};

template <class Scalar>
void add_build(const char* name, PointKernel<Scalar> (*kernel)(Index), double tolerance, int bits,
               bool blind = false, int threads = 1) {
  const auto body = [=](benchmark::State& state) {
    const ShuffledPoints<Scalar> problem(kernel(Index{1} << bits));
    const butterfly::ButterflyMatrix<Scalar> b = time_sampled<Scalar>(
        state, problem.entry, [&] { return problem.factored(tolerance, blind, threads); });
    const Matrix<Scalar> x = normal_matrix<Scalar>(b.cols(), 1);
    Matrix<Scalar> y = b * x;
    state.counters["tolerance"] = tolerance;
    state.counters["digest"] = std::real(y.sum());  // To compare the results of two runs.
    state.counters["product"] = least_seconds(9, [&] { b.apply(x, y, threads); });
  };
  add(join("build/", name, blind ? "/blind/" : "/points/", bits, '/', threads), body)
      ->Iterations(1)
      ->Repetitions(bits <= 14 && !blind ? 5 : 1);
}

template <class Scalar>
void add_table_row(const char* name, PointKernel<Scalar> (*kernel)(Index), double tolerance) {
  add_build(name, kernel, tolerance, 14);
  add_build(name, kernel, tolerance, 14, false, 2);
  add_build(name, kernel, tolerance, 14, true);
}

template <class Scalar>
void add_solve(const char* name, PointKernel<Scalar> (*kernel)(Index), int bits) {
  const auto body = [=](benchmark::State& state) {
    const ShuffledPoints<Scalar> problem(kernel(Index{1} << bits));
    const Matrix<Scalar> b = normal_matrix<Scalar>(problem.rows.rows(), 1);
    butterfly::SolverOptions options;
    options.tolerance = 1e-6;
    options.threads = 1;
    butterfly::Factorization<Scalar> result;
    std::optional<butterfly::Solver<Scalar>> solver;
    butterfly::Solution<Scalar> solution;
    while (state.KeepRunning()) {
      state.counters["build"] = least_seconds(1, [&] { result = problem.factored(1e-7); });
      state.counters["prepare"] = least_seconds(1, [&] { solver.emplace(result.matrix, options); });
      state.counters["solve"] = least_seconds(1, [&] { solution = solver->solve(b); });
      state.SetLabel(solver->method());
    }
    state.counters["steps"] = static_cast<double>(solution.iterations);
    state.counters["residual"] = (result.matrix * solution.x - b).norm() / b.norm();
  };
  add(join("solve/", name, '/', bits), body)->Iterations(1);
}

inline void add_all_blocks() {
  add_table_row("ring", ring, 1e-6);
  add_table_row("spiral", scattering<spiral>, 1e-4);
  add_table_row("logarithm", logarithm, 1e-4);
  add_table_row("matern", matern, 1e-4);
  add_table_row("coulomb_sphere", coulomb_sphere, 1e-4);
  add_table_row("narrow_gaussian", narrow_gaussian, 1e-4);
  add_table_row("radial_mri", radial_mri, 1e-3);
  for (const int bits : {12, 16, 18}) add_build("ring", ring, 1e-6, bits);
  for (const int bits : {12, 16, 19}) add_build("matern", matern, 1e-4, bits);
  add_solve("ring", ring, 12);
  add_solve("half_circle", scattering<half_circle>, 12);
  add_solve("spiral", scattering<spiral>, 12);
  add_solve("circle", scattering<circle>, 12);
  add_solve("matern", matern, 14);
  add_solve("ring", ring, 14);
}

}  // namespace benchmarks

int main(int argc, char** argv) {
  benchmarks::add_all_blocks();
  return benchmarks::run_all(argc, argv);
}
