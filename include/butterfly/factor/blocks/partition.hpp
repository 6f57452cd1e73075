// Cuts a matrix into blocks along its two trees: distant pairs of nodes, and close pairs of leaves.
//
// From the roots down, a row node and a column node of one depth are either distant, and make a
// block, or are replaced by the four pairs of their children. They are distant when the gap between
// them is above a share of the larger one's diameter. The gap is measured along the line between
// their centres, so it never overstates the distance, and is tight in any dimension.
//
// With a bounded number of neighbours for each node, it takes O(N log N) time.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/structure/balls.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

/// For each node of one depth, the nodes of the other tree with which it is paired.
using Partners = std::vector<Indices>;

BUTTERFLY_OUTLINE inline Partners from_the_other_side(const Partners& partners) {
  Partners other(partners.size());
  for (Index node = 0; node < length(partners); ++node) {
    for (const Index partner : partners[node]) other[partner].push_back(node);
  }
  return other;
}

inline Index pair_count(const Partners& partners) {
  Index count = 0;
  for (const Indices& list : partners) count += length(list);
  return count;
}

/// The rows or the columns of a partition.
struct PartitionSide {
  Balls balls;
  std::vector<Partners> distant{};  ///< For each depth.
};

struct BlockPartition {
  int depth;  ///< Of the leaves.
  PartitionSide rows;
  PartitionSide cols;
  Partners close{};           ///< Of the row leaves.
  bool is_symmetric = false;  ///< Whether the entries are, place by place.
};

inline bool are_distant(const Balls& rows, const Balls& cols, int depth, Index r, Index c) {
  // A wider gap makes more blocks, and a narrower one higher ranks. Storage is flat around these.
  const double least_gap = rows.are_inferred() ? 0.35 : 0.25;
  const double wanted = least_gap * 2 * std::max(rows.radius(depth, r), cols.radius(depth, c));
  const double spare = rows.distance(depth, r, cols.centre(depth, c)) - wanted;
  if (spare <= 0) return false;
  return spare > rows.radius(depth, r) + cols.radius(depth, c) ||
         spare > rows.reach(depth, r, cols.centre(depth, c)) +
                     cols.reach(depth, c, rows.centre(depth, r));
}

/// None if so much is close that blocks would gain nothing, as with a shuffled order or in many
/// dimensions. The geometry must be of one space.
BUTTERFLY_OUTLINE inline std::optional<BlockPartition> partition_into_blocks(
    const Geometry& geometry, const Orders& trees, const Context& context) {
  // Smaller leaves store fewer scalars, but no fewer bytes, and make a slower product.
  constexpr double largest_leaf = 24;
  constexpr Index most_neighbours = 256;  // On average. A volume has about 60.
  constexpr double most_close_share = 0.75;
  const Index m = length(trees.rows);
  const Index n = length(trees.cols);
  const int depth =
      std::clamp(static_cast<int>(std::ceil(std::log2(std::sqrt(product_of(m, n)) / largest_leaf))),
                 0, ceil_log2(std::min(m, n) + 1) - 1);
  BlockPartition partition{
      depth, {{*geometry.rows, trees.rows, depth}}, {{*geometry.cols, trees.cols, depth}}, {{0}}};
  const Balls& rows = partition.rows.balls;
  const Balls& cols = partition.cols.balls;
  // Between copies of one point a kernel is constant, but for what is added to its diagonal. Only
  // where rows and columns share their points and their order is it known which blocks hold that.
  const bool is_diagonal_known = trees.rows == trees.cols && rows.has_the_points_of(cols);
  partition.rows.distant.emplace_back(1);
  for (int d = 1; d <= depth; ++d) {
    const Partners parents = std::exchange(partition.close, Partners(power_of_two(d)));
    Partners& distant = partition.rows.distant.emplace_back(power_of_two(d));
    context.for_ranges(power_of_two(d), 16 * ((m + n) >> d), [&](Index first, Index last) {
      for (Index r = first; r < last; ++r) {
        for (const Index parent : parents[r / 2]) {
          for (const Index c : {2 * parent, 2 * parent + 1}) {
            const bool are_copies =
                is_diagonal_known && r != c && rows.radius(d, r) + cols.radius(d, c) == 0;
            (are_copies || are_distant(rows, cols, d, r, c) ? distant : partition.close)[r]
                .push_back(c);
          }
        }
      }
    });
    if (pair_count(partition.close) > most_neighbours * power_of_two(d)) return std::nullopt;
  }
  if (static_cast<double>(pair_count(partition.close)) > std::ldexp(most_close_share, 2 * depth))
    return std::nullopt;
  for (const Partners& distant : partition.rows.distant)
    partition.cols.distant.push_back(from_the_other_side(distant));
  return partition;
}

}  // namespace butterfly::detail
