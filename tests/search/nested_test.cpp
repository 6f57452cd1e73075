#include <butterfly/butterfly.hpp>

#include "support/testing.hpp"

namespace {

/// The error found over that of the true trees, after taking off what rounding explains.
template <class Scalar>
double excess(const gallery::Case<Scalar>& problem) {
  const auto known = factorize(problem.matrix, problem.row_tree, problem.column_tree, rank_one());
  const double found = factorize(problem.matrix, rank_one()).relative_error;
  return found <= rounding<Scalar> ? 0 : found / known.relative_error;
}

}  // namespace

TEMPLATE_LIST_TEST_CASE("every exact family is recovered from a shuffle", "[search]", Scalars) {
  for (const std::string& family : gallery::exact_families()) {
    if (gallery::is_complex_family(family) != is_complex<TestType>) continue;
    for (Index n = 4; n <= 128; n *= 2) {
      CAPTURE(family, n);
      CHECK(excess(gallery::instance<TestType>(family, n, 0, n)) == 0);
    }
  }
}

TEMPLATE_LIST_TEST_CASE("noisy matrices reach the error of their true trees", "[search]", Scalars) {
  for (const std::string family : {"orthogonal", "unitary", "dft", "hadamard", "dft2"}) {
    if (gallery::is_complex_family(family) != is_complex<TestType>) continue;
    for (const auto& [n, noise] : {std::pair{8, 0.1}, {32, 0.01}, {128, 0.5}, {512, 0.1}}) {
      CAPTURE(family, n, noise);
      CHECK(excess(gallery::instance<TestType>(family, n, noise, 5)) <= 1.001);
    }
  }
}

TEST_CASE("entries below the noise do not defeat the search", "[search]") {
  for (const char* family : {"gaussian", "kronecker", "identity", "wavelet"}) {
    CAPTURE(family);
    CHECK(excess(gallery::instance<double>(family, 128, 0.1, 1)) <= 1.05);
  }
}

TEST_CASE("scaled and zeroed rows and columns do not defeat the search", "[search]") {
  Random random(6);
  auto scaled = gallery::dft(128);
  auto zeroed = scaled;
  for (Index k = 0; k < 128; ++k) {
    scaled.matrix.row(k) *= std::pow(10, 6 * random.uniform());
    scaled.matrix.col(k) *= std::pow(10, 6 * random.uniform());
  }
  for (Index k = 0; k < 13; ++k) {
    zeroed.matrix.row(random.below(128)).setZero();
    zeroed.matrix.col(random.below(128)).setZero();
  }
  CHECK(excess(gallery::shuffled(scaled)) == 0);
  CHECK(excess(gallery::shuffled(zeroed)) == 0);
}

TEST_CASE("at size 8 no pair of trees beats the search", "[search]") {
  const auto a = random_matrix<double>(8, 8, 9);
  const auto trees = enumerate_trees(8);
  double least = 1;
  for (const ClusterTree& rows : trees) {
    for (const ClusterTree& cols : trees) {
      least = std::min(least, factorize(a, rows, cols, rank_one()).relative_error);
    }
  }
  CHECK(std::abs(factorize(a, rank_one()).relative_error - least) < 1e-13);
}

TEMPLATE_LIST_TEST_CASE("structure is found under heavy noise, and not in noise alone", "[search]",
                        Scalars) {
  for (const Index n : {4, 8, 32, 128}) {
    CAPTURE(n);
    const auto noise = random_matrix<TestType>(n, n, n);
    const auto result = factorize(noise, rank_one());
    const ClusterTree given = ClusterTree::natural(n);
    CHECK_FALSE(result.structure_found);
    CHECK(result.relative_error <= factorize(noise, given, given, rank_one()).relative_error);
    const double level = n < 32 ? 0 : 0.5;
    CHECK(factorize(gallery::instance<TestType>("orthogonal", n, level).matrix, rank_one())
              .structure_found);
  }
}

TEST_CASE("the search gives the same trees on any threads", "[search]") {
  const auto a = gallery::instance<double>("hadamard", 512, 0.3).matrix;
  Options options = rank_one();
  options.threads = 1;
  const auto serial = factorize(a, options);
  options.threads = 3;
  const auto threaded = factorize(a, options);
  CHECK(serial.row_tree.order() == threaded.row_tree.order());
  CHECK(serial.column_tree.order() == threaded.column_tree.order());
  CHECK(serial.relative_error == threaded.relative_error);
}
