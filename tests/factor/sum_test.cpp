#include <butterfly/butterfly.hpp>

#include "support/operators.hpp"

namespace {

Options summed_within(double tolerance) {
  Options options;
  options.tolerance = tolerance;
  options.multiscale.rounds = 1;
  return options;
}

template <class Scalar>
Matrix<Scalar> of_rank(Index rows, Index cols, Index rank, std::uint64_t seed = 1) {
  return random_matrix<Scalar>(rows, rank, seed)
      .lazyProduct(random_matrix<Scalar>(rank, cols, seed + 1));
}

/// The bytes of the least of the usual formats that meets the tolerance.
Index usual_bytes(const Matrix<double>& a, double tolerance) {
  const double allowance = tolerance * tolerance * a.squaredNorm();
  Index low = 0;
  Index rank = std::min(a.rows(), a.cols());
  while (rank - low > 1)
    (tail_energy(a, (low + rank) / 2) <= allowance ? rank : low) = (low + rank) / 2;
  Eigen::VectorXd squares = a.cwiseAbs2().reshaped();
  std::sort(squares.begin(), squares.end());
  Index kept = a.size();
  for (double lost = 0; kept > 0 && (lost += squares[a.size() - kept]) <= allowance;) --kept;
  return std::min({8 * a.size(), 8 * rank * (a.rows() + a.cols()), 12 * kept + 4 * (a.rows() + 1)});
}

}  // namespace

TEMPLATE_LIST_TEST_CASE("a few wrong entries hide no trees, and are listed", "[sums]", Scalars) {
  for (const Indices& radices : {Indices(7, 2), {3, 5, 8}}) {
    const auto clean = gallery::shuffled(gallery::radix_product<TestType>(radices)).matrix;
    Matrix<TestType> a = clean;
    Random random(0);
    for (Index k = 0; k < 30; ++k) {
      TestType& entry = a(random.below(a.size()));
      entry = k % 3 == 0 ? TestType{0} : k % 3 == 1 ? -entry : entry + random.normal<TestType>();
    }
    const Options options = summed_within(sizeof(RealOf<TestType>) == 4 ? 1e-5 : 1e-9);
    const auto result = factorize(a, options);
    CAPTURE(radices, result.summary());
    CHECK(result.structure == Structure::sum);
    CHECK(distance(result.matrix.to_dense(), a) <= *options.tolerance);
    CHECK(result.matrix.sparse_term().nonZeros() <= 30);
    CHECK(distance(result.matrix.sparse_term(), Matrix<TestType>(a - clean)) < 1e-3);
    const auto known = factorize(a, result.row_tree, result.column_tree, options);
    CHECK(known.matrix.parameter_count() == result.matrix.parameter_count());
  }
}

TEST_CASE("a transform plus the identity, a constant or a low rank is a sum", "[sums]") {
  for (const auto& [n, radices] : {std::pair{256, 16}, {270, 16}}) {
    const Matrix<Complex> f = gallery::mixed_radix_dft(n).matrix;
    const std::vector<std::pair<Matrix<Complex>, Index>> terms{
        {16 * Matrix<Complex>::Identity(n, n), 1},
        {Matrix<Complex>::Constant(n, n, 0.5), 2},
        {of_rank<Complex>(n, n, 1), 2}};
    for (const auto& [term, scalars] : terms) {
      const auto a =
          gallery::shuffled<Complex>({f + term, ClusterTree::natural(n), ClusterTree::natural(n)})
              .matrix;
      const auto result = factorize(a, summed_within(1e-6));
      INFO(result.summary());
      CHECK(result.structure == Structure::sum);
      CHECK(std::abs(distance(result.matrix.to_dense(), a) - result.relative_error) < 1e-12);
      CHECK(result.relative_error <= 1e-6);
      CHECK(detail::ratio(result.matrix.parameter_count(), (radices + scalars) * n) < 1.05);
    }
  }
}

TEST_CASE("a diagonal plus a low rank needs no butterfly", "[sums]") {
  const Matrix<double> a = of_rank<double>(150, 150, 3) + 5 * Matrix<double>::Identity(150, 150);
  const auto result = factorize(a, summed_within(1e-8));
  CHECK((result.structure == Structure::sum && result.matrix.parameter_count() == Index{7} * 150));
  CHECK(distance(result.matrix.to_dense(), a) <= 1e-8);
}

TEMPLATE_LIST_TEST_CASE("a low rank is stored on some of its own columns", "[sums]", Scalars) {
  const auto a = of_rank<TestType>(45, 70, 4);
  const auto b = factorize(a, summed_within(1e-5)).matrix;
  CHECK(b.bytes() == Index{sizeof(TestType)} * 4 * (45 + 70 - 4) + 16);
  check_operator(b, Dense(a).value);
}

TEST_CASE("no result is larger than the SVD, the largest entries or the matrix", "[sums]") {
  for (int seed = 0; seed < 24; ++seed) {
    Random random(seed);
    const Index rows = 10 + random.below(60);
    const Index cols = 10 + random.below(60);
    Matrix<double> a = random_matrix<double>(rows, cols, seed) * std::pow(1e-9, random.uniform());
    const double decay = random.uniform();
    for (Index k = 0; seed % 3 != 0 && k < 1 + seed; ++k)
      a += std::pow(decay, k) * of_rank<double>(rows, cols, 1, Index{100} * seed + 2 * k);
    const double share = std::pow(0.01, random.uniform());
    for (Index k = 0; seed % 3 != 1 && k < a.size(); ++k)
      a(k) += random.uniform() < share ? 5 * random.normal() : 0;
    const double tolerance = 0.5 * std::pow(1e-5, detail::squared(random.uniform()));
    CAPTURE(seed, rows, cols, tolerance);
    const auto result = factorize(a, summed_within(tolerance));
    CHECK(distance(result.matrix.to_dense(), a) <= tolerance);
    CHECK(detail::ratio(result.matrix.bytes(), usual_bytes(a, tolerance)) <= 1.05);
  }
}

TEST_CASE("under heavy noise, a tolerance just above the SVD's error gets its rank", "[sums]") {
  for (const Index rank : {1, 2, 4}) {
    const Matrix<double> a = of_rank<double>(130, 110, 3) + 5 * random_matrix<double>(130, 110, 7);
    const double tolerance = 1.00001 * std::sqrt(tail_energy(a, rank) / a.squaredNorm());
    const auto b = factorize(a, summed_within(tolerance)).matrix;
    CHECK(distance(b.to_dense(), a) <= tolerance);
    CHECK(detail::ratio(b.bytes(), 8 * rank * (130 + 110)) <= 1.05);
  }
}

TEST_CASE("noise that was merely pruned is no structure", "[sums]") {
  Matrix<double> a = random_matrix<double>(150, 150);
  for (const bool has_heavy_tails : {false, true}) {
    if (has_heavy_tails) a = a.cwiseProduct(random_matrix<double>(150, 150, 1)).eval();
    for (const double tolerance : {0.3, 0.7}) {
      const auto result = factorize(a, summed_within(tolerance));
      CHECK(result.matrix.sparse_term().nonZeros() == result.matrix.parameter_count());
      CHECK(result.structure == Structure::none);
    }
  }
}
