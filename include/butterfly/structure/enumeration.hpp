// Counting the cluster trees of a size, and listing them.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "butterfly/structure/cluster_tree.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly {

/// The number of different trees of n leaves: the paper's u_N, which is 315 for n = 8.
/// It is exact below 2^53, and infinite beyond the range of a double.
inline double count_trees(Index n) {
  detail::require_at_least("count_trees", "n", n, 1);
  constexpr Index surely_infinite = 256;
  if (n >= surely_infinite) return std::numeric_limits<double>::infinity();
  if (n <= 2) return 1;
  double splits = 1;
  for (Index k = 1; k <= n / 2; ++k) {
    splits = splits * static_cast<double>(n - k + 1) / static_cast<double>(k);
  }
  return (n % 2 == 0 ? splits / 2 : splits) * count_trees((n + 1) / 2) * count_trees(n / 2);
}

namespace detail {

inline std::vector<Indices> leaf_orders(const Indices& leaves) {
  const Index n = length(leaves);
  if (n <= 2) return {leaves};
  std::vector<Indices> orders;
  Indices child_of(n, 1);
  std::fill_n(child_of.begin(), (n + 1) / 2, 0);
  // Equal children could swap, so the first leaf stays in the first of them.
  const auto movable = child_of.begin() + (n % 2 == 0 ? 1 : 0);
  do {
    Indices first;
    Indices second;
    for (Index k = 0; k < n; ++k) (child_of[k] == 0 ? first : second).push_back(leaves[k]);
    const std::vector<Indices> rights = leaf_orders(second);
    for (const Indices& left : leaf_orders(first)) {
      for (const Indices& right : rights) {
        orders.push_back(left);
        orders.back().insert(orders.back().end(), right.begin(), right.end());
      }
    }
  } while (std::next_permutation(movable, child_of.end()));
  return orders;
}

}  // namespace detail

/// Every tree of n leaves, once. Throws std::invalid_argument unless 1 <= n <= 12.
inline std::vector<ClusterTree> enumerate_trees(Index n) {
  constexpr Index most_leaves = 12;  // 3.7 million trees; 13 leaves have 49 million.
  detail::require_between("enumerate_trees", "n", n, 1, most_leaves);
  std::vector<ClusterTree> trees;
  for (detail::Indices& order : detail::leaf_orders(detail::first_indices(n))) {
    trees.push_back(ClusterTree::from_order(std::move(order)));
  }
  return trees;
}

}  // namespace butterfly
BUTTERFLY_END_CONTROL_CODE
