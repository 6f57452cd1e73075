#include <butterfly/linalg/interpolative.hpp>
#include <butterfly/linalg/low_rank.hpp>

#include "support/testing.hpp"

namespace {

template <class Scalar>
detail::Columns<Scalar> in_columns(const Matrix<Scalar>& a) {
  detail::Columns<Scalar> columns(0, a.cols());
  columns.append_rows(detail::view_of(a));
  return columns;
}

template <class Scalar>
Eigen::MatrixXcd out_of_columns(const detail::Columns<Scalar>& columns, Index count) {
  Eigen::MatrixXcd a(columns.rows(), count);
  for (Index j = 0; j < count; ++j) {
    for (Index i = 0; i < a.rows(); ++i) a(i, j) = Complex(columns[j].get(i));
  }
  return a;
}

/// Its singular values fall by about `decay` each.
template <class Scalar>
Matrix<Scalar> decaying_block(Index rows, Index cols, double decay) {
  const Index rank = std::min(rows, cols);
  Matrix<Scalar> left = random_matrix<Scalar>(rows, rank, 1);
  for (Index k = 0; k < rank; ++k) left.col(k) *= static_cast<RealOf<Scalar>>(std::pow(decay, k));
  return left.lazyProduct(random_matrix<Scalar>(rank, cols, 2));
}

}  // namespace

TEMPLATE_LIST_TEST_CASE("pivoted QR reports what its steps leave, and stops when told", "[linalg]",
                        Scalars) {
  for (const auto& [rows, cols] : {std::pair{1, 1}, {23, 9}, {7, 19}}) {
    CAPTURE(rows, cols);
    const auto a = decaying_block<TestType>(rows, cols, 0.5);
    const double energy = tail_energy(a, 0);
    detail::Columns<TestType> triangle;
    const auto left = detail::pivoted_qr(in_columns(a), 0, cols, &triangle);
    REQUIRE(length(left) == std::min(rows, cols) + 1);
    // A^H A = R^H R, and each row of R takes its energy out of what is left.
    const Eigen::MatrixXcd r_adjoint = out_of_columns(triangle, length(left) - 1);
    CHECK(distance(product(r_adjoint, r_adjoint.adjoint()), product(a.adjoint(), a)) <
          rounding<TestType>);
    for (Index k = 0; k < length(left); ++k) {
      const double taken = r_adjoint.leftCols(k).squaredNorm();
      CHECK(std::abs(left[k] + taken - energy) < rounding<TestType> * energy);
      CHECK(left[k] >= tail_energy(a, k) - rounding<TestType> * energy);
      CHECK(left[k] <= 30 * tail_energy(a, k) + rounding<TestType> * energy);
    }
    if (rows == 1) continue;
    CHECK(detail::pivoted_qr(in_columns(a), 1.01 * left[3], cols).size() == 4);
    CHECK(detail::pivoted_qr(in_columns(a), 0, 2).size() == 3);
  }
  CHECK(detail::pivoted_qr(detail::Columns<TestType>(5, 4), 0, 4) == std::vector<double>{0});
}

TEMPLATE_LIST_TEST_CASE("the low-rank fit has orthonormal directions and an exact residual",
                        "[linalg]", Scalars) {
  for (const auto& [rows, cols, most] : {std::tuple{30, 12, 5}, {6, 21, 3}, {17, 17, 17}}) {
    CAPTURE(rows, cols, most);
    const auto a = decaying_block<TestType>(rows, cols, 0.7);
    const double energy = tail_energy(a, 0);
    const auto fit =
        detail::LowRankFitter<TestType>().fit(in_columns(a), 0, most, detail::one_sweep);
    REQUIRE(fit.rank() == most);
    CHECK(std::is_sorted(fit.energies.rbegin(), fit.energies.rend()));
    for (const Index kept : {1, most}) {
      const Eigen::MatrixXcd v = out_of_columns(fit.directions, kept);
      CHECK(distance(product(v.adjoint(), v), Eigen::MatrixXd::Identity(kept, kept)) <
            rounding<TestType>);
      const double error = distance(product(out_of_columns(fit.images, kept), v.adjoint()), a);
      CHECK(std::abs(error - std::sqrt(fit.energy_beyond(kept) / energy)) < rounding<TestType>);
    }
  }
}

TEMPLATE_LIST_TEST_CASE("with all its rotations the fit is the SVD, also of repeated values",
                        "[linalg]", Fields) {
  Matrix<TestType> repeated = Matrix<TestType>::Zero(16, 8);
  for (Index k = 0; k < 16; ++k) repeated(k, k % 8) = repeated(k, (k + 4) % 8) = 1;
  for (const Matrix<TestType>& a : {random_matrix<TestType>(14, 9), repeated}) {
    const auto fit = detail::LowRankFitter<TestType>().fit(in_columns(a), 0, 9, detail::exact_svd);
    for (Index rank = 0; rank <= 8; ++rank) {
      CHECK(std::abs(fit.energy_beyond(rank) - tail_energy(a, rank)) < 1e-12 * tail_energy(a, 0));
    }
  }
}

TEMPLATE_LIST_TEST_CASE("a basis in interpolative form multiplies out to itself", "[linalg]",
                        Scalars) {
  const Index k = 4;
  const Index m = 11;
  const auto w = random_matrix<TestType>(k, m);
  std::vector<std::uint32_t> inputs(m);
  Matrix<TestType> t(k, m - k);
  const auto g =
      detail::interpolate(in_columns<TestType>(w.transpose()), k, 0, inputs.data(), t.data());
  Eigen::MatrixXcd selection = Eigen::MatrixXcd::Zero(k, m);
  for (Index j = 0; j < m; ++j) {
    for (Index i = 0; i < k; ++i)
      selection(i, inputs[j]) = j < k ? Complex(i == j) : Complex(t(i, j - k));
  }
  CHECK(distance(product(out_of_columns(g, k).transpose(), selection), w) < rounding<TestType>);
  CHECK(t.cwiseAbs().maxCoeff() < 3);
}
