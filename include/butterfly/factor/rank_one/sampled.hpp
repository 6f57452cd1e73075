// The rank-one model for known trees, from O(N log N) entries.
//
// On a row node, all the columns of a column node are multiples of one, its skeleton. A stage keeps
// the larger of two siblings' skeletons, and finds the other's multiple from two rows. The last
// factor holds the entries of the two skeletons that each row is left with.
//
// The skeleton sweep for any rank could do the same, but takes many times the time and the entries
// ("Parts" in docs/benchmarks.md), and its result has no direct solve.
#pragma once

#include <algorithm>

#include "butterfly/detail/context.hpp"
#include "butterfly/linalg/two_columns.hpp"
#include "butterfly/matrix/network/network.hpp"
#include "butterfly/source/entry_source.hpp"
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

/// The Gram matrix of block.cols on a few rows of `node`. It tries more rows while all are zero.
template <class Field>
Gram<Field> sampled_gram(const EntrySource<Field>& source, const Indices& order, Span node,
                         Random random, Submatrix<Field>& block) {
  constexpr Index usual_rows = 2;  // One would do, but it may be nearly zero.
  constexpr Index most_rows = 64;  // Columns that are zero in so many count as zero.
  Gram<Field> gram{};
  // An odd step visits every row of a node whose size is a power of two.
  const Index step = static_cast<Index>(random.bits() >> 33U) | 1;
  Index place = random.below(node.count);
  block.rows.resize(std::min(usual_rows, node.count));
  for (Index seen = 0; seen < std::min(most_rows, node.count) && gram.xx + gram.yy == 0;
       seen += length(block.rows)) {
    for (Index& row : block.rows)
      row = order[node.first + (place = (place + step) & (node.count - 1))];
    source.read(block);
    for (Index i = 0; i < length(block.rows); ++i)
      gram.add(block.entries(i, 0), block.entries(i, 1));
  }
  return gram;
}

/// For a square matrix whose size is a power of two, and at least 2.
template <class Scalar>
Network<Scalar> sampled_network(const EntrySource<Wide<Scalar>>& source, const Orders& trees,
                                const Context& context) {
  using Field = Wide<Scalar>;
  const Index n = source.rows();
  const int stages = ceil_log2(n);
  constexpr double index_lists = 8;  // The trees, the permutations and the skeletons.
  source.require_bytes(static_cast<double>(n) *
                       (2.0 * stages * sizeof(Scalar) + index_lists * sizeof(Index)));
  Network<Scalar> network = zero_network<Scalar>(trees.rows, trees.cols);
  const Indices reversed = bit_reversal(n);
  constexpr Index positions_per_task = 4096;  // About a millisecond.
  Indices skeletons = trees.cols;             // By position.
  for (int t = 0; t < stages; ++t) {
    const Index stride = power_of_two(t);
    const Indices before = skeletons;
    parallel_ranges(n, positions_per_task, context.threads, [&](Index first, Index last) {
      context.tracker.step(t * n + first, stages * n).report();
      Submatrix<Field> block{{}, {0, 0}, {}};
      for (Index position = first; position < last; ++position) {
        block.cols[0] = before[position];
        block.cols[1] = before[position ^ stride];
        const Span node{reversed[position & (2 * stride - 1)], n >> (t + 1)};
        if (t == stages - 1) {
          block.rows.assign(1, trees.rows[node.first]);
          source.read(block);
          network.own(position, t) = static_cast<Scalar>(block.entries(0) / source.scale());
          network.cross(position, t) = static_cast<Scalar>(block.entries(1) / source.scale());
          continue;
        }
        const Gram<Field> gram =
            sampled_gram(source, trees.rows, node, context.random.fork(t * n + position), block);
        const bool keeps_own = gram.xx >= gram.yy;
        const Field multiple =
            gram.xy / std::max({gram.xx, gram.yy, std::numeric_limits<double>::min()});
        network.own(position, t) = static_cast<Scalar>(keeps_own ? 1 : multiple);
        network.cross(position, t) = static_cast<Scalar>(keeps_own ? conjugate(multiple) : 1);
        skeletons[position] = block.cols[keeps_own ? 0 : 1];
      }
    });
  }
  return network;
}

}  // namespace butterfly::detail
