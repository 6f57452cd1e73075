// If one of these hangs, the time limit of run.sh ends it.
#include "teams.hpp"

namespace {

bool is_last_process() { return rank_in(MPI_COMM_WORLD) == size_of(MPI_COMM_WORLD) - 1; }

struct OwnError {};

std::vector<Problem<double>> problems_of_each_form() {
  Problem<double> butterfly = shuffled_problem<double>(gallery::hadamard(256), {});
  butterfly.options.rank = 2;
  return {shuffled_problem<double>(gallery::hadamard(256), {}), butterfly, covariance(600, 1e-3)};
}

}  // namespace

TEST_CASE("a bad argument on one process is refused on all", "[mpi][failure]") {
  MPI_Comm comm = MPI_COMM_WORLD;
  const auto good = shuffled_problem<double>(gallery::hadamard(64), {});
  const auto spoilt = [&](void (*spoil)(Problem<double>&)) {
    Problem<double> problem = good;
    if (is_last_process()) spoil(problem);
    return problem.shared(comm);
  };
  CHECK_REJECTS(spoilt([](auto& p) { p.options.tolerance = -1; }), "options.tolerance is -1");
  CHECK_REJECTS(spoilt([](auto& p) { p.options.seed = 5; }), "options.seed is 5 on process");
  CHECK_REJECTS(spoilt([](auto& p) { p.row_tree = ClusterTree::natural(3); }), "row_tree has 3");
  CHECK_REJECTS(spoilt([](auto& p) { p.column_tree = ClusterTree::natural(64); }),
                "the checksum of column_tree is");
  CHECK_REJECTS(spoilt([](auto& p) { p.a.fill(std::nan("")); }), "is NaN");
  CHECK_REJECTS(good.shared(MPI_COMM_NULL), "comm is MPI_COMM_NULL");

  const mpi::DistributedMatrix<double> b = good.shared(comm).matrix;
  const Index own = length(b.local_cols());
  const Index more = is_last_process() ? 1 : 0;
  CHECK_REJECTS(b * random_matrix<double>(own + more, 1),
                "one for each of this process's local_cols()");
  CHECK_REJECTS(b * random_matrix<double>(own, 1 + more),
                "X.cols() is 1 on one process and 2 on another");
  CHECK_REJECTS(b * random_matrix<double>(own, more), "X.cols() is 0 on one process");
  const mpi::DistributedMatrix<double> turned = is_last_process() ? b.transpose() : b;
  CHECK_REJECTS(turned * random_matrix<double>(length(turned.local_cols()), 1),
                "only some processes have transposed");
  const auto times_either = [&] {
    return is_last_process() ? (b * random_matrix<Complex>(own, 1)).rows()
                             : (b * random_matrix<double>(own, 1)).rows();
  };
  CHECK_REJECTS(times_either(), "X is complex on only some");
  CHECK_REJECTS(b.scatter_cols(random_matrix<double>(63, 1)), "X has 63 rows; it must have 64");
  CHECK_REJECTS(b.gathered(static_cast<int>(more)), "root is 1 on process");
  CHECK_REJECTS(b.gathered(-1), "root is -1");
  SolverOptions options;
  options.damping = -static_cast<double>(more);
  CHECK_REJECTS(mpi::Solver<double>(b, options), "options.damping is -1");
  Matrix<double> right = random_matrix<double>(length(b.local_rows()), 1);
  if (is_last_process()) right(0) = std::nan("");
  CHECK_REJECTS(mpi::Solver<double>(b).solve(right), "b(0, 0) is NaN");
  CHECK_REJECTS(mpi::DistributedMatrix<double>() * right, "the operator is empty");
  CHECK(error_of_products(comm, b, good.a, 1) < 1e-14);
}

TEST_CASE("an exception from one process's callback reaches all, whenever it comes",
          "[mpi][failure]") {
  for (const Problem<double>& problem : problems_of_each_form()) {
    const Index n = problem.a.rows();
    for (const bool searches : {false, true}) {
      Index left = -1;
      const auto entry = [&](Index i, Index j) {
        return left-- == 0 ? throw OwnError() : problem.a(i, j);
      };
      const auto build = [&] {
        return searches
                   ? mpi::factorize_entries<double>(MPI_COMM_WORLD, n, n, entry, problem.options)
                   : mpi::factorize_entries<double>(MPI_COMM_WORLD, n, n, entry, problem.row_tree,
                                                    problem.column_tree, problem.options);
      };
      const Index total = build().local_entries_read;
      CHECK(total == -1 - left);
      for (const int eighths : {0, 1, 4, 8}) {
        CAPTURE(n, searches, eighths);
        const bool fails = eighths % 2 == 0 ? is_last_process() : rank_in(MPI_COMM_WORLD) == 0;
        left = fails ? (total - 1) * eighths / 8 : -1;
        if (fails) {
          CHECK_THROWS_AS(build(), OwnError);
        } else {
          CHECK_FAILS(std::runtime_error, build(), "no std::exception (on process ");
        }
      }
    }
  }
}

TEST_CASE("one process cancels all, or ends them by throwing from its progress", "[mpi][failure]") {
  for (Problem<double> problem : problems_of_each_form()) {
    for (const double when : {0.0, 0.1}) {
      problem.options.progress = [=](const Progress& now) {
        return !is_last_process() || now.fraction < when;
      };
      const auto result = problem.shared(MPI_COMM_WORLD);
      CAPTURE(when);
      CHECK(result.status == Status::cancelled);
      CHECK((result.matrix * random_matrix<double>(length(result.matrix.local_cols()), 1))
                .allFinite());
    }
    problem.options.progress = [](const Progress&) {
      return is_last_process() ? throw std::runtime_error("enough") : true;
    };
    CHECK_FAILS(std::runtime_error, problem.shared(MPI_COMM_WORLD), "enough");
  }
}

TEST_CASE("one process cancels the others while the first searches", "[mpi][failure]") {
  const auto noise = random_matrix<double>(256, 256);
  Options options = rank_one();
  options.nested.attempts = 1000000;
  if (is_last_process()) options.progress = [](const Progress&) { return false; };
  CHECK(
      mpi::factorize_entries<double>(MPI_COMM_WORLD, 256, 256, entries_of(noise), options).status ==
      Status::cancelled);
}

TEST_CASE("one process cancels a solve", "[mpi][failure]") {
  const mpi::DistributedMatrix<double> b = covariance(600, 1e-6).shared(MPI_COMM_WORLD).matrix;
  SolverOptions options;
  if (is_last_process()) options.progress = [](const Progress&) { return false; };
  const auto solution =
      mpi::Solver<double>(b, options).solve(random_matrix<double>(length(b.local_rows()), 1));
  CHECK_FALSE(solution.converged);
  CHECK(solution.iterations == 0);
}

TEST_CASE("one process's progress throws at any report of a solver", "[mpi][failure]") {
  const mpi::DistributedMatrix<double> b = covariance(600, 1e-3).shared(MPI_COMM_WORLD).matrix;
  for (const bool least_squares : {false, true}) {
    for (const int reports : {0, 1, 2, 15}) {
      SolverOptions options;
      options.least_squares = least_squares;
      int left = is_last_process() ? reports : -1;
      options.progress = [&](const Progress&) {
        return left-- == 0 ? throw std::runtime_error("enough") : true;
      };
      CHECK_FAILS(std::runtime_error, mpi::Solver<double>(b, options), "enough");
    }
  }
}

TEST_CASE("one process ends a shared factorization at any point", "[mpi][failure]") {
  const Problem<Complex> problem = hard_system(900);
  const mpi::DistributedMatrix<Complex> b = problem.shared(MPI_COMM_WORLD).matrix;
  const auto right = random_matrix<Complex>(length(b.local_rows()), 1);
  REQUIRE(mpi::Solver<Complex>(b).method() == std::string("skeletonization"));
  // From block Jacobi's trial to the root's LU.
  for (const double fraction : {0.245, 0.28, 0.36, 0.45, 0.52, 0.565, 0.59}) {
    for (const bool throws : {false, true}) {
      bool has_stopped = false;
      SolverOptions options;
      options.max_iterations = 1;
      options.progress = [&](const Progress& now) {
        if (!is_last_process() || now.fraction < fraction || has_stopped) return true;
        has_stopped = true;
        return throws ? throw std::runtime_error("enough") : false;
      };
      if (throws) {
        CHECK_FAILS(std::runtime_error, mpi::Solver<Complex>(b, options), "enough");
      } else {
        const mpi::Solver<Complex> solver(b, options);
        CHECK(solver.method() != std::string("skeletonization"));
        CHECK(solver.solve(right).iterations == 1);
      }
    }
  }
}

TEST_CASE("any process ends a solver that gathers the operator", "[mpi][failure]") {
  const mpi::DistributedMatrix<double> b = covariance(400, 1e-3).shared(MPI_COMM_WORLD).matrix;
  const auto right = random_matrix<double>(length(b.local_rows()), 1);
  REQUIRE(mpi::Solver<double>(b).solve(right).iterations == 1);
  // The last process as the gathering begins, and the first while it factors alone.
  for (const double fraction : {0.72, 0.765}) {
    for (const bool throws : {false, true}) {
      bool stops = fraction == 0.72 ? is_last_process() : rank_in(MPI_COMM_WORLD) == 0;
      SolverOptions options;
      options.max_iterations = 3;
      options.progress = [&](const Progress& now) {
        if (now.fraction < fraction || !std::exchange(stops, false)) return true;
        return throws ? throw std::runtime_error("enough") : false;
      };
      if (throws) {
        CHECK_FAILS(std::runtime_error, mpi::Solver<double>(b, options), "enough");
      } else {
        const mpi::Solver<double> solver(b, options);
        CHECK(solver.method() == std::string("no preconditioner"));
        CHECK(solver.solve(right).iterations == 3);
      }
    }
  }
}

TEST_CASE("the budget of entries is for all processes together", "[mpi][failure]") {
  for (Problem<double> problem : problems_of_each_form()) {
    const Index needed = problem.shared(MPI_COMM_WORLD).entries_read;
    for (const Index budget : {Index{1}, needed / 20, needed / 4}) {
      problem.options.sampling.max_entries = budget;
      const auto result = problem.shared(MPI_COMM_WORLD);
      CAPTURE(needed, budget);
      CHECK(result.status == Status::budget_exhausted);
      CHECK(result.entries_read <= budget);
    }
  }
}
