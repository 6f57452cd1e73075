// The rows or the columns that are left at one depth, and stand for all the others.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/structure/levels.hpp"

namespace butterfly::detail {

struct ActiveLines {
  Index leaf_count;  ///< Of the whole tree.
  Indices places;    ///< In the tree's order, ascending.
  Indices indices;   ///< The user's.
  /// The norm of the combination that each stands for. An error in its entries grows by as much.
  std::vector<double> weights;
  Index first_position;  ///< In the program's working vector.

  Index count() const { return length(places); }

  /// Those of a node, at any depth.
  BUTTERFLY_OUTLINE Span of_node(int depth, Index number) const {
    const Span leaves = node_span(leaf_count, depth, number);
    const auto first = std::lower_bound(places.begin(), places.end(), leaves.first);
    const auto last =
        std::lower_bound(first, first + std::min<Index>(leaves.count, places.end() - first),
                         leaves.first + leaves.count);
    return {first - places.begin(), last - first};
  }

  BUTTERFLY_OUTLINE Indices indices_in(Span span) const {
    return {indices.begin() + span.first, indices.begin() + span.first + span.count};
  }
};

BUTTERFLY_OUTLINE inline ActiveLines all_lines(const Indices& order, Index first_position) {
  return {length(order), first_indices(length(order)), order,
          std::vector<double>(order.size(), 1.0), first_position};
}

}  // namespace butterfly::detail
