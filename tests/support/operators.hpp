// Operators with random factors, and the dense matrices that they stand for.
#pragma once

#include <butterfly/matrix/butterfly_matrix.hpp>

#include "testing.hpp"

namespace testing {

/// Its blocks are near rotations, so it is well conditioned.
template <class Scalar>
detail::Network<Scalar> random_network(Index n, std::uint64_t seed = 0) {
  Random random(seed);
  const Indices rows = random.permutation(n);
  auto network = detail::zero_network<Scalar>(rows, random.permutation(n));
  for (Index t = 0; t < network.stages(); ++t) {
    for (Index i = 0; i < n; ++i) {
      const Index j = i ^ network.stride(t);
      if (j < i) continue;
      const auto x = random.normal<Scalar>();
      const Scalar y = n == 1 ? Scalar{0} : random.normal<Scalar>();
      const auto scale = [&] {
        return static_cast<RealOf<Scalar>>((0.9 + 0.2 * random.uniform()) /
                                           std::sqrt(std::norm(x) + std::norm(y)));
      };
      network.own(j, t) = detail::conjugate(x) * scale();
      network.cross(j, t) = -detail::conjugate(y) * scale();
      network.own(i, t) = x * scale();
      network.cross(i, t) = y * scale();
    }
  }
  return network;
}

/// Q^T factor(0) ... P X, entry by entry, with none of the kernels.
template <class Scalar>
Eigen::MatrixXcd through_factors(const ButterflyMatrix<Scalar>& b, const Dense& x) {
  Eigen::MatrixXcd z = b.column_permutation() * x.value;
  for (Index l = b.factor_count() - 1; l >= 0; --l) {
    const Eigen::SparseMatrix<Scalar> factor = b.factor(l);
    REQUIRE(factor.cols() == z.rows());
    Eigen::MatrixXcd next = Eigen::MatrixXcd::Zero(factor.rows(), z.cols());
    for (Index j = 0; j < factor.cols(); ++j) {
      for (typename Eigen::SparseMatrix<Scalar>::InnerIterator it(factor, j); it; ++it) {
        for (Index k = 0; k < z.cols(); ++k) next(it.row(), k) += Complex(it.value()) * z(j, k);
      }
    }
    z = next;
  }
  return b.row_permutation().transpose() * z;
}

template <class Scalar>
Eigen::MatrixXcd multiplied_out(const ButterflyMatrix<Scalar>& b) {
  return through_factors(b, Eigen::MatrixXcd::Identity(b.cols(), b.cols()));
}

}  // namespace testing
