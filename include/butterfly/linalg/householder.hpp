// The triangular factor of a QR decomposition, which takes in rows as they come.
//
// Each panel gets Eigen's Householder reflections, and those are applied to the other columns as
// products (Joffrain et al., 2006). Eigen's HouseholderQR does the same, but cannot be watched or
// cancelled, and takes threads by a global setting. k more rows of n columns cost 2 k n^2.
#pragma once

#include <Eigen/Householder>
#include <algorithm>

#include "butterfly/detail/context.hpp"
#include "butterfly/linalg/dense_product.hpp"

namespace butterfly::detail {

/// `stack` holds some rows, and below them a square that is upper triangular. Afterwards the R of
/// all stands in that square. The rows above it are spoilt.
template <class Field>
void absorb_rows(Matrix<Field>& stack, const Context& context) {
  constexpr Index panel = 32;
  constexpr Index columns_per_task = 256;
  const Index n = stack.cols();
  const Index more = stack.rows() - n;
  Vector<Field> workspace(panel);
  for (Index first = 0; first < n; first += panel) {
    context.tracker.report(ratio(first, n));
    const Index width = std::min(panel, n - first);
    const Index height = more + width;  // The rows below are zero in this panel.
    Matrix<Field> vectors = zero_matrix<Field>(height, width);
    Matrix<Field> triangle = zero_matrix<Field>(width, width);
    for (Index k = 0; k < width; ++k) {
      auto column = stack.col(first + k).segment(first + k, height - k);
      Field factor;
      double diagonal = 0;
      column.makeHouseholderInPlace(factor, diagonal);
      stack.block(first + k, first + k + 1, height - k, width - k - 1)
          .applyHouseholderOnTheLeft(column.tail(height - k - 1), factor, workspace.data());
      column[0] = 1;
      if (factor != Field{0}) std::copy_n(column.data(), height - k, &vectors(k, k));
      triangle(k, k) = factor != Field{0} ? Field{1} / factor : Field{1};
      for (Index j = 0; j < k; ++j) triangle(k, j) = vectors.col(k).dot(vectors.col(j));
      std::fill_n(column.data(), height - k, Field{0});
      column[0] = diagonal;
    }
    const Matrix<Field> negated = -vectors.conjugate();
    parallel_ranges(
        n - first - width, columns_per_task, context.threads, [&](Index from, Index to) {
          const StridedView<Field> rest =
              window(writable_view_of(stack), first, first + width + from, height, to - from);
          Matrix<Field> along = zero_matrix<Field>(width, to - from);
          subtract_product(writable_view_of(along), view_of(negated).transposed(), read_only(rest));
          solve_triangle(Triangle::lower, view_of(triangle), writable_view_of(along));
          subtract_product(rest, view_of(vectors), view_of(along));
        });
  }
  for (Index j = 0; j < n; ++j) {
    std::copy_backward(&stack(0, j), &stack(0, j) + j + 1, &stack(more, j) + j + 1);
    std::fill(&stack(more, j) + j + 1, &stack(more, j) + n, Field{0});
  }
}

}  // namespace butterfly::detail
