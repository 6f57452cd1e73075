// The rank-one model for known trees, from O(N log N) entries.
//
// On a row node, all the columns of a column node are multiples of one, its skeleton. A stage keeps
// the larger of two siblings' skeletons, and finds the other's multiple from two rows. The last
// factor holds the entries of the two skeletons that each row is left with. The blocks of a row
// node share their rows, so they are read in one call.
//
// The skeleton sweep for any rank could do the same, but takes many times the time and the entries
// ("Parts" in docs/benchmarks.md), and its result has no direct solve.
#pragma once

#include <algorithm>
#include <utility>

#include "butterfly/detail/context.hpp"
#include "butterfly/linalg/two_columns.hpp"
#include "butterfly/matrix/network/network.hpp"
#include "butterfly/source/entry_source.hpp"
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

/// One would do, but it may be nearly zero.
inline constexpr Index usual_sampled_rows = 2;

/// The Gram matrix of two columns of a block, on some of its rows.
template <class Field>
Gram<Field> gram_on(const Matrix<Field>& entries, Span rows, Index own, Index other) {
  Gram<Field> gram{};
  for (Index i = rows.first; i < rows.first + rows.count; ++i)
    gram.add(entries(i, own), entries(i, other));
  return gram;
}

/// The same for two columns that were zero on the usual rows of `node`, from more of them.
template <class Field>
Gram<Field> gram_of_sparse_pair(const EntrySource<Field>& source, Indices cols,
                                const Indices& order, Span node, Random random) {
  constexpr Index most_rows = 64;  // Columns that are zero in so many count as zero.
  Gram<Field> gram{};
  // An odd step visits every row of a node whose size is a power of two.
  const Index step = static_cast<Index>(random.bits() >> 33U) | 1;
  Index place = random.below(node.count);
  Submatrix<Field> block{{}, std::move(cols), {}};
  for (Index seen = 0; seen < std::min(most_rows, node.count) && gram.xx + gram.yy == 0;
       seen += length(block.rows)) {
    block.rows.resize(std::max(usual_sampled_rows, seen));
    for (Index& row : block.rows)
      row = order[node.first + (place = (place + step) & (node.count - 1))];
    source.read(block);
    gram = gram_on(block.entries, {0, length(block.rows)}, 0, 1);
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
    const Index width = n >> t;  // A row node has so many rows, and so many skeletons.
    const Index rows_each = std::min(usual_sampled_rows, width / 2);
    // Takes a run of the skeletons of one row node, which are read together.
    const auto fit_run = [&](Index first, Submatrix<Field>& block) {
      const auto position_of = [&](Index k) {
        return first / width + (first % width + k) * stride;
      };
      const auto child_of = [&](Index k) {
        return Span{reversed[position_of(k) & (2 * stride - 1)], width / 2};
      };
      Random random = context.random.fork(t * n + first);
      block.rows.clear();
      for (const Index k : {0, 1}) {
        for (const Index row : stratified_sample(trees.rows, child_of(k), rows_each, random))
          block.rows.push_back(row);
      }
      for (Index k = 0; k < length(block.cols); ++k) block.cols[k] = skeletons[position_of(k)];
      source.read(block);
      for (Index k = 0; k < length(block.cols); ++k) {
        const Index position = position_of(k);
        if (width == 2) {
          network.own(position, t) = static_cast<Scalar>(block.entries(k, k) / source.scale());
          network.cross(position, t) =
              static_cast<Scalar>(block.entries(k, k ^ 1) / source.scale());
          continue;
        }
        Gram<Field> gram = gram_on(block.entries, {k % 2 * rows_each, rows_each}, k, k ^ 1);
        if (gram.xx + gram.yy == 0 && rows_each < width / 2)
          gram = gram_of_sparse_pair(source, {block.cols[k], block.cols[k ^ 1]}, trees.rows,
                                     child_of(k), random.fork(k));
        const bool keeps_own = gram.xx >= gram.yy;
        const Field multiple =
            gram.xy / std::max({gram.xx, gram.yy, std::numeric_limits<double>::min()});
        network.own(position, t) = static_cast<Scalar>(keeps_own ? 1 : multiple);
        network.cross(position, t) = static_cast<Scalar>(keeps_own ? conjugate(multiple) : 1);
        skeletons[position] = block.cols[keeps_own ? k : k ^ 1];
      }
    };
    parallel_ranges(n, positions_per_task, context.threads, [&](Index first, Index last) {
      context.tracker.step(t * n + first, stages * n).report();
      Submatrix<Field> block{{}, Indices(std::min(width, positions_per_task)), {}};
      for (; first < last; first += length(block.cols)) fit_run(first, block);
    });
  }
  return network;
}

}  // namespace butterfly::detail
