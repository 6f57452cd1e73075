#include <butterfly/butterfly.hpp>

#include "support/operators.hpp"

namespace {

Options with_goal(std::optional<Index> rank, std::optional<double> tolerance) {
  Options options;
  options.rank = rank;
  options.tolerance = tolerance;
  return options;
}

template <class Scalar>
Factorization<Scalar> in_given_order(const Matrix<Scalar>& a, const Options& options) {
  return factorize(a, ClusterTree::natural(a.rows()), ClusterTree::natural(a.cols()), options);
}

/// An oscillatory kernel, noise, a sparse matrix, or a kernel with a sharp diagonal.
template <class Scalar>
Matrix<Scalar> assorted_matrix(Index kind, Index rows, Index cols, Random& random) {
  Matrix<Scalar> a = random_matrix<Scalar>(rows, cols, random.bits());
  const double waves = 60 * random.uniform();
  for (Index k = 0; k < a.size() && kind != 1; ++k) {
    const double x = detail::ratio(k % rows, rows);
    const double y = detail::ratio(k / rows, cols);
    if (kind == 0)
      a(k) = detail::from_parts<Scalar>(std::cos(waves * x * y), std::sin(waves * x * y));
    if (kind == 2 && random.uniform() > 0.05) a(k) = 0;
    if (kind == 3) a(k) = detail::from_parts<Scalar>(1 / (std::abs(x - y) + 0.01), x);
  }
  return a;
}

}  // namespace

TEMPLATE_LIST_TEST_CASE("any shape, rank and tolerance reports its dense error", "[factor]",
                        Scalars) {
  Random random(1);
  for (int trial = 0; trial < 240; ++trial) {
    const auto side = [&] { return static_cast<Index>(std::pow(150, random.uniform())); };
    const Index rows = side();
    const Index cols = side();
    const auto a = assorted_matrix<TestType>(trial % 4, rows, cols, random);
    Options options;
    if (trial % 5 < 2) options.rank = 1 + random.below(9);
    if (trial % 5 > 0) options.tolerance = std::pow(1e-12, random.uniform());
    CAPTURE(trial, rows, cols, options.rank.value_or(0), options.tolerance.value_or(-1));
    const auto result = in_given_order(a, options);
    const double error = distance(result.matrix.to_dense(), a);
    CHECK(std::abs(result.relative_error - error) <= 1e-3 * error + 2 * detail::epsilon<TestType>);
    CHECK(result.matrix.parameter_count() <= a.size());
    CHECK((result.status == Status::ok) ==
          (result.relative_error <= options.tolerance.value_or(1)));
    if (!options.rank) CHECK(error <= *options.tolerance);
    for (const LevelReport& level : result.level_reports) {
      CHECK(level.largest_rank <= options.rank.value_or(150));
    }
  }
}

TEMPLATE_LIST_TEST_CASE("block factors agree with their product at any batch width", "[factor]",
                        Scalars) {
  Random random(2);
  for (const auto& [kind, rows, cols] :
       {std::tuple{0, 203, 150}, {1, 70, 90}, {2, 40, 33}, {3, 300, 290}}) {
    const auto b =
        in_given_order(assorted_matrix<TestType>(kind, rows, cols, random), with_goal({}, 1e-3))
            .matrix;
    const Eigen::MatrixXcd dense = multiplied_out(b);
    CHECK(distance(multiplied_out(b.adjoint()), dense.adjoint()) < rounding<TestType>);
    CHECK(distance(b.template cast<std::complex<float>>().to_dense(), dense) < 1e-5);
    for (const Index width : {1, 2, 5, 17}) {
      CAPTURE(kind, width);
      const auto x = random_matrix<TestType>(cols, width);
      const RowMajor<TestType> y = random_matrix<TestType>(rows, width);
      CHECK(distance(b * x, product(dense, x)) < rounding<TestType>);
      CHECK(distance(b.conjugate() * x, product(dense.conjugate(), x)) < rounding<TestType>);
      CHECK(distance(b.transpose() * y, product(dense.transpose(), y)) < rounding<TestType>);
      CHECK(distance(b.adjoint() * y, product(dense.adjoint(), y)) < rounding<TestType>);
    }
    CHECK_FAILS(std::domain_error, b.solve(Matrix<TestType>(b.rows(), 1)), "square rank-one model");
  }
}

TEMPLATE_LIST_TEST_CASE("a fixed rank loses what a plain sweep by SVDs loses", "[factor]", Fields) {
  const auto a =
      gallery::by_name<TestType>(is_complex<TestType> ? "nonuniform_dft" : "dct", 64).matrix;
  const Indices order = detail::first_indices(64);
  for (const Index rank : {2, 3, 5}) {
    const double expected = plain_sweep_error(a.transpose(), order, order, rank);
    CHECK(std::abs(in_given_order(a, with_goal(rank, {})).relative_error / expected - 1) < 1e-3);
  }
}

TEST_CASE("little of the allowance goes unused, and the levels account for it", "[factor]") {
  const auto a = gallery::fourier_integral(300).matrix;
  for (const double tolerance : {0.1, 1e-3, 1e-7}) {
    const auto result = in_given_order(a, with_goal({}, tolerance));
    double sum = 0;
    for (const LevelReport& level : result.level_reports) sum += level.error * level.error;
    CHECK(std::abs(std::sqrt(sum) / result.relative_error - 1) < 1e-9);
    CHECK(result.relative_error > 0.9 * tolerance);
  }
}

TEST_CASE("only a rank cap keeps a tolerance from being met", "[factor]") {
  const auto a = gallery::dct(100).matrix;
  const double least = in_given_order(a, with_goal(3, {})).relative_error;
  CHECK(in_given_order(a, with_goal(3, 0.99 * least)).status == Status::tolerance_not_met);
  CHECK(in_given_order(a, with_goal(3, 1.01 * least)).status == Status::ok);
  const auto exact = in_given_order(a, with_goal({}, 0.0));
  CHECK(exact.status == Status::ok);
  CHECK(distance(exact.matrix.to_dense(), a) == 0);
  CHECK(in_given_order(a, with_goal({}, 5.0)).relative_error <= 1 + 1e-12);
}

TEMPLATE_LIST_TEST_CASE("a tolerance works on zero, low-rank and extremely scaled matrices",
                        "[factor]", Scalars) {
  using Real = RealOf<TestType>;
  const auto zero = in_given_order<TestType>(Matrix<TestType>::Zero(30, 17), with_goal({}, 1e-3));
  CHECK(zero.relative_error == 0);
  CHECK(zero.matrix.parameter_count() == 0);
  CHECK(multiplied_out(zero.matrix).isZero(0));
  const auto left = random_matrix<TestType>(200, 3, 1);
  const auto right = random_matrix<TestType>(3, 150, 2);
  const auto huge = static_cast<Real>(sizeof(Real) == 4 ? 1e18 : 1e150);
  for (const Real scale : {huge, 1 / huge}) {
    const Matrix<TestType> a = left.lazyProduct(right) * scale;
    const auto result = in_given_order(a, with_goal({}, 1e-4));
    CHECK(distance(result.matrix.to_dense(), a) < 1e-4);
    CHECK(result.matrix.parameter_count() == 3 * (200 + 150 - 3));
  }
}

TEST_CASE("a tree from points halves each node along its widest axis", "[structure]") {
  const Eigen::MatrixXd points{{9, 0}, {0, 3}, {8, 5}, {1, 0}, {0.5, 1}};
  CHECK(ClusterTree::from_points(points).order() == Indices{3, 4, 1, 0, 2});
  CHECK(ClusterTree::from_points(Eigen::Vector2cd(Complex(0, 2), Complex(1, 0))).order() ==
        Indices{1, 0});
  CHECK_REJECTS(ClusterTree::from_points(Eigen::MatrixXd(0, 2)), "points is 0 x 2");
}
