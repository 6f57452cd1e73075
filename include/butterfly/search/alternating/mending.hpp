// From the levels' partitions to a tree, also where they do not nest.
//
// The paper reports a failure unless each level's groups are unions of the next finer level's.
// But under noise a level's best partition can fit better than the true one, and a Hadamard matrix
// has many exact ones. So the tree is grown from its root. A node that is a union of a level's
// groups takes them as its children. Any other node is split anew, with the spectral partitioner,
// given that level's groups on the other side.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/options.hpp"
#include "butterfly/search/alternating/halves.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// A tree of rows that grows one depth at a time. Its nodes are equal stretches of `order`.
struct GrowingTree {
  Indices order;
  Index nodes = 1;
  bool was_mended = false;
};

/// Adds the depth at which the nodes are the groups of `rows`, or as near to them as the tree
/// allows. Unless the tree is a bare root, `rows` has twice as many groups as it has nodes.
template <class Scalar>
void add_depth(GrowingTree& tree, const Matrix<Scalar>& a, const Partition& rows,
               const Partition& cols, const AlternatingOptions& options, Random& random) {
  const Index size = a.rows() / tree.nodes;
  std::vector<double> child_of(a.rows());
  const Indices all_columns = first_indices(a.cols());
  Indices node(size);
  Indices labels(size);
  for (Index first = 0; first < a.rows(); first += size) {
    std::copy_n(&tree.order[first], size, node.begin());
    for (Index k = 0; k < size; ++k) labels[k] = rows.labels()[node[k]];
    if (canonical_partition(labels).group_count() != rows.group_count() / tree.nodes) {
      tree.was_mended = true;
      labels = split_rows(a, node, all_columns, cols, options.alphas, options.kmeans_starts, random)
                   .labels;
    }
    for (Index k = 0; k < size; ++k) child_of[node[k]] = static_cast<double>(labels[k]);
    sort_by_key(node, child_of);
    std::copy_n(node.begin(), size, &tree.order[first]);
  }
  tree.nodes = rows.group_count();
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
