#include <butterfly/butterfly.hpp>

#include "support/testing.hpp"

namespace siblings_test {

template <class Scalar>
bool may_be_rank_one(const Matrix<Scalar>& a, double tolerance) {
  const detail::DenseSource<Scalar> source(detail::view_of(a));
  return detail::siblings::may_be_rank_one(source.scaled(), tolerance * tolerance * source.energy(),
                                           Random(0));
}

TEMPLATE_LIST_TEST_CASE("no rank-one butterfly is ruled out by its siblings", "[search]", Scalars) {
  for (const char* family :
       {"orthogonal", "gaussian", "hadamard", "identity", "kronecker", "wavelet"}) {
    for (const double noise : {0.0, 0.01, 0.3}) {
      CAPTURE(family, noise);
      CHECK(may_be_rank_one(gallery::instance<TestType>(family, 256, noise).matrix,
                            std::max(noise, 1e-6)));
    }
  }
}

TEST_CASE("kernels, symmetries and bands have no siblings", "[search]") {
  const Index n = 256;
  CHECK_FALSE(may_be_rank_one(random_matrix<double>(n, n), 0.01));
  CHECK_FALSE(may_be_rank_one(gallery::instance<Complex>("fourier_integral", n).matrix, 1e-4));
  CHECK_FALSE(may_be_rank_one(gallery::instance<double>("legendre", n).matrix, 1e-4));
  Matrix<double> band = 2 * Matrix<double>::Identity(n, n);
  for (Index k = 1; k < n; ++k) band(k, k - 1) = band(k - 1, k) = -1;
  CHECK_FALSE(may_be_rank_one(band, 1e-6));
}

TEST_CASE("a sparse butterfly keeps its solve", "[search]") {
  Options options;
  options.tolerance = 1e-6;
  const Matrix<double> a = gallery::instance<double>("wavelet", 256).matrix;
  const auto result = factorize(a, options);
  REQUIRE(result.matrix.has_direct_solve());
  CHECK(distance(result.matrix.solve(a), Eigen::MatrixXd::Identity(256, 256)) < 1e-12);
}

}  // namespace siblings_test
