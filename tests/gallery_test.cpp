#include <butterfly/gallery/field.hpp>

#include "support/testing.hpp"

TEST_CASE("the exact families have rank one between their trees", "[gallery]") {
  for (const std::string& family : gallery::exact_families()) {
    CAPTURE(family);
    const auto [a, rows, cols] = gallery::instance<Complex>(family, 32, 0, 1);
    CHECK(plain_sweep_error(a, rows.order(), cols.order()) < 1e-14);
  }
}

TEST_CASE("the orthogonal transforms are orthogonal", "[gallery]") {
  const Eigen::MatrixXd identity = Eigen::MatrixXd::Identity(32, 32);
  for (const char* family : {"orthogonal", "unitary", "dft", "dft2", "hadamard", "kronecker",
                             "wavelet", "hartley", "legendre"}) {
    CAPTURE(family);
    const auto a = gallery::by_name<Complex>(family, 32).matrix;
    CHECK(distance(product(a, a.adjoint()), identity * a.squaredNorm() / 32) < 1e-13);
  }
}

TEST_CASE("the kernels follow their formulas", "[gallery]") {
  const double pi = std::acos(-1.0);
  const double r = std::hypot(0.5, 1);
  CHECK(std::abs(gallery::dft(8).matrix(3, 5) - std::polar(1.0, -2 * pi * 15 / 8)) < 1e-14);
  CHECK(std::abs(gallery::dct(10).matrix(3, 5) - std::cos(pi * 3 * 5.5 / 10)) < 1e-14);
  CHECK(std::abs(gallery::helmholtz(10).matrix(2, 7) -
                 std::polar(1 / std::sqrt(r), 2 * pi * 1.25 * r)) < 1e-14);
  CHECK(std::abs(gallery::fourier_integral(12).matrix(3, 1) -
                 std::polar(1.0, 2 * pi * (-1.25 + 15.0 / 8))) < 1e-14);
}

TEST_CASE("noise has the relative size that was asked for", "[gallery]") {
  const auto clean = gallery::instance<double>("gaussian", 16, 0, 4).matrix;
  const auto noisy = gallery::instance<double>("gaussian", 16, 0.3, 4).matrix;
  CHECK(std::abs(distance(noisy, clean) - 0.3) < 1e-14);
  CHECK_REJECTS(gallery::by_name<double>("dft", 8), "it is complex");
  CHECK_REJECTS(gallery::by_name<double>("fft", 8), "family is \"fft\"");
}

TEST_CASE("the families of any radix have rank one between their trees", "[gallery]") {
  for (const auto& [a, rows, cols] :
       {gallery::shuffled(gallery::mixed_radix_dft(30)),
        gallery::shuffled(gallery::radix_product<Complex>({4, 3, 2}))}) {
    for (const Index depth : {1, 2})
      CHECK(tail_energy(submatrix(a, rows.partition(depth).groups()[1],
                                  cols.partition(3 - depth).groups()[1]),
                        1) < 1e-25);
    CHECK(distance(product(a, a.adjoint()), Eigen::MatrixXcd::Identity(a.rows(), a.rows()) *
                                                a.row(0).squaredNorm()) < 1e-13);
  }
}

TEST_CASE("the field's matrices have their defining properties", "[gallery]") {
  const auto x = random_matrix<Complex>(1024, 1);
  const auto named = [](const char* name) { return gallery::field_matrix<Complex>(name).matrix; };
  for (const char* name : {"daubechies", "hermite"}) {
    const Eigen::MatrixXcd a = named(name);
    CHECK(distance(product(a.adjoint(), product(a, x)), x) < 1e-10);
  }
  CHECK(distance(product(named("laplacian"), product(named("inverse_laplacian"), x)), x) < 1e-11);
  for (const double at : {0.01, 3.0, 11.9, 12.1, 500.0})
    CHECK(std::abs(detail::field::hankel(at) - Complex(j0(at), y0(at))) < 1e-10);
  CHECK(gallery::field_matrices().size() == 33);
  CHECK_REJECTS(gallery::field_matrix<double>("circle"), "it is complex");
  CHECK_REJECTS(gallery::field_matrix<double>("square"), "name is \"square\"");
}
