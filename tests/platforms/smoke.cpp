// Every part of the library once, against dense products, for builds that the tests do not run in.
#ifdef _WIN32
#include <windows.h>  // First, so that its macros reach all our headers.
#endif

#include <butterfly/butterfly.hpp>
#include <butterfly/io.hpp>
#include <cstdlib>
#include <iostream>
#include <sstream>

namespace smoke {

using butterfly::ButterflyMatrix;
using butterfly::Index;
using Complex = std::complex<double>;
template <class Scalar>
using Dense = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

void check(bool holds, const char* what) {
  if (holds) return;
  std::cerr << "wrong: " << what << '\n';
  std::_Exit(1);
}

/// |found - a x| / |a x|, entry by entry, so that no storage order is assumed.
template <class Scalar>
double product_error(const Dense<Scalar>& found, const Dense<Scalar>& a, const Dense<Scalar>& x) {
  double difference = 0;
  double energy = 0;
  for (Index i = 0; i < a.rows(); ++i) {
    for (Index j = 0; j < x.cols(); ++j) {
      Scalar sum = 0;
      for (Index k = 0; k < a.cols(); ++k) sum += a(i, k) * x(k, j);
      difference += std::norm(found(i, j) - sum);
      energy += std::norm(sum);
    }
  }
  return std::sqrt(difference / energy);
}

template <class Scalar>
Dense<Scalar> some_vectors(Index rows, Index cols) {
  Dense<Scalar> x(rows, cols);
  for (Index k = 0; k < x.size(); ++k)
    x(k % rows, k / rows) = static_cast<float>(k * 7919 % 61 - 30);
  return x;
}

template <class Scalar>
void check_operator(const ButterflyMatrix<Scalar>& b, const Dense<Scalar>& a, double error) {
  for (const Index width : {1, 21}) {
    const auto x = some_vectors<Scalar>(a.cols(), width);
    const auto y = some_vectors<Scalar>(a.rows(), width);
    check(product_error<Scalar>(b * x, a, x) < error, "a product");
    check(product_error<Scalar>(b.adjoint() * y, a.adjoint(), y) < error, "an adjoint product");
    if (b.has_direct_solve()) check(product_error<Scalar>(y, a, b.solve(y)) < error, "a solve");
  }
  const Dense<Scalar> units = Dense<Scalar>::Identity(a.cols(), a.cols());
  butterfly::save("b.bfly", b);
  check(product_error(butterfly::load<Scalar>("b.bfly").to_dense(), a, units) < error, "saving");
}

template <class Scalar>
void check_dense(const char* exact, const char* smooth) {
  const auto a = butterfly::gallery::instance<Scalar>(exact, 64).matrix;
  check_operator(butterfly::factorize(a).matrix, a, 1e-5);

  butterfly::Options options;
  options.method = butterfly::Method::alternating;
  const auto tiny = butterfly::gallery::instance<Scalar>(exact, 16, 0.01, 1).matrix;
  check_operator(butterfly::factorize(tiny, options).matrix, tiny, 0.05);

  options = {};
  options.tolerance = 1e-3;
  options.multiscale.rounds = 10;
  const auto [kernel, rows, cols] = butterfly::gallery::instance<Scalar>(smooth, 150);
  const auto found = butterfly::factorize(kernel, options).matrix;
  check_operator(found, kernel, 5e-3);
  check(found.bytes() < butterfly::factorize(kernel, rows, cols, options).matrix.bytes() / 4 * 5,
        "the storage from a shuffle");
}

void check_entries() {
  const auto a = butterfly::gallery::instance<Complex>("unitary", 512).matrix;
  const auto fill = [&](const std::vector<Index>& rows, const std::vector<Index>& cols,
                        Eigen::MatrixXcd& block) { block = a(rows, cols); };
  check_operator(butterfly::factorize_entries<Complex>(512, 512, fill).matrix, a, 1e-12);

  // It has more entries than 32 bits can count.
  const Index n = Index{1} << 16;
  const auto rank_one = [](Index i, Index j) { return double(i % 7 + 1) * double(j % 5 + 1); };
  const auto tree = butterfly::ClusterTree::natural(n);
  const auto huge = butterfly::factorize_entries<Complex>(n, n, rank_one, tree, tree);
  check(huge.status == butterfly::Status::ok && huge.structure_found && huge.relative_error < 1e-12,
        "a huge matrix");
}

void check_files() {
  const Dense<Complex> a = butterfly::gallery::instance<Complex>("dft", 8).matrix.topRows(3);
  for (const char* name : {"a.npy", "a.mtx", "a.csv"}) {
    butterfly::write_matrix(name, a);
    check(butterfly::read_matrix<Complex>(name) == a, name);
  }
  for (const char* name : {"/v1_network_complex32_adjoint", "/v1_interpolative_complex64"}) {
    const std::string stem = std::string(BUTTERFLY_FIXTURES) + name;
    check_operator(butterfly::load<Complex>(stem + ".bfly"),
                   butterfly::read_matrix<Complex>(stem + ".csv"), 1e-12);
  }
  for (const char* text : {"1 2\n7a2 4\n", "1 2\n3x4 4\n"}) {
    std::istringstream stream(text);
    try {
      butterfly::read_matrix<Complex>(stream, "text");
      check(false, text);
    } catch (const std::runtime_error&) {
    }
  }
}

/// Multiplies after main has returned, when the thread's workspace is gone.
struct LastWords {
  Dense<float> a = butterfly::gallery::hadamard<float>(64).matrix;
  ButterflyMatrix<float> b = butterfly::factorize(a).matrix;

  ~LastWords() { check_operator(b, a, 1e-5); }  // NOLINT(bugprone-exception-escape)
};

}  // namespace smoke

int main() try {
  static const smoke::LastWords last_words;
  smoke::check_dense<float>("orthogonal", "hartley");
  smoke::check_dense<smoke::Complex>("dft", "fourier_integral");
  smoke::check_entries();
  smoke::check_files();
  std::cout << "right\n";
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
