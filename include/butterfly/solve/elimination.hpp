// Gaussian elimination of some unknowns of a dense block, which puts off those with a poor pivot.
//
// It is blocked LU with row pivoting. A column without a large enough pivot moves to the end, and
// stays in the Schur complement, as in multifrontal solvers. So a singular block is no failure.
// Eigen's PartialPivLU can neither stop early nor pass over a column. The cost is n^3 / 3.
#pragma once

#include <algorithm>
#include <utility>

#include "butterfly/detail/context.hpp"
#include "butterfly/linalg/dense_product.hpp"

namespace butterfly::detail {

/// Below it, a pivot is rounding. The solver scales operators to singular values around one.
inline constexpr double least_pivot = 64 * epsilon<double>;
/// A wider one is slower itself, and a narrower one's update is.
inline constexpr Index lu_panel_width = 48;

template <class Field>
BUTTERFLY_OUTLINE Vector<Field> gathered(const Vector<Field>& x, const Indices& places) {
  Vector<Field> part(length(places));
  for (Index k = 0; k < part.size(); ++k) part[k] = x[places[k]];
  return part;
}

template <class Field>
BUTTERFLY_OUTLINE void scatter(const Vector<Field>& part, const Indices& places, Vector<Field>& x) {
  for (Index k = 0; k < part.size(); ++k) x[places[k]] = part[k];
}

template <class Field>
Matrix<Field> copy_of(View<Field> a) {
  Matrix<Field> copy(a.rows, a.cols);
  copy_entries(a, writable_view_of(copy));
  return copy;
}

/// The place of the largest of `count` entries.
template <class Field>
BUTTERFLY_OUTLINE Index largest_of(const Field* entries, Index count) {
  Index place = 0;
  double most = 0;
  for (Index k = 0; k < count; ++k) {
    if (!(squared(entries[k]) > most)) continue;
    most = squared(entries[k]);
    place = k;
  }
  return place;
}

/// One step of LU, with the pivot a(row, k). It updates only the columns before `end`.
template <class Field>
void pivot_on(StridedView<Field> a, Index k, Index row, Index end, Indices& rows) {
  std::swap(rows[k], rows[row]);
  for (Index j = 0; j < a.cols; ++j) std::swap(a(k, j), a(row, j));
  const auto below = [&](Index j) {
    return Eigen::Map<Vector<Field>>(&a(k, j) + 1, a.rows - k - 1);
  };
  below(k) *= Field{1} / a(k, k);
  for (Index j = k + 1; j < end; ++j) below(j) -= a(k, j) * below(k);
}

/// Does to some columns what the steps of LU that made `panel` have done to their own.
template <class Field>
void apply_lu_steps(StridedView<Field> columns, View<Field> panel, int threads) {
  const Index steps = panel.cols;
  const StridedView<Field> top = window(columns, 0, 0, steps, columns.cols);
  solve_triangle(Triangle::unit_lower, window(panel, 0, 0, steps, steps), top);
  subtract_product(window(columns, steps, 0, panel.rows - steps, top.cols),
                   window(panel, steps, 0, panel.rows - steps, steps), read_only(top), threads);
}

/// Brings the columns from `left` on up to date with the steps from `first` to `last`.
template <class Field>
void catch_up(StridedView<Field> a, Index first, Index last, Index left, int threads) {
  apply_lu_steps(window(a, first, left, a.rows - first, a.cols - left),
                 window(read_only(a), first, first, a.rows - first, last - first), threads);
}

/// Its rows and columns are named by their places in the vectors that it will act on.
template <class Field>
struct NamedBlock {
  Matrix<Field> entries;
  Indices rows;
  Indices cols;
};

template <class Field>
class Elimination {
 public:
  Elimination() = default;

  /// Takes pivots above `least` among the first `candidates` rows and columns of a square block,
  /// which becomes the Schur complement. The other lines stay last, in their order.
  Elimination(NamedBlock<Field>& block, Index candidates, double least, const Context& context)
      : rows_(std::move(block.rows)), cols_(std::move(block.cols)) {
    const StridedView<Field> a = writable_view_of(block.entries);
    const auto swap_columns = [&](Index j, Index other) {
      std::swap(cols_[j], cols_[other]);
      if (j != other) std::swap_ranges(&a(0, j), &a(0, j) + a.rows, &a(0, other));
    };
    Index k = 0;
    for (Index untried = candidates; k < untried;) {
      context.tracker.report(1 - std::pow(1 - static_cast<double>(k) / a.rows, 3));
      const Index first = k;
      const Index end = std::min(untried, k + lu_panel_width);
      for (Index hopeful = end; k < hopeful;) {
        const Index row = k + largest_of(&a(k, k), candidates - k);
        if (std::abs(a(row, k)) > least) {
          pivot_on(a, k++, row, end, rows_);
        } else {
          swap_columns(k, --hopeful);
        }
      }
      catch_up(a, first, k, end, context.threads);
      for (Index j = end - 1; j >= k; --j) swap_columns(j, --untried);
    }
    const Index rest = a.rows - k;
    top_ = copy_of(window(read_only(a), 0, k, k, rest));
    Matrix<Field> complement = copy_of(window(read_only(a), k, k, rest, rest));
    left_ = rest == 0 ? std::move(block.entries) : copy_of(window(read_only(a), 0, 0, a.rows, k));
    block = {
        std::move(complement), {rows_.begin() + k, rows_.end()}, {cols_.begin() + k, cols_.end()}};
  }

  /// Of all that can be eliminated.
  static Elimination whole(NamedBlock<Field> block, const Context& context) {
    return {block, block.entries.rows(), least_pivot, context};
  }

  Index pivot_count() const { return left_.cols(); }
  Field pivot(Index k) const { return left_(k, k); }

  /// Leaves in b the right-hand side of the Schur complement, and what substitute needs.
  void reduce(Vector<Field>& b) const {
    Vector<Field> part = gathered(b, rows_);
    reduce_in_order(part);
    scatter(part, rows_, b);
  }

  /// Finds the eliminated unknowns, once x has the others.
  void substitute(const Vector<Field>& b, Vector<Field>& x) const {
    Vector<Field> part = gathered(x, cols_);
    for (Index k = 0; k < pivot_count(); ++k) part[k] = b[rows_[k]];
    substitute_in_order(part);
    scatter(part, cols_, x);
  }

  /// Both, with the identity for the Schur complement, so the map is always invertible. x may be b.
  void solve(const Vector<Field>& b, Vector<Field>& x) const {
    Vector<Field> part = gathered(b, rows_);
    reduce_in_order(part);
    substitute_in_order(part);
    scatter(part, cols_, x);
  }

 private:
  void reduce_in_order(Vector<Field>& part) const {
    const Index k = pivot_count();
    const StridedView<Field> x = writable_view_of(part);
    solve_triangle(Triangle::unit_lower, window(view_of(left_), 0, 0, k, k), window(x, 0, 0, k, 1));
    subtract_product(window(x, k, 0, x.rows - k, 1), window(view_of(left_), k, 0, x.rows - k, k),
                     window(read_only(x), 0, 0, k, 1));
  }

  void substitute_in_order(Vector<Field>& part) const {
    const Index k = pivot_count();
    const StridedView<Field> x = writable_view_of(part);
    subtract_product(window(x, 0, 0, k, 1), view_of(top_),
                     window(read_only(x), k, 0, x.rows - k, 1));
    solve_triangle(Triangle::upper, window(view_of(left_), 0, 0, k, k), window(x, 0, 0, k, 1));
  }

  Indices rows_;  // Those of the pivots come first.
  Indices cols_;
  Matrix<Field> left_;  // The pivots' columns of L and U.
  Matrix<Field> top_;   // The rest of their rows of U.
};

}  // namespace butterfly::detail
