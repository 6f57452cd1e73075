// One level of a tiling from samples, in O(1) entries for each of its scalars.
//
// On a row node, all the columns of a column node are multiples of one, its skeleton. A level keeps
// the largest of the children's skeletons, and finds the others' multiples from two rows.
#pragma once

#include <algorithm>

#include "butterfly/factor/tiling/sweep.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail {

/// Writes the multiples of the block's largest column that the others are, and returns its place.
/// It tries more rows of `node` while all are zero.
template <class Field>
Index sampled_multiples(const EntrySource<Field>& source, const Indices& order, Span node,
                        Random random, Submatrix<Field>& block, Field* multiples) {
  constexpr Index usual_rows = 2;  // One would do, but it may be nearly zero.
  constexpr Index most_rows = 64;  // Columns that are zero in so many count as zero.
  const Index p = length(block.cols);
  Index skeleton = 0;
  double largest = 0;
  for (const Index rows : {usual_rows, most_rows}) {
    block.rows = stratified_sample(order, node, rows, random);
    source.read(block);
    for (Index j = 0; j < p; ++j) {
      double energy = 0;
      for (Index i = 0; i < length(block.rows); ++i) energy += squared(block.entries(i, j));
      if (energy > largest) skeleton = j;
      largest = std::max(largest, energy);
    }
    if (largest > 0 || node.count <= rows) break;
  }
  for (Index j = 0; j < p; ++j) {
    multiples[j] = 0;
    for (Index i = 0; i < length(block.rows) && largest > 0; ++i)
      multiples[j] += block.entries(i, j) * conjugate(block.entries(i, skeleton)) / largest;
  }
  return skeleton;
}

/// Entry (c, R) of `skeletons` is the column that stands for column node c on row node R. Fills
/// `stage`, and returns the skeletons after the level. `rows` are the row nodes after it.
template <class Field>
Matrix<Index> sampled_level(const EntrySource<Field>& source, const TilingLevel& level,
                            const Sets& rows, const Matrix<Index>& skeletons, Matrix<Field>& stage,
                            const Context& context) {
  const Indices& cols = level.column_children;
  Matrix<Index> next(stretch_count(cols), rows.count());
  stage = Matrix<Field>(cols.back(), rows.count());
  constexpr Index cost_per_block = 64;  // In entries. It only sets the size of a thread's task.
  context.for_ranges(next.size(), cost_per_block, [&](Index first, Index last) {
    Submatrix<Field> block;
    for (Index k = first; k < last; ++k) {
      const Index r = k / next.rows();
      const Index c = k % next.rows();
      const Indices& edges = level.row_children;
      const Index parent = std::upper_bound(edges.begin(), edges.end(), r) - edges.begin() - 1;
      const Index* const children = &skeletons(cols[c], parent);
      block.cols.assign(children, children + (cols[c + 1] - cols[c]));
      next(k) = children[sampled_multiples(source, rows.members, {rows.edges[r], rows.size(r)},
                                           context.random.fork(k), block, &stage(cols[c], r))];
    }
  });
  return next;
}

}  // namespace butterfly::detail
