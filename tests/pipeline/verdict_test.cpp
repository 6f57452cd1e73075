#include <butterfly/butterfly.hpp>

#include "support/testing.hpp"

namespace {

Options briefly(std::optional<double> tolerance) {
  Options options;
  options.tolerance = tolerance;
  if (!tolerance) options.rank = 1;
  options.multiscale.rounds = options.nested.attempts = 2;
  return options;
}

/// Uniform entries, coin flips, Gaussian ones, a large mean, heavy tails, and mostly zeros.
double independent_entry(int kind, Random& random) {
  const std::array kinds{random.uniform(),
                         random.uniform() < 0.5 ? 0.0 : 1.0,
                         random.normal(),
                         1 + 0.01 * random.normal(),
                         random.normal() / random.normal(),
                         random.uniform() < 0.03 ? random.normal() : 0};
  return kinds[kind];
}

/// The error of the largest entries that fit in a quarter of the dense bytes, with their indices.
double error_of_pruning(const Eigen::MatrixXd& a) {
  Eigen::VectorXd squares = a.cwiseAbs2().reshaped();
  std::sort(squares.begin(), squares.end());
  return std::sqrt(squares.head(a.size() - a.size() / 6).sum() / squares.sum());
}

}  // namespace

TEST_CASE("independent entries are no butterfly, under any scaling", "[pipeline]") {
  for (int kind = 0; kind < 6; ++kind) {
    for (const auto& [n, decades] : {std::pair{64, 0}, {64, 3}, {50, 1}}) {
      CAPTURE(kind, n, decades);
      Random random(kind);
      Eigen::MatrixXd a(n, n);
      for (Index k = 0; k < a.size(); ++k) a(k) = independent_entry(kind, random);
      for (Index k = 0; k < n; ++k) {
        a.row(k) *= std::pow(10, decades * random.uniform());
        a.col(k) *= std::pow(10, decades * random.uniform());
      }
      CHECK(factorize(a, briefly({})).structure == Structure::none);
      const auto loose = factorize(a, briefly(0.5));
      CHECK(loose.structure != Structure::butterfly);
      CHECK(loose.structure_found == (loose.structure != Structure::none));
      if (loose.structure == Structure::sparse) CHECK(error_of_pruning(a) <= 0.5);
      if (loose.structure == Structure::low_rank)
        CHECK(tail_energy(a, n / 8) <= a.squaredNorm() / 4);
    }
  }
}

TEST_CASE("a large matrix of independent entries is judged on samples", "[pipeline]") {
  const Index n = 2048;
  const auto tree = ClusterTree::natural(n);
  Random random(0);
  Eigen::MatrixXd a(n, n);
  for (Index k = 0; k < a.size(); ++k) a(k) = random.uniform();
  CHECK(factorize(a, tree, tree, rank_one()).structure == Structure::none);
}

TEMPLATE_LIST_TEST_CASE("every exact family is a butterfly, also under noise", "[pipeline]",
                        Fields) {
  for (const std::string& family : gallery::exact_families()) {
    if (gallery::is_complex_family(family) != is_complex<TestType>) continue;
    for (const auto& [n, noise] : {std::pair{8, 0.0}, {64, 0.1}, {512, 0.0}, {512, 0.1}}) {
      CAPTURE(family, n, noise);
      const auto [a, rows, cols] = gallery::instance<TestType>(family, n, noise);
      CHECK(factorize(a, rows, cols).structure == Structure::butterfly);
    }
  }
}

TEST_CASE("sparse and low-rank matrices are called so, while that form is small", "[pipeline]") {
  const auto of_rank = [](Index rank) {
    const Eigen::MatrixXd a =
        random_matrix<double>(120, rank, 1).lazyProduct(random_matrix<double>(rank, 100, 2));
    return factorize(a, briefly(1e-6));
  };
  CHECK(of_rank(5).structure == Structure::low_rank);
  CHECK_THAT(of_rank(5).summary(), BUTTERFLY_CONTAINS("a low rank alone"));
  CHECK(of_rank(20).structure != Structure::low_rank);
  CHECK(factorize(Eigen::MatrixXd::Ones(32, 32)).structure == Structure::low_rank);

  Eigen::MatrixXd few = Eigen::MatrixXd::Zero(120, 100);
  Random random(0);
  for (int k = 0; k < 20; ++k) few(random.below(120), random.below(100)) = random.normal();
  CHECK(factorize(few, briefly(1e-6)).structure == Structure::sparse);
}

TEST_CASE("what pruning leaves of white noise is as foretold", "[pipeline]") {
  for (const bool complex : {false, true}) {
    const Eigen::MatrixXcd draws = random_matrix<Complex>(40000, 1);
    Eigen::VectorXd squares = complex ? draws.cwiseAbs2().eval() : draws.real().cwiseAbs2().eval();
    std::sort(squares.begin(), squares.end());
    for (const int percent : {1, 10, 50}) {
      const double left = squares.head(400 * (100 - percent)).sum() / squares.sum();
      CHECK(std::abs(detail::white_noise_remainder(percent / 100.0, complex) - left) < 0.01);
    }
  }
}

TEST_CASE("a large error is called large, with what to try", "[pipeline]") {
  const std::string summary = factorize(gallery::dct(64).matrix, briefly({})).summary();
  CHECK_THAT(summary, BUTTERFLY_CONTAINS("the error is large"));
  CHECK_THAT(summary, BUTTERFLY_CONTAINS("set a tolerance"));
  CHECK_THAT(summary, !BUTTERFLY_CONTAINS(" a butterfly structure was found"));
}
