// The factors of a tiling: one small dense block for each row node and each column node.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <utility>
#include <vector>

#include "butterfly/matrix/stored_form.hpp"
#include "butterfly/structure/tiling.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The working vector has a value z[r][c] for each row node r and column node c, row node by row
/// node. It starts as x in the order of the columns, and ends as y in that of the rows. A level
/// gives each child r of a row node R, and each column node C, the sum over the children c of C of
/// stage(c, r) z[R][c].
template <class Scalar>
struct Tiling {
  Orders trees;
  std::vector<Matrix<Scalar>> stages;
};

/// Gauss-Jordan elimination with row pivoting, on [A I] with A's rows scaled. Returns false if A is
/// singular to that precision. Eigen's LU would take a user longer to compile than the product.
template <class Field>
bool invert_beside(Matrix<Field>& both, double precision) {
  const Index n = both.rows();
  const auto scale_row = [&](Index i, Field factor) {
    for (Index j = 0; j < 2 * n; ++j) both(i, j) *= factor;
  };
  for (Index i = 0; i < n; ++i) {
    double largest = 0;
    for (Index j = 0; j < n; ++j) largest = std::max(largest, largest_part(both(i, j)));
    scale_row(i, unit_scale(largest));
  }
  for (Index k = 0; k < n; ++k) {
    Index pivot = k;
    for (Index i = k; i < n; ++i) {
      if (largest_part(both(i, k)) > largest_part(both(pivot, k))) pivot = i;
    }
    if (!(largest_part(both(pivot, k)) > precision * static_cast<double>(n))) return false;
    for (Index j = 0; j < 2 * n; ++j) std::swap(both(k, j), both(pivot, j));
    scale_row(k, 1.0 / both(k, k));
    for (Index i = 0; i < n; ++i) {
      const Field multiple = both(i, k);
      for (Index j = k; j < 2 * n && i != k; ++j) both(i, j) -= multiple * both(k, j);
    }
  }
  return true;
}

/// Replaces a square block by its inverse transpose, with `both` as room. Returns false if it is
/// singular to working precision.
template <class Scalar>
bool invert_and_transpose(StridedView<Scalar> block, Matrix<Wide<Scalar>>& both) {
  const Index n = block.rows;
  if (both.rows() != n) both = Matrix<Wide<Scalar>>(n, 2 * n);
  for (Index k = 0; k < n * n; ++k) {
    both(k) = block(k % n, k / n);
    both(n * n + k) = k / n == k % n ? 1 : 0;
  }
  if (!invert_beside(both, 4 * epsilon<Scalar>)) return false;
  for (Index k = 0; k < n * n; ++k) block(k / n, k % n) = static_cast<Scalar>(both(n * n + k));
  return true;
}

/// Of a tiling with square blocks. Throws std::domain_error when one is singular to working
/// precision.
template <class Scalar>
Tiling<Scalar> inverse_transpose(Tiling<Scalar> tiling) {
  Matrix<Wide<Scalar>> both;
  for (Index l = 0; l < length(tiling.stages); ++l) {
    Matrix<Scalar>& stage = tiling.stages[l];
    const Index radix = tiling.trees.levels[l].row_children[1];
    for (Index r = 0; r < stage.cols(); r += radix) {
      for (Index c = 0; c < stage.rows(); c += radix) {
        if (!invert_and_transpose<Scalar>({&stage(c, r), radix, radix, stage.rows(), 1}, both)) {
          throw std::domain_error(
              join("butterfly::ButterflyMatrix::solve: a block of factor(",
                   length(tiling.stages) - 1 - l,
                   ") is singular to working precision; all must be invertible"));
        }
      }
    }
  }
  return tiling;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
