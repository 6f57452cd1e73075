// Passing between a tree and a permutation of its class, in the paper's sense.
#pragma once

#include "butterfly/structure/cluster_tree.hpp"

namespace butterfly {

using Permutation = Eigen::PermutationMatrix<Eigen::Dynamic>;

namespace detail {

/// The matrix P with (P x)[k] = x[order[k]].
inline Permutation gathering(const Indices& order) {
  Permutation permutation(length(order));
  for (Index k = 0; k < length(order); ++k) permutation.indices()[order[k]] = static_cast<int>(k);
  return permutation;
}

inline Indices gathered_order(const char* function, const Permutation& permutation) {
  const int* const first = permutation.indices().data();
  const Indices places(first, first + permutation.size());
  require_permutation(function, "permutation", places);
  return inverse_order(places);
}

/// order[bit reversal]: from a row tree's leaves to the rows of X1 ... XL, and back.
BUTTERFLY_OUTLINE inline Indices in_bit_reversed_order(const Indices& order) {
  Indices reordered = bit_reversal(length(order));
  for (Index& index : reordered) index = order[index];
  return reordered;
}

}  // namespace detail

/// A matrix Q that gives Q A the row tree of X1 ... XL, when A has `row_tree`.
/// Needs a power of two.
inline Permutation row_permutation_of(const ClusterTree& row_tree) {
  detail::require_power_of_two("row_permutation_of", "row_tree.size()", row_tree.size());
  return detail::gathering(detail::in_bit_reversed_order(row_tree.order()));
}

/// A matrix P that gives A P^T the column tree of X1 ... XL, when A has `column_tree`.
inline Permutation column_permutation_of(const ClusterTree& column_tree) {
  return detail::gathering(column_tree.order());
}

/// The row tree of Q^T X1 ... XL P. Needs a power of two.
inline ClusterTree row_tree_of(const Permutation& q) {
  detail::require_power_of_two("row_tree_of", "permutation.size()", q.size());
  return ClusterTree::from_order(
      detail::in_bit_reversed_order(detail::gathered_order("row_tree_of", q)));
}

/// The column tree of Q^T X1 ... XL P.
inline ClusterTree column_tree_of(const Permutation& p) {
  return ClusterTree::from_order(detail::gathered_order("column_tree_of", p));
}

}  // namespace butterfly
