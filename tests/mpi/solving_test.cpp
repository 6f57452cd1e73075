#include "teams.hpp"

namespace {

/// Against the gathered operator, with the residual that is reported.
template <class Scalar>
void check_solves(MPI_Comm comm, const mpi::DistributedMatrix<Scalar>& b, double tolerance,
                  const std::string& method, Index most_iterations = 1000) {
  const mpi::Solver<Scalar> solver(b);
  if (!method.empty()) CHECK(solver.method() == method);
  const auto right = random_matrix<Scalar>(b.rows(), 2);
  const Solution<Scalar> solution = solver.solve(rows_at(right, b.local_rows()));
  CHECK(solution.converged);
  CHECK(solution.iterations <= most_iterations);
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

TEST_CASE("a hierarchical form is solved, at first by block Jacobi", "[mpi]") {
  const Problem<Complex> problem = wave_on_a_circle(1000, 1e-4);
  const Problem<double> smooth = covariance(800, 1e-6);
  on_each_team([&](MPI_Comm comm) {
    check_solves(comm, problem.shared(comm).matrix.adjoint(), 1e-8, "");
    check_solves(comm, smooth.shared(comm).matrix, 1e-8, size_of(comm) == 1 ? "block Jacobi" : "");
  });
}

TEST_CASE("the processes skeletonize an ill-conditioned system together", "[mpi][many]") {
  const Problem<Complex> problem = hard_system(2048);
  on_each_team([&](MPI_Comm comm) {
    const mpi::DistributedMatrix<Complex> b = problem.shared(comm).matrix;
    // Many processes that split no tree evenly may leave so large a root that it is gathered.
    const char* const method = size_of(comm) == 1 || size_of(comm) == 15 ? "" : "skeletonization";
    check_solves(comm, b, 1e-8, method, 20);
    check_solves(comm, b.adjoint(), 1e-8, method, 20);
  });
}

TEST_CASE("trees that are found keep a row and its column on one process", "[mpi]") {
  for (const std::uint64_t seed : {0, 1, 2, 3}) {
    const Eigen::MatrixXd points = scattered_points(900, 2, seed);
    const PointMatrix<double> p(points, in_another_order(points), matern_kernel);
    const auto b =
        mpi::factorize_entries<double>(MPI_COMM_WORLD, 900, 900, entries_of(p.a), p.sampling(1e-3))
            .matrix;
    // A column's largest entry is on the diagonal.
    const Matrix<double> block = submatrix(p.a, b.local_rows(), b.local_cols()).real();
    CHECK((block.array() > 1).count() >= block.rows() * 9 / 10);
  }
}

TEST_CASE("diagonal blocks between different places are not factored", "[mpi]") {
  // One tree first cuts along x, and the other along y.
  const Eigen::MatrixXd square = scattered_points(800, 2);
  const PointMatrix<double> p(square * Eigen::Vector2d(1.01, 1).asDiagonal(),
                              square * Eigen::Vector2d(1, 1.01).asDiagonal(), matern_kernel);
  const Problem<double> problem{p.a, p.row_tree, p.column_tree, p.sampling(1e-6)};
  const mpi::DistributedMatrix<double> b = problem.shared(MPI_COMM_WORLD).matrix;
  bool has_factored_blocks = false;
  SolverOptions options;
  options.progress = [&](const Progress& now) {
    has_factored_blocks |= now.stage == std::string("factoring") && now.fraction < 0.7;
    return true;
  };
  CHECK(mpi::Solver<double>(b, options).method() == std::string("on one process"));
  // With other counts, the shares are no quadrants.
  if (size_of(MPI_COMM_WORLD) == 4) CHECK_FALSE(has_factored_blocks);
}

TEST_CASE("a singular system keeps the factors that solve it in its range", "[mpi]") {
  Problem<Complex> problem = hard_system(1024);
  problem.a.row(7).setZero();
  const mpi::DistributedMatrix<Complex> b = problem.shared(MPI_COMM_WORLD).matrix;
  const mpi::Solver<Complex> solver(b);
  CHECK(solver.method() == std::string("skeletonization"));
  const Matrix<Complex> right = b * rows_at(random_matrix<Complex>(b.cols(), 1), b.local_cols());
  const Solution<Complex> solution = solver.solve(right);
  CHECK_FALSE(solution.converged);  // Within its error, the matrix has any solution.
  CHECK(shared_distance(MPI_COMM_WORLD, b * solution.x, right) <= 1e-8);
}

TEST_CASE("a process that stores nothing does not stop a solve", "[mpi]") {
  Problem<double> problem = covariance(640, 1e-6);
  const Indices idle = problem.shared(MPI_COMM_WORLD).matrix.local_rows();
  const auto team = detail::Communicator::of("test", MPI_COMM_WORLD);
  for (const Index k : team->concatenated(team->rank() == 1 ? idle : Indices{})) {
    problem.a.row(k).setZero();
    problem.a.col(k).setZero();
  }
  const mpi::Factorization<double> result = problem.shared(MPI_COMM_WORLD);
  const mpi::DistributedMatrix<double>& b = result.matrix;
  REQUIRE(result.structure == Structure::hierarchical);
  // With other counts, it has leaves in common with its neighbours.
  if (team->rank() == 1 && detail::is_power_of_two(team->size()))
    CHECK(b.local_parameter_count() == 0);
  const Matrix<double> right = b * random_matrix<double>(length(b.local_cols()), 1);
  const Solution<double> solution = mpi::Solver<double>(b).solve(right);
  CHECK(shared_distance(MPI_COMM_WORLD, b * solution.x, right) <= 1e-8);
}

TEST_CASE("a shared solve has converged only if the operator's error allows", "[mpi]") {
  for (const auto& [tolerance, is_good] : {std::pair{1e-8, true}, {1e-3, false}}) {
    const Problem<double> problem = covariance(800, tolerance);
    const mpi::DistributedMatrix<double> b = problem.shared(MPI_COMM_WORLD).matrix;
    const auto x = random_matrix<double>(800, 1);
    const auto found = mpi::Solver<double>(b).solve(rows_at<double>(problem.a * x, b.local_rows()));
    const double error = shared_distance(MPI_COMM_WORLD, found.x, rows_at(x, b.local_cols()));
    CHECK(found.converged == is_good);
    CHECK((found.error_estimate >= error / 3 && found.error_estimate <= 10 * error));
  }
}

TEST_CASE("a shared LU pivots across the processes", "[mpi]") {
  const auto team = detail::Communicator::of("test", MPI_COMM_WORLD);
  // One has no rows, and the others have more than a panel.
  const Indices edges = team->edges(team->rank() == 1 ? 0 : 55 + team->rank());
  const Indices own = team->own_stretch(edges).indices();
  const Index n = edges.back();
  auto a = random_matrix<Complex>(n, n);
  a.topLeftCorner(55, 55).setZero();
  const auto x = random_matrix<Complex>(n, 1, 1);
  for (const bool is_singular : {false, true}) {
    if (is_singular) a.row(3).setZero();
    const Matrix<Complex> b = product(a, x);
    const detail::SharedLU<Complex> lu(*team, rows_at(a, own).transpose(), {Random(0), 1, {}});
    Eigen::VectorXcd part = rows_at(b, own);
    lu.solve(part);
    const auto all = team->concatenated<Complex>({part.data(), part.data() + part.size()});
    CHECK(distance(product(a, Eigen::VectorXcd::Map(all.data(), n)), b) < 1e-10);
  }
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
