// The sampled search for an exact rank-one butterfly of size N = 2^L, from O(N log N) entries.
//
// It grows the row tree from its root and the column tree from its leaves. At each level, a group
// of rows has rank one on a node of columns, so one column can stand for its whole node. The ratio
// of two sibling nodes then takes one value on each half of a group. Each level takes three steps:
//
// 1. Find one pair of siblings: test a seed against the other nodes, until a ratio takes two values
//    on each sampled group. Three rows refute nearly every other node.
// 2. Read that pair whole, and halve every group by its ratio.
// 3. Pair all nodes, by sorting fingerprints of O(log N) entries each, and merge the pairs.
//
// Rows and columns that are zero fit anywhere, and fill the gaps. Nothing is averaged, so noise
// above the rounding of single precision defeats it.
//
// The model is that of Zheng et al. (GRETSI 2023), whose own search reads the whole matrix.
// docs/methods/sampled_rank_one.md has the pseudocode.
#pragma once

#include <utility>

#include "butterfly/search/proposal.hpp"
#include "butterfly/search/sampled/exact/halving.hpp"
#include "butterfly/search/sampled/exact/pairing.hpp"

namespace butterfly::detail {
namespace sampled_rank_one {

/// One group of all rows, and a node for each column.
template <class Field>
PartialTrees first_level(const EntrySource<Field>& source, Context& context) {
  const Index n = source.rows();
  PartialTrees trees{given_order(n, n), n, find_nonzero_lines<Field>({&source, true}, context),
                     Indices(n)};
  const std::vector<char> is_nonzero = find_nonzero_lines<Field>({&source, false}, context);
  for (Index j = 0; j < n; ++j) trees.representatives[j] = is_nonzero[j] != 0 ? j : no_index;
  return trees;
}

template <class Field>
Proposals propose_trees(const EntrySource<Field>& source, Context context) {
  // The orders, the fingerprints and the lists of a level, with some room to spare.
  constexpr double bytes_per_line = 16 * sizeof(Index);
  const Index n = source.rows();
  source.require_bytes(static_cast<double>(n) * bytes_per_line);
  const Tracker whole = context.tracker;
  PartialTrees trees = first_level(source, context);
  // Two nodes are siblings, and two rows are two halves, in either order.
  for (int level = 0; trees.width > 2; ++level) {
    context.tracker = whole.step(level, ceil_log2(n));
    // If none is found, each node's sibling may be zero, and then any halves will do.
    const Indices siblings = find_siblings(source, trees, context);
    if (!siblings.empty()) halve_groups(source, siblings, trees, context);
    const Indices pairs = pair_nodes(source, trees, context);
    if (pairs.empty()) return {};
    merge_pairs(pairs, trees);
  }
  Proposals proposals(1);
  proposals[0].trees = std::move(trees.orders);
  proposals[0].suits_any_rank = false;
  return proposals;
}

}  // namespace sampled_rank_one

/// Proposes nothing when the entries do not bear the structure out.
template <class Scalar>
Proposals exact_search(const Request<Scalar>& request, const Proposals& /*earlier*/,
                       const Context& context) {
  return sampled_rank_one::propose_trees<Wide<Scalar>>(request.source, context);
}

}  // namespace butterfly::detail
