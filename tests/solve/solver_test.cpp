#include <thread>

#include "systems.hpp"

namespace {

/// Checks all that a Solution claims, against the operator's dense matrix.
template <class Scalar, int Cols>
void check_solution(const Dense& a, const Dense& b, const Solution<Scalar, Cols>& found,
                    bool converges) {
  const Eigen::MatrixXcd image = product(a, found.x);
  double worst = 0;
  for (Index j = 0; j < image.cols(); ++j)
    worst = std::max(worst, distance(image.col(j), b.value.col(j)));
  CHECK(found.converged == converges);
  CHECK(std::abs(found.relative_residual - worst) <= 0.01 * worst + 100 * rounding<Scalar>);
  if (converges) CHECK(found.relative_residual <= (sizeof(RealOf<Scalar>) == 4 ? 1e-4 : 1e-8));
}

/// Returns the iterations.
template <class Scalar>
Index check_solves(const ButterflyMatrix<Scalar>& matrix, const std::string& method) {
  const Solver<Scalar> solver(matrix, solving_to());
  CHECK(solver.method() == method);
  const Matrix<Scalar> b = random_matrix<Scalar>(matrix.rows(), 2, 5);
  const auto found = solver.solve(b);
  check_solution(matrix.to_dense(), b, found, true);
  return found.iterations;
}

/// Too large to be factored at once.
constexpr Index iterated_size = 530;

}  // namespace

TEMPLATE_LIST_TEST_CASE("every stored form and every view of it is solved", "[solve]", Scalars) {
  using S = TestType;
  const ButterflyMatrix<S> network(random_network<S>(64));
  for (const auto& view : {network, network.adjoint(), network.transpose()})
    CHECK(check_solves(view, "direct") == 0);
  for (const Index n : {1, 2, 37}) {
    const auto chain = as_chain<S>(random_matrix<S>(n, n));
    for (const auto& view : {chain, chain.adjoint(), chain.transpose()})
      CHECK(check_solves(view, "dense LU") == 1);
  }
  const auto program = as_program<S>(covariance_on_a_line<S>(iterated_size, 1));
  CHECK(check_solves(program, "triangular") <= 30);
  CHECK(check_solves(program.adjoint(), "triangular") <= 30);
}

TEMPLATE_LIST_TEST_CASE("each kind of system gets the method that suits it", "[solve]", Fields) {
  using F = TestType;
  const Index n = iterated_size;
  const auto size = static_cast<double>(n);
  const auto dct = [&](double i, double j) { return std::cos(detail::pi * i * (j + 0.5) / size); };
  CHECK(check_solves(as_chain<F>(tabulated(n, n, dct)), "the adjoint") <= 3);
  const auto causal = [](double i, double j) { return i >= j ? 1 / std::sqrt(1 + i - j) : 0; };
  CHECK(check_solves(as_program<F>(tabulated(n, n, causal)), "triangular") == 1);
  CHECK(check_solves(as_chain<F>(random_matrix<F>(n, n)), "dense LU") == 1);
  CHECK(check_solves(as_program<F>(wave_among_scatterers(n)).adjoint(), "skeletonization") <= 20);
}

TEMPLATE_LIST_TEST_CASE("trees that disagree do not stop the solver", "[solve]", Fields) {
  using F = TestType;
  const Index n = iterated_size;
  detail::Orders trees = detail::given_order(n, n);
  std::reverse(trees.rows.begin(), trees.rows.end());  // Every diagonal block is singular.
  const auto matrix = as_program<F>(covariance_on_a_line<F>(n, 1e-3), trees);
  const Matrix<F> b = random_matrix<F>(n, 1);
  const Solver<F> solver(matrix, solving_to());
  const auto found = solver.solve(b);
  check_solution(matrix.to_dense(), b, found, true);
  CHECK(found.iterations <= 60);

  // Unmatched, all pivots are put off until the root.
  const auto same = [](Index k) { return k; };
  const Eigen::MatrixXcd mirror =
      tabulated(n, n, [&](double i, double j) { return i + j == n - 1 ? 1 + i : 0; });
  const auto stored = as_program<F>(mirror);
  const auto& form = static_cast<const detail::ProgramForm<F>&>(*detail::Stored::form(stored));
  const detail::Section<F> section(form.program(), {}, 1, n, n, same, same);
  const detail::Context context{Random(0), 1, {}};
  Vector<F> x = b;
  detail::Skeletonization<F>::of(section, detail::Surroundings<F>(), 0.1, {1e12, 1e9}, context)
      .value()
      .solve(x, 1);
  CHECK(distance(product(mirror, x), b) < 1e-9);
  CHECK_FALSE(
      detail::Skeletonization<F>::of(section, detail::Surroundings<F>(), 0.1, {1e8, 1e9}, context));
  CHECK_FALSE(detail::Skeletonization<F>::of(section, detail::Surroundings<F>(), 0.1, {1e12, 1e5},
                                             context));
}

TEMPLATE_LIST_TEST_CASE("least squares finds the solution of least norm", "[solve]", Scalars) {
  using S = TestType;
  const double tolerance = sizeof(RealOf<S>) == 4 ? 1e-4 : 1e-11;
  for (const auto& [m, n] : {std::pair<Index, Index>{50, 20}, {20, 50}, {30, 30}, {1, 4}, {4, 1}}) {
    for (const double damping : {0.0, 0.7}) {
      Matrix<S> a = random_matrix<S>(m, n);
      if (std::min(m, n) > 1) {
        a.col(1) = a.col(0);
        a.row(1) = a.row(0);
      }
      SolverOptions options = solving_to(tolerance);
      options.least_squares = m == n && damping == 0;
      options.damping = damping;
      const Matrix<S> b = random_matrix<S>(m, 1, 1);
      const Solver<S> solver(as_chain<S>(a), options);
      const auto found =
          m < n || damping > 0 ? solver.solve(b, random_matrix<S>(n, 1, 2)) : solver.solve(b);
      CAPTURE(m, n, damping, solver.method());
      CHECK(found.converged);
      CHECK(distance(found.x, least_norm_solution(a, b, damping)) <
            std::min(1e-2, (m < n ? 10 : 1e4) * tolerance));
      CHECK(std::abs(found.relative_residual - distance(product(a, found.x), b)) < 1e-5);
    }
  }
}

TEMPLATE_LIST_TEST_CASE("ill-conditioned least squares takes few iterations", "[solve]", Fields) {
  using F = TestType;
  const auto tall = as_chain<F>(covariance_on_a_line<F>(120, 0).leftCols(90).eval());
  for (const auto& matrix : {tall, tall.adjoint()}) {
    SolverOptions options = solving_to(1e-10);
    options.damping = 1e-3;
    const Solver<F> solver(matrix, options);
    const Matrix<F> b = random_matrix<F>(matrix.rows(), 1);
    const auto found = solver.solve(b);
    CHECK(solver.method() == std::string("dense QR"));
    CHECK((found.converged && found.iterations <= 5));
    CHECK(distance(found.x, least_norm_solution(matrix.to_dense(), b, 1e-3)) < 1e-4);
  }
}

TEMPLATE_LIST_TEST_CASE("a singular system is not solved, and says so", "[solve]", Scalars) {
  using S = TestType;
  auto network = random_network<S>(16);
  network.own(3, 1) = network.cross(3, 1) = 0;
  Eigen::MatrixXcd twins = covariance_on_a_line<S>(iterated_size, 1);
  twins.row(5) = twins.row(300);
  for (const auto& matrix : {ButterflyMatrix<S>(network), as_chain<S>(Matrix<S>::Zero(9, 9)),
                             as_chain<S>(Matrix<S>::Ones(9, 9)), as_program<S>(twins)}) {
    CAPTURE(matrix.rows());
    SolverOptions options = solving_to();
    options.max_iterations = 80;
    const Solver<S> solver(matrix, options);
    const Matrix<S> b = random_matrix<S>(matrix.rows(), 1);
    const auto found = solver.solve(b);
    check_solution(matrix.to_dense(), b, found, false);
    CHECK(found.relative_residual <= 1);
    const auto consistent = solver.solve(matrix * b);
    CHECK(consistent.relative_residual < 10 * rounding<S>);
    // Where a pivot of rounding has let x drift along the null space, it must say so.
    CHECK(consistent.converged == (norm_of(consistent.x) < 2 * norm_of(b)));
  }
}

TEST_CASE("a solve stops at its limit, or where rounding stalls it", "[solve]") {
  const auto matrix = as_program<double>(covariance_on_a_line<double>(iterated_size, 1));
  const Eigen::VectorXd b = random_matrix<double>(iterated_size, 1);
  SolverOptions options = solving_to();
  options.max_iterations = 3;
  const auto early = Solver<double>(matrix, options).solve(b);
  check_solution(matrix.to_dense(), b, early, false);
  CHECK(early.iterations == 3);
  const auto stalled = Solver<double>(matrix, solving_to(1e-30)).solve(b);
  CHECK((!stalled.converged && stalled.iterations < 300 && stalled.relative_residual < 1e-13));

  const Solver<double> solver(matrix, solving_to());
  CHECK(solver.solve(b, stalled.x).iterations == 0);
  CHECK(solver.solve(b, early.x).iterations < solver.solve(b).iterations);
  CHECK(solver.solve(b, Eigen::VectorXd::Constant(iterated_size, 1e308)).converged);
}

TEST_CASE("a right-hand side is any expression, of any size", "[solve]") {
  const Eigen::MatrixXd a = random_matrix<double>(12, 12);
  const Solver solver(as_chain<double>(a));
  const RowMajor<Complex> b = random_matrix<Complex>(12, 3);
  check_solution(a, b, solver.solve(b), true);
  const Solution<double> one = solver.solve(2 * b.col(1).real());
  check_solution(a, (2 * b.col(1).real()).eval(), one, true);
  CHECK(solver.solve(Eigen::MatrixXd(12, 0)).converged);
  const auto zero = solver.solve(Eigen::VectorXd::Zero(12), Eigen::VectorXd::Ones(12));
  CHECK(
      (zero.converged && zero.relative_residual == 0 && zero.iterations == 0 && zero.x.isZero(0)));
  CHECK(Solver<double>(ButterflyMatrix<double>()).solve(Eigen::VectorXd()).converged);
  for (const double scale : {1e-200, 1e200}) {
    const Solver scaled(as_chain<double>((scale * a).eval()));
    const Eigen::MatrixXd column = b.col(1).real();
    CHECK(distance(scaled.solve(2 * scale * column).x, one.x) < 1e-10);
    const auto out_of_range = scaled.solve(column / scale);
    CHECK((!out_of_range.converged && out_of_range.relative_residual == 1 &&
           out_of_range.x.isZero(0)));
  }
}

TEST_CASE("the solver names a bad argument", "[solve]") {
  const auto matrix = as_chain<double>(random_matrix<double>(5, 3));
  const auto with = [&](auto field, auto value) {
    SolverOptions options;
    options.*field = value;
    return Solver<double>(matrix, options);
  };
  CHECK_REJECTS(with(&SolverOptions::tolerance, -1),
                "options.tolerance is -1; it must be positive");
  CHECK_REJECTS(with(&SolverOptions::max_iterations, -1), "options.max_iterations is -1");
  CHECK_REJECTS(with(&SolverOptions::damping, NAN), "options.damping is nan");
  CHECK_REJECTS(with(&SolverOptions::threads, -2), "options.threads is -2");
  const Solver<double> solver(matrix, solving_to());
  Eigen::MatrixXd b = Eigen::MatrixXd::Ones(5, 2);
  CHECK_REJECTS(solver.solve(Eigen::MatrixXd(3, 1)), "b has 3 rows; it must have 5");
  CHECK_REJECTS(solver.solve(b, b), "guess is 5 x 2; it must be 3 x 2");
  b(4, 1) = INFINITY;
  CHECK_REJECTS(solver.solve(b), "b(4, 1) is infinite");
}

TEST_CASE("the solver reports its progress, and can be cancelled at any time", "[solve]") {
  const auto matrix = as_program<double>(wave_among_scatterers(iterated_size));
  const Eigen::MatrixXd dense = matrix.to_dense();
  const Eigen::MatrixXd b = random_matrix<double>(iterated_size, 2);
  std::vector<double> fractions;
  Index last = -1;
  SolverOptions options = solving_to(1e-8);
  options.max_iterations = 20;
  options.progress = [&](const Progress& progress) {
    fractions.push_back(progress.fraction);
    return length(fractions) != last;
  };
  const auto reports = [&] {
    CHECK((std::is_sorted(fractions.begin(), fractions.end()) && fractions.back() == 1));
    return length(std::exchange(fractions, {}));
  };
  const Solver<double> solver(matrix, options);
  const Index in_setup = reports();
  CHECK(solver.solve(b).converged);
  const Index in_solve = reports();
  for (const Index count : {Index{1}, in_solve / 3}) {
    last = count;
    check_solution(dense, b, solver.solve(b), false);
    CHECK(length(std::exchange(fractions, {})) == count);
  }
  for (const Index count : {Index{1}, in_setup / 3, in_setup / 2}) {
    last = count;
    const Solver<double> unfinished(matrix, options);
    CHECK(length(fractions) == count);
    check_solution(dense, b, unfinished.solve(b), false);
    fractions.clear();
  }
  options.progress = [](const Progress&) -> bool { throw std::runtime_error("from the user"); };
  CHECK_FAILS(std::runtime_error, Solver<double>(matrix, options), "from the user");
}

TEMPLATE_LIST_TEST_CASE("the solution is the same on any threads", "[solve]", Fields) {
  using F = TestType;
  const Eigen::MatrixXcd a = wave_among_scatterers(iterated_size);
  const Matrix<F> b = random_matrix<F>(iterated_size, 3);
  for (const auto& matrix : {as_program<F>(a), as_chain<F>(a)}) {
    SolverOptions options = solving_to(1e-8);
    const auto expected = Solver<F>(matrix, options).solve(b);
    options.threads = 2;
    const Solver<F> solver(matrix, options);
    Solution<F> other;
    std::thread thread([&] { other = solver.solve(b); });
    const auto own = solver.solve(b);
    thread.join();
    CHECK((own.x == expected.x && other.x == expected.x));
  }
}

TEST_CASE("a penalty on the diagonal and mixed units are no singularity", "[solve]") {
  Eigen::MatrixXcd a = random_matrix<Complex>(60, 60) + 30 * Eigen::MatrixXcd::Identity(60, 60);
  a(0, 0) = 1e20;
  a.rightCols(20) *= 1e-15;
  const Eigen::VectorXcd b = random_matrix<Complex>(60, 1, 1);
  const auto solution = Solver<Complex>(as_chain<Complex>(a), solving_to()).solve(b);
  CHECK((solution.converged && distance(product(a, solution.x), b) < 1e-8));
}
