// A submatrix of a block program, with a product that costs only what the submatrix stores.
#pragma once

#include <algorithm>
#include <utility>

#include "butterfly/matrix/program/product.hpp"
#include "butterfly/solve/pruning.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail {

/// The preconditioners take nodes of up to so many lines as dense blocks. Smaller ones are below
/// the ranks of most kernels, and larger ones store more than the operator does.
inline constexpr Index largest_dense_leaf = 128;

inline int dense_leaf_depth(Index n) { return ceil_log2((n - 1) / largest_dense_leaf + 1); }

template <class Field>
class Section {
 public:
  /// Of `scale` times that variant of the program, in the lines' new numbers.
  Section(const BlockProgram<Field>& program, Variant variant, double scale, Index rows, Index cols,
          Renumbering of_rows, Renumbering of_cols, bool with_interpolation = true)
      : product_(pruned(program, variant.transposed ? of_rows : of_cols,
                        variant.transposed ? of_cols : of_rows, with_interpolation)),
        variant_(variant),
        scale_(scale),
        rows_(rows),
        cols_(cols) {}

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  Index value_count() const { return product_.program().value_count(); }

  /// The rows that are not zero by their structure.
  const Indices& live_rows() const {
    return variant_.transposed ? product_.program().input : product_.program().output;
  }

  Section renumbered(Index rows, Index cols, Renumbering of_rows, Renumbering of_cols) const {
    return {product_.program(), variant_, scale_, rows, cols, of_rows, of_cols};
  }

  Section part(Span rows, Span cols) const {
    return renumbered(
        rows.count, cols.count, [&](Index i) { return place_in(rows, i); },
        [&](Index j) { return place_in(cols, j); });
  }

  /// With the section, or its transpose.
  Matrix<Field> times(View<Field> x, bool transposed, int threads) const {
    Matrix<Field> y = zero_matrix<Field>(transposed ? cols_ : rows_, x.cols);
    const BlockProgram<Field>& program = product_.program();
    if (program.steps.empty() || x.cols == 0) return y;
    const Variant variant{variant_.transposed != transposed, variant_.conjugated};
    // The product takes a view's rows as the number of lines to look up in it.
    StridedView<Field> to = writable_view_of(y);
    x.rows = length(variant.transposed ? program.output : program.input);
    to.rows = length(variant.transposed ? program.input : program.output);
    product_.apply(variant, x, to, threads);
    y *= scale_;
    return y;
  }

  Matrix<Field> to_dense(int threads) const {
    Matrix<Field> identity = zero_matrix<Field>(cols_, cols_);
    for (Index k = 0; k < cols_; ++k) identity(k, k) = 1;
    return times(view_of(identity), false, threads);
  }

 private:
  ProgramProduct<Field> product_;
  Variant variant_;
  double scale_;
  Index rows_;
  Index cols_;
};

}  // namespace butterfly::detail
