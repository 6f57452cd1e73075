// The blocks into which two trees cut a matrix, at each level of the general model.
#pragma once

#include <algorithm>

#include "butterfly/detail/bits.hpp"
#include "butterfly/detail/random.hpp"
#include "butterfly/detail/span.hpp"

namespace butterfly::detail {

/// Node `number` of the 2^depth at that depth of a tree of n leaves. Below a leaf it may be empty.
inline Span node_span(Index n, int depth, Index number) {
  Span span{0, n};
  for (int bit = depth - 1; bit >= 0; --bit) span = span.half((number >> bit) & 1);
  return span;
}

/// One index from each of at most `most` equal stretches of 0, 1, ..., n - 1.
BUTTERFLY_OUTLINE inline Indices stratified_indices(Index n, Index most, Random& random) {
  const Index count = std::min(most, n);
  Indices indices(count);
  // Stretch k begins at k n / count. Carrying the remainder spares a division for each.
  const Index width = count > 0 ? n / count : 0;
  for (Index k = 0, first = 0, remainder = 0; k < count; ++k) {
    remainder += n - width * count;
    const Index extra = remainder >= count ? 1 : 0;
    remainder -= extra * count;
    indices[k] = first + random.below(width + extra);
    first += width + extra;
  }
  return indices;
}

/// One leaf from each of at most `most` equal stretches of a node.
BUTTERFLY_OUTLINE inline Indices stratified_sample(const Indices& order, Span node, Index most,
                                                   Random& random) {
  Indices leaves = stratified_indices(node.count, most, random);
  for (Index& leaf : leaves) leaf = order[node.first + leaf];
  return leaves;
}

/// Whether a matrix has the shape of the paper's rank-one model.
inline bool has_rank_one_shape(Index rows, Index cols) {
  return rows == cols && is_power_of_two(rows);
}

/// The model's L.
inline int full_depth(Index rows, Index cols) { return ceil_log2(std::min(rows, cols)); }

/// Level l pairs the row nodes at depth l with the column nodes at depth `depth` - l. The levels
/// from `first` to `last` are compressed, and with none of them the matrix stays dense.
struct Levels {
  int depth = 0;
  int first = 0;
  int last = -1;

  bool is_empty() const { return last < first; }
};

/// The levels that have a block of more than `rank` rows and columns.
BUTTERFLY_OUTLINE inline Levels levels_for_rank(Index rows, Index cols, Index rank) {
  const int depth = full_depth(rows, cols);
  Levels levels{depth, 0, depth};
  while (levels.first <= depth && node_span(cols, depth - levels.first, 0).count <= rank)
    ++levels.first;
  while (levels.last >= 0 && node_span(rows, levels.last, 0).count <= rank) --levels.last;
  return levels;
}

}  // namespace butterfly::detail
