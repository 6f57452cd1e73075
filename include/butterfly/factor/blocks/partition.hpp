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
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/orders.hpp"
#include "butterfly/structure/points.hpp"

namespace butterfly::detail {

/// A ball around each node of a tree, down to some depth.
class Balls {
 public:
  BUTTERFLY_OUTLINE Balls(const Points& points, const Indices& order, int depth)
      : leaves_{points.dimension, {}, points.scale, points.are_inferred},
        centres_{points.dimension, std::vector<double>(points.dimension << (depth + 1))},
        radii_(power_of_two(depth + 1)) {
    const Index dimension = points.dimension;
    for (const Index k : order)
      leaves_.coordinates.insert(leaves_.coordinates.end(), points[k], points[k] + dimension);
    for (int d = 0; d <= depth; ++d) {
      for (Index number = 0; number < power_of_two(d); ++number) {
        const Span span = node_span(length(order), d, number);
        const double* const first = leaves_[span.first];
        double* const centre = centres_[power_of_two(d) + number];
        // From the first point, so that repeated points have a radius of exactly zero.
        for (Index k = 0; k < span.count * dimension; k += dimension) {
          for (Index c = 0; c < dimension; ++c) centre[c] += first[k + c] - first[c];
        }
        for (Index c = 0; c < dimension; ++c)
          centre[c] = first[c] + centre[c] / static_cast<double>(span.count);
        double most = 0;
        for (Index k = 0; k < span.count; ++k)
          most = std::max(most, squared_distance(leaves_[span.first + k], centre, dimension));
        radii_[power_of_two(d) + number] = std::sqrt(most);
      }
    }
  }

  Index dimension() const { return leaves_.dimension; }
  bool are_inferred() const { return leaves_.are_inferred; }
  /// Place by place, so that the two trees have the same nodes.
  bool has_the_points_of(const Balls& other) const {
    return leaves_.coordinates == other.leaves_.coordinates;
  }
  const double* point(Index place) const { return leaves_[place]; }
  const double* centre(int depth, Index number) const {
    return centres_[power_of_two(depth) + number];
  }
  double radius(int depth, Index number) const { return radii_[power_of_two(depth) + number]; }

  /// The radius below which that share of the nodes at a depth stay.
  BUTTERFLY_OUTLINE double radius_of_share(int depth, double share) const {
    std::vector<double> radii(radii_.begin() + power_of_two(depth),
                              radii_.begin() + power_of_two(depth + 1));
    const auto place = radii.begin() + static_cast<Index>(std::ldexp(share, depth));
    std::nth_element(radii.begin(), place, radii.end());
    return *place;
  }

  /// Above it, a node lies in a sparse region. Inferred points are stretched in places, which makes
  /// them no sparser.
  double wide_radius(int depth) const {
    return (are_inferred() ? 4 : 1.5) * radius_of_share(depth, 0.5);
  }

  /// Whether a twentieth of the nodes lie in sparse regions, or in clusters.
  bool is_uneven(int depth) const {
    constexpr double few = 0.05;
    // Random points on a curve come to about half the usual radius.
    const double narrow = radius_of_share(depth, 0.5) / (are_inferred() ? 8 : 3);
    return radius_of_share(depth, 1 - few) > wide_radius(depth) ||
           radius_of_share(depth, few) < narrow;
  }

  double distance(int depth, Index number, const double* point) const {
    return std::sqrt(squared_distance(centre(depth, number), point, dimension()));
  }

  /// How far the node reaches from its centre towards `point`, which is not the centre.
  BUTTERFLY_OUTLINE double reach(int depth, Index number, const double* point) const {
    const Span span = node_span(leaves_.count(), depth, number);
    const double* const from = centre(depth, number);
    double most = 0;
    for (Index k = span.first; k < span.first + span.count; ++k) {
      double along = 0;
      for (Index c = 0; c < dimension(); ++c)
        along += (leaves_[k][c] - from[c]) * (point[c] - from[c]);
      most = std::max(most, along);
    }
    return most / distance(depth, number, point);
  }

 private:
  Points leaves_;  // In the tree's order.
  Points centres_;
  std::vector<double> radii_;
};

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
