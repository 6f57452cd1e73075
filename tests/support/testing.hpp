// What all tests share: Catch2 in either major version, the four scalars, and plain references.
#pragma once

#if __has_include(<catch2/catch_all.hpp>)
#include <catch2/catch_all.hpp>
#define BUTTERFLY_CONTAINS Catch::Matchers::ContainsSubstring
#else
#include <catch2/catch.hpp>
#define BUTTERFLY_CONTAINS Catch::Matchers::Contains
#endif

#include <butterfly/detail/random.hpp>
#include <butterfly/detail/view.hpp>
#include <butterfly/options.hpp>
#include <complex>
#include <cstdlib>
#include <optional>
#include <string>
#include <tuple>

#define CHECK_FAILS(Error, expression, text) \
  CHECK_THAT(testing::message_of<Error>([&] { (void)(expression); }), BUTTERFLY_CONTAINS(text))
#define CHECK_REJECTS(expression, text) CHECK_FAILS(std::invalid_argument, expression, text)

namespace testing {

using butterfly::Index;
using butterfly::detail::Indices;
using butterfly::detail::is_complex;
using butterfly::detail::length;
using butterfly::detail::Matrix;
using butterfly::detail::Random;
using butterfly::detail::RealOf;
using butterfly::detail::Vector;
using Complex = std::complex<double>;
using Scalars = std::tuple<float, double, std::complex<float>, std::complex<double>>;
using Fields = std::tuple<double, std::complex<double>>;

template <class Scalar>
using RowMajor = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// The relative error that rounding can explain.
template <class Scalar>
inline constexpr double rounding = sizeof(RealOf<Scalar>) == 4 ? 1e-5 : 1e-13;

inline butterfly::Options asking_for(double tolerance, std::uint64_t seed = 0) {
  butterfly::Options options;
  options.tolerance = tolerance;
  options.seed = seed;
  return options;
}

/// The paper's model, whatever its error.
inline butterfly::Options rank_one() {
  butterfly::Options options;
  options.rank = 1;
  return options;
}

template <class Error, class Call>
std::string message_of(const Call& call) {
  try {
    call();
  } catch (const Error& error) {
    return error.what();
  }
  return "(nothing was thrown)";
}

template <class Scalar>
Matrix<Scalar> random_matrix(Index rows, Index cols, std::uint64_t seed = 0) {
  Random random(seed);
  Matrix<Scalar> a(rows, cols);
  for (Index k = 0; k < a.size(); ++k) a(k) = random.normal<Scalar>();
  return a;
}

/// A matrix of any scalar type in the one type that the references take.
struct Dense {
  template <class Storage>
  Dense(const Storage& a) : value(a.rows(), a.cols()) {  // NOLINT(google-explicit-constructor)
    for (Index j = 0; j < a.cols(); ++j) {
      for (Index i = 0; i < a.rows(); ++i) value(i, j) = Complex(a.coeff(i, j));
    }
  }
  Eigen::MatrixXcd value;
};

/// |found - expected| / |expected|, free of overflow. Infinite when the shapes differ.
double distance(const Dense& found, const Dense& expected);
double norm_of(const Dense& a);
Eigen::MatrixXcd product(const Dense& a, const Dense& b);
Eigen::MatrixXcd submatrix(const Dense& a, const Indices& rows, const Indices& cols);
/// What the best fit of this rank leaves out, as a squared norm, by an SVD.
double tail_energy(const Dense& a, Index rank);
/// The x of least norm that minimizes |a x - b|^2 + damping^2 |x|^2, by an SVD.
Eigen::MatrixXcd least_norm_solution(const Dense& a, const Dense& b, double damping);
/// The relative error of the orthonormal sweep over a 2^L square matrix, written plainly.
double plain_sweep_error(const Dense& a, const Indices& rows, const Indices& cols, Index rank = 1);

/// The path of a public test file. Without BUTTERFLY_TEST_DATA, reports the test as skipped.
inline std::optional<std::string> data_file(const std::string& name) {
  const char* const folder = std::getenv("BUTTERFLY_TEST_DATA");
  if (folder != nullptr && *folder != '\0') return folder + ("/" + name);
  WARN("skipped, because BUTTERFLY_TEST_DATA is not set");
  return std::nullopt;
}

}  // namespace testing

using namespace butterfly;  // NOLINT(google-build-using-namespace)
using namespace testing;    // NOLINT(google-build-using-namespace)
