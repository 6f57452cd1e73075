// The spectral embedding of a graph: the eigenvectors of its Laplacian's lowest eigenvalues.
#pragma once

#include <optional>

#include "butterfly/linalg/lanczos.hpp"

namespace butterfly::detail {

/// D - W, scaled so that its eigenvalues lie between 0 and 1.
inline Matrix<double> unit_laplacian(Matrix<double> weights) {
  // Far below rounding. Without such weights no subnormal numbers, which are slow, arise.
  constexpr double negligible = 1e-30;
  const Index n = weights.rows();
  double largest = std::numeric_limits<double>::min();
  for (Index j = 0; j < n; ++j) {
    // The diagonal cancels, and would round away the weights of a node that is nearly alone.
    weights(j, j) = 0;
    weights(j, j) = -std::accumulate(&weights(0, j), &weights(0, j) + n, 0.0);
    largest = std::max(largest, -weights(j, j));
  }
  const double scale = -0.5 / largest;  // By Gershgorin's theorem.
  for (Index k = 0; k < n * n; ++k) {
    const double entry = weights(k) * scale;
    weights(k) = std::abs(entry) < negligible ? 0 : entry;
  }
  return weights;
}

inline std::optional<Matrix<double>> lanczos_embedding(const Matrix<double>& laplacian, Index count,
                                                       Random& random) {
  constexpr double tolerance = 1e-10;
  const Index n = laplacian.rows();
  const auto flipped = [&](Planar<double> x, Planar<double> y) {
    for (Index j = 0; j < n; ++j) y.set(j, x.get(j) - dot(column(laplacian, j), x, n));
  };
  auto found = leading_eigenpairs(flipped, n, count, tolerance, random);
  if (!found) return std::nullopt;
  return std::move(found->vectors);
}

/// An orthonormal basis, as columns, of the eigenvectors of the `count` lowest eigenvalues of the
/// unnormalized Laplacian.
inline Matrix<double> spectral_embedding(Matrix<double> weights, Index count, Random& random) {
  // Where Lanczos, with its check, beats the dense solver.
  constexpr Index least_size = 128;
  constexpr Index least_size_per_vector = 32;
  Matrix<double> laplacian = unit_laplacian(std::move(weights));
  if (laplacian.rows() >= std::max(least_size, least_size_per_vector * count)) {
    if (auto vectors = lanczos_embedding(laplacian, count, random)) return std::move(*vectors);
  }
  return lowest_eigenvectors(std::move(laplacian), count);
}

}  // namespace butterfly::detail
