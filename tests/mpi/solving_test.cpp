#include "teams.hpp"

namespace {

/// Against the gathered operator, with the residual that is reported.
template <class Scalar>
void check_solves(MPI_Comm comm, const mpi::DistributedMatrix<Scalar>& b, double tolerance,
                  const std::string& method) {
  const mpi::Solver<Scalar> solver(b);
  if (!method.empty()) CHECK(solver.method() == method);
  const auto right = random_matrix<Scalar>(b.rows(), 2);
  const Solution<Scalar> solution = solver.solve(rows_at(right, b.local_rows()));
  CHECK(solution.converged);
  CHECK(solution.relative_residual <= tolerance);
  const Matrix<Scalar> x = b.gather_cols(solution.x);
  const ButterflyMatrix<Scalar> whole = b.gathered();
  if (rank_in(comm) == 0) CHECK(distance(whole * x, right) <= 1.01 * tolerance);
  CHECK(solver.solve(rows_at(right, b.local_rows()), solution.x).iterations == 0);
}

}  // namespace

TEST_CASE("square blocks are solved directly across the processes", "[mpi][many]") {
  const auto mixed = shuffled_problem<double>(gallery::radix_product({3, 4, 5, 2}), {});
  const auto single = shuffled_problem<float>(gallery::hadamard(128), {});
  on_each_team([&](MPI_Comm comm) {
    const mpi::DistributedMatrix<double> b = mixed.shared(comm).matrix;
    check_solves(comm, b, 1e-8, "direct");
    check_solves(comm, b.transpose(), 1e-8, "direct");
    check_solves(comm, single.shared(comm).matrix, 1e-4, "direct");
  });
}

TEST_CASE("a hierarchical form is solved by block Jacobi", "[mpi]") {
  const Problem<Complex> problem = wave_on_a_circle(1000, 1e-4);
  const Problem<double> smooth = covariance(800, 1e-6);
  on_each_team([&](MPI_Comm comm) {
    check_solves(comm, problem.shared(comm).matrix.adjoint(), 1e-8, "");
    check_solves(comm, smooth.shared(comm).matrix, 1e-8, size_of(comm) == 1 ? "block Jacobi" : "");
  });
}

TEST_CASE("a rectangle gets the solution of least norm", "[mpi][many]") {
  const auto a = random_matrix<double>(12, 20);
  Options exact;
  exact.tolerance = 0;
  const mpi::DistributedMatrix<double> wide =
      mpi::factorize_entries<double>(MPI_COMM_WORLD, 12, 20, entries_of(a), exact).matrix;
  for (const bool is_tall : {false, true}) {
    const mpi::DistributedMatrix<double> b = is_tall ? wide.transpose() : wide;
    SolverOptions options;
    options.damping = is_tall ? 0.5 : 0;
    const auto right = random_matrix<double>(b.rows(), 1);
    const auto solution = mpi::Solver<double>(b, options).solve(rows_at(right, b.local_rows()));
    CHECK(solution.converged);
    const Matrix<Complex> expected =
        least_norm_solution(is_tall ? Matrix<double>(a.transpose()) : a, right, options.damping);
    CHECK(shared_distance(MPI_COMM_WORLD, solution.x, rows_at(expected, b.local_cols())) < 1e-6);
  }
}
