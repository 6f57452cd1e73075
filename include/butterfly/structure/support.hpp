// The sparsity patterns of the paper's factors.
#pragma once

#include "butterfly/detail/eigen.hpp"
// After eigen.hpp, which must come before any of Eigen.
#include <Eigen/SparseCore>
#include <algorithm>

#include "butterfly/detail/checks.hpp"

namespace butterfly {
namespace detail {

/// The factors of the rank-one model of size n. Size one has a single 1 x 1 factor.
inline Index rank_one_factor_count(Index n) { return std::max(1, ceil_log2(n)); }

}  // namespace detail

/// Ones on the pattern of `factor(l)`: I(2^l) (x) ones(2, 2) (x) I(n / 2^(l + 1)).
///
/// Throws std::invalid_argument unless n is a power of two and 0 <= l < max(1, log2 n).
template <class Scalar = double>
Eigen::SparseMatrix<Scalar> support(Index n, Index l) {
  detail::require_power_of_two("support", "n", n);
  detail::require_between("support", "l", l, 0, detail::rank_one_factor_count(n) - 1);
  const Index stride = n >> (l + 1);
  Eigen::SparseMatrix<Scalar> pattern(n, n);
  pattern.reserve(2 * n);
  for (Index j = 0; j < n; ++j) {
    pattern.startVec(j);
    pattern.insertBack(j & ~stride, j) = 1;
    if (stride != 0) pattern.insertBack(j | stride, j) = 1;
  }
  pattern.finalize();
  return pattern;
}

}  // namespace butterfly
