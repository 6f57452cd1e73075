// One level of a tiling from samples, in O(1) entries for each of its scalars.
//
// On a row node, all the columns of a column node are multiples of one, its skeleton. A level keeps
// the largest of the children's skeletons, and finds the others' multiples from two rows.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "butterfly/factor/tiling/sweep.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail {

/// Writes the multiples of the block's largest column that the others are, and returns its place.
/// A block of zeros has none.
template <class Field>
std::optional<Index> multiples_of_largest(View<Field> block, Field* multiples) {
  std::optional<Index> skeleton;
  double largest = 0;
  for (Index j = 0; j < block.cols; ++j) {
    double energy = 0;
    for (Index i = 0; i < block.rows; ++i) energy += squared(block(i, j));
    if (energy > largest) skeleton = j;
    largest = std::max(largest, energy);
  }
  for (Index j = 0; j < block.cols; ++j) {
    multiples[j] = 0;
    for (Index i = 0; i < block.rows && skeleton; ++i)
      multiples[j] += block(i, j) * conjugate(block(i, *skeleton)) / largest;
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
  constexpr Index usual_rows = 2;  // One would do, but it may be nearly zero.
  constexpr Index most_rows = 64;  // Columns that are zero in so many count as zero.
  // Takes the column nodes from `first` to `last` on row node r, which are read together.
  const auto fit_run = [&](Index r, Index first, Index last) {
    const Indices& edges = level.row_children;
    const Index parent = stretch_holding(edges, r);
    const Index* const children = &skeletons(0, parent);
    Random random = context.random.fork(r * next.rows() + first);
    const auto read = [&](Index count, Index from, Index to) {
      Submatrix<Field> block{
          stratified_sample(rows.members, {rows.edges[r], rows.size(r)}, count, random),
          {children + cols[from], children + cols[to]},
          {}};
      source.read(block);
      return std::move(block.entries);
    };
    const Matrix<Field> entries = read(usual_rows, first, last);
    for (Index c = first; c < last; ++c) {
      std::optional<Index> skeleton = multiples_of_largest(
          view_of(entries).columns(cols[c] - cols[first], cols[c + 1] - cols[c]),
          &stage(cols[c], r));
      if (!skeleton && rows.size(r) > usual_rows)
        skeleton = multiples_of_largest(view_of(read(most_rows, c, c + 1)), &stage(cols[c], r));
      next(c, r) = children[cols[c] + skeleton.value_or(0)];
    }
  };
  constexpr Index cost_per_block = 64;  // In entries. It only sets the size of a thread's task.
  context.for_ranges(next.size(), cost_per_block, [&](Index first, Index last) {
    for (Index r = first / next.rows(), top = r * next.rows(); top < last; ++r, top += next.rows())
      fit_run(r, std::max(first, top) - top, std::min(last - top, next.rows()));
  });
  return next;
}

template <class Scalar>
Matrix<Scalar> sampled_last_stage(const EntrySource<Wide<Scalar>>& source, const Orders& trees,
                                  const Matrix<Index>& skeletons, const Context& context) {
  const auto read = [&](Index node, Submatrix<Wide<Scalar>>& block) {
    block.cols.assign(&skeletons(0, node), &skeletons(0, node) + skeletons.rows());
    source.read(block);
  };
  return last_stage<Scalar>(trees, source.scale(), read, context);
}

}  // namespace butterfly::detail
