#include <butterfly/butterfly.hpp>

#include "support/testing.hpp"

namespace rank_two_test {

/// cos(pi ((i + down) (j + across) / n - phase)), shuffled.
template <class Scalar>
Matrix<Scalar> transform(Index size, Index n, double down, double across, double phase,
                         std::uint64_t seed) {
  Random random(seed);
  const Indices rows = random.permutation(size);
  const Indices cols = random.permutation(size);
  Matrix<Scalar> a(size, size);
  for (Index k = 0; k < a.size(); ++k) {
    const double product = (static_cast<double>(rows[k % size]) + down) *
                           (static_cast<double>(cols[k / size]) + across);
    a(k) = static_cast<RealOf<Scalar>>(
        std::cos(detail::pi * (product / static_cast<double>(n) - phase)));
  }
  return a;
}

template <class Scalar>
void check_is_fast(const Matrix<Scalar>& a, double tolerance, double scalars_per_level) {
  Options options;
  options.tolerance = tolerance;
  const auto result = factorize(a, options);
  CHECK(distance(result.matrix.to_dense(), a) <= tolerance);
  CHECK(detail::ratio(result.matrix.parameter_count(), a.rows()) <=
        scalars_per_level * std::log2(a.rows()));
  CHECK(factorize(a, result.row_tree, result.column_tree, options).matrix.bytes() ==
        result.matrix.bytes());
}

TEST_CASE("real transforms of every type get their exact form", "[search]") {
  struct Kind {
    Index extra;
    Index n;
    double down;
    double across;
    double phase;
  };
  constexpr Index n = 256;
  // The DCT and the DST of types 1 to 4, and the Hartley transform.
  for (const Kind kind : {Kind{1, n, 0, 0, 0},
                          {0, n, 0, 0.5, 0},
                          {0, n, 0.5, 0, 0},
                          {0, n, 0.5, 0.5, 0},
                          {-1, n, 1, 1, 0.5},
                          {0, n, 1, 0.5, 0.5},
                          {0, n, 0.5, 1, 0.5},
                          {0, n, 0.5, 0.5, 0.5},
                          {0, n / 2, 0, 0, 0.25}}) {
    for (const std::uint64_t seed : {0, 1}) {
      CAPTURE(kind.extra, kind.down, kind.across, kind.phase, seed);
      check_is_fast(
          transform<double>(n + kind.extra, kind.n, kind.down, kind.across, kind.phase, seed), 1e-6,
          4);
    }
  }
}

TEMPLATE_LIST_TEST_CASE("a transform's trees are found in any precision", "[search]", Scalars) {
  check_is_fast(transform<TestType>(128, 128, 0.5, 0.5, 0, 3), 1e-4, 4);
}

TEMPLATE_LIST_TEST_CASE("a sum of two butterflies gets trees of rank two, and noise none",
                        "[search]", Fields) {
  const Index n = 128;
  auto sum = gallery::by_name<TestType>("orthogonal", n, 1);
  sum.matrix += gallery::by_name<TestType>("orthogonal", n, 2).matrix;
  const auto proposals_for = [](const Matrix<TestType>& a) {
    const detail::DenseSource<TestType> source(detail::view_of(a));
    return detail::rank_two::propose_trees<TestType>(source, {Random(0), 1, {}});
  };
  const Matrix<TestType> a = gallery::shuffled(sum).matrix;
  const detail::Proposals found = proposals_for(a);
  REQUIRE(found.size() == 1);
  CHECK(plain_sweep_error(a, found[0].trees.rows, found[0].trees.cols, 2) < 1e-13);
  CHECK(proposals_for(random_matrix<TestType>(n, n)).empty());
}

TEMPLATE_LIST_TEST_CASE("the fullest plane through a point is found", "[search]", Fields) {
  Matrix<TestType> points = random_matrix<TestType>(5, 40);
  const Matrix<TestType> weights = random_matrix<TestType>(2, 40, 1);
  const auto put_in_plane = [&](Index k, Index second) {
    for (Index i = 0; i < points.rows(); ++i)
      points(i, k) = weights(0, k) * points(i, 7) + weights(1, k) * points(i, second);
  };
  for (const Index k : {3, 20, 33}) put_in_plane(k, 11);
  put_in_plane(25, 30);
  detail::rank_two::Planes<TestType> planes(detail::view_of(points), 1e-10);
  const Indices all = detail::first_indices(40);
  CHECK(planes.through(7, all).members == Indices{3, 7, 11, 20, 33});
  CHECK(planes.through(7, all).witnesses.size() == 3);
  CHECK(planes.through(0, all).witnesses.empty());
}

}  // namespace rank_two_test
