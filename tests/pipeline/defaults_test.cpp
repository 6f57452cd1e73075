#include "support/flawed_kernels.hpp"

namespace {

template <class Scalar>
constexpr double by_default = sizeof(RealOf<Scalar>) == 4 ? 1e-4 : 1e-6;

template <class Scalar>
void check_is_faithful(const Factorization<Scalar>& result, const Matrix<Scalar>& a) {
  CHECK((result.status == Status::ok && !result.noise_was_dropped));
  CHECK(distance(result.matrix.to_dense(), a) <= 1.01 * by_default<Scalar>);
}

/// As a text file of that format would keep it.
Eigen::MatrixXcd printed(Eigen::MatrixXcd a, const char* format) {
  const auto kept = [&](double value) {
    std::array<char, 40> text{};
    (void)std::snprintf(text.data(), text.size(), format, value);
    return std::stod(text.data());
  };
  for (Index k = 0; k < a.size(); ++k) a(k) = {kept(a(k).real()), kept(a(k).imag())};
  return a;
}

}  // namespace

TEMPLATE_LIST_TEST_CASE("with no options, what is no noisy butterfly is kept", "[defaults]",
                        Scalars) {
  const Index n = 64;
  const Eigen::MatrixXd points = points_in(Layout::line, n, 0);
  // The rank-one fit of the first is within a percent.
  const PointMatrix<TestType> gentle(points, points,
                                     [](double r) -> Complex { return std::exp(-r); });
  const PointMatrix<TestType> covariance(points, points, matern_kernel);
  for (const Matrix<TestType>& a : {gentle.a, covariance.a, gallery::dct<TestType>(n).matrix}) {
    const ClusterTree tree = ClusterTree::natural(n);
    check_is_faithful(factorize(a, tree, tree), a);
    if constexpr (std::is_same_v<TestType, double>) {
      check_is_faithful(factorize(a), a);
      check_is_faithful(factorize_entries<double>(n, n, [&](Index i, Index j) { return a(i, j); }),
                        a);
    }
  }
  const auto noise = random_matrix<TestType>(n, n);
  const auto dense = factorize(noise);
  check_is_faithful(dense, noise);
  CHECK((dense.structure == Structure::none && dense.tolerance == by_default<TestType>));
}

TEST_CASE("with no options, a small part with a structure of its own is no noise", "[defaults]") {
  const Index n = 64;
  const auto [a, rows, cols] = gallery::instance<double>("orthogonal", n);
  std::vector<Matrix<double>> spoilt(4, a);
  spoilt[0].diagonal().array() += 0.05;
  spoilt[1].row(5) += 0.05 * random_matrix<double>(1, n);
  spoilt[2] += 0.01 * random_matrix<double>(n, 1) * random_matrix<double>(1, n, 1);
  spoilt[3](7, 9) += 0.5;
  for (const Matrix<double>& b : spoilt) check_is_faithful(factorize(b, rows, cols), b);
}

TEMPLATE_LIST_TEST_CASE("with no options, a noisy butterfly loses its noise, and says so",
                        "[defaults]", Scalars) {
  for (const std::string& family : gallery::exact_families()) {
    if (gallery::is_complex_family(family) != is_complex<TestType>) continue;
    for (const auto& [n, noise] : {std::pair{64, 1e-3}, {64, 0.1}, {256, 0.3}}) {
      CAPTURE(family, n, noise);
      const auto [a, rows, cols] = gallery::instance<TestType>(family, n, noise, 4);
      const auto result = factorize(a, rows, cols);
      CHECK(result.relative_error == factorize(a, rows, cols, rank_one()).relative_error);
      CHECK_THAT(result.summary(), BUTTERFLY_CONTAINS("noise, which was dropped"));
    }
  }
}

TEST_CASE("with no options, a moderate rank and a sample covariance are no noise", "[defaults]") {
  for (const Index rank : {10, 128}) {
    const auto left = random_matrix<double>(64, rank, 1);
    const Matrix<double> right =
        (rank == 10 ? random_matrix<double>(64, rank, 2) : left).transpose();
    const Matrix<double> a = left.lazyProduct(right);
    check_is_faithful(factorize(a), a);
  }
}

TEST_CASE("the rounding of a text file is noise", "[defaults]") {
  for (const char* format : {"%.2f", "%.4f", "%.3g"}) {
    for (const char* family : {"dft", "unitary"}) {
      CAPTURE(format, family);
      const auto result =
          factorize(printed(gallery::instance<Complex>(family, 128).matrix, format));
      CHECK((result.noise_was_dropped && result.matrix.parameter_count() == Index{2} * 128 * 7));
    }
  }
  CHECK(factorize(printed(gallery::instance<Complex>("dft", 64).matrix, "%.3f")).noise_was_dropped);
}

TEST_CASE("from entries, only an exact fit of rank one is the answer", "[defaults]") {
  const auto a = gallery::instance<double>("orthogonal", 64, 0.01).matrix;
  check_is_faithful(factorize_entries<double>(64, 64, [&](Index i, Index j) { return a(i, j); }),
                    a);
}

TEST_CASE("a rank of one, or a search for that model, gives it whatever its error", "[defaults]") {
  const auto a = gallery::dct(16).matrix;
  std::vector<Options> all{rank_one(), {}, {}};
  all[1].method = Method::alternating;
  all[2].method = Method::nested;
  for (const Options& options : all) {
    const auto result = factorize(a, options);
    CHECK((result.relative_error > 0.1 && result.matrix.parameter_count() == Index{2} * 16 * 4));
  }
}
