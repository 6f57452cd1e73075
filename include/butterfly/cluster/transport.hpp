// The exact assignment of points to groups of equal size.
//
// This is a minimum-cost flow, solved by successive shortest paths on the graph of the groups,
// whose edges move one point. Each group has a price, which is its dual variable, and each point
// always sits where its cost less the price is least. So the assignment is optimal as soon as the
// groups have their sizes.
//
// 1. Put each point where its cost less the price is least.
// 2. From a group with too many points, find the cheapest chain of moves to one with too few, by
//    Dijkstra's method. The prices keep the edges from being negative.
// 3. Raise the prices by the distances, make the moves, and go back to 2.
//
// When the groups cannot be equal, a spare node takes one point from each of the larger ones.
// For n points and k groups, a path costs O(n k). The prices outlive a call, so a problem that has
// changed little takes few paths.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "butterfly/detail/simd.hpp"

namespace butterfly::detail {

class Transport {
 public:
  /// The rows that a matrix of costs must have. Those past the groups may hold any finite number.
  static Index cost_rows(Index groups) { return (groups + lanes - 1) / lanes * lanes; }

  Transport(Index points, Index groups)
      : points_(points),
        groups_(groups),
        spare_(cost_rows(groups)),
        labels_(points),
        members_(groups),
        is_larger_(groups),
        surplus_(spare_ + 1),
        by_node_(5 * (spare_ + 1)),
        prices_(by_node_.data()),
        distances_(prices_ + spare_ + 1),
        open_(distances_ + spare_ + 1),
        closed_(open_ + spare_ + 1),
        edges_(closed_ + spare_ + 1) {
    forget_prices();
  }

  Transport(const Transport&) = delete;
  Transport& operator=(const Transport&) = delete;

  void forget_prices() {
    // No point goes to a row past the groups.
    for (Index g = 0; g <= spare_; ++g) prices_[g] = g < groups_ ? 0 : -infinity;
  }

  /// The points that the last assignment gave to a group.
  Index size_of(Index group) const { return length(members_[group]); }

  /// The labels with the least sum of cost(label, point), in groups that differ by at most one.
  const Indices& assign(const Matrix<double>& cost) {
    place_greedily(cost);
    for (Index source = 0; source < groups_; ++source) {
      while (surplus_[source] > 0) move_along_path(source, shortest_path(cost, source));
    }
    return labels_;
  }

 private:
  using V = Simd<double>;
  static constexpr Index lanes = lanes_of<double>;
  static constexpr double infinity = std::numeric_limits<double>::infinity();

  /// The group at which a - b is least.
  Index least_difference(const double* a, const double* b) const {
    if constexpr (lanes == 1) {  // On x87, a difference need not come out the same twice.
      Index best = 0;
      for (Index g = 1; g < groups_; ++g) best = a[g] - b[g] < a[best] - b[best] ? g : best;
      return best;
    }
    V least = broadcast<V>(infinity);
    for (Index g = 0; g < spare_; g += lanes) {
      const V difference = load<V>(a + g) - load<V>(b + g);
      least = difference < least ? difference : least;
    }
    const double target = least_lane(least);
    Index g = 0;
    while (g + 1 < groups_ && a[g] - b[g] != target) ++g;
    return g;
  }

  void place_greedily(const Matrix<double>& cost) {
    for (Indices& group : members_) group.clear();
    for (Index point = 0; point < points_; ++point) {
      labels_[point] = least_difference(&cost(0, point), prices_);
      members_[labels_[point]].push_back(point);
    }
    for (Index g = 0; g < groups_; ++g) surplus_[g] = length(members_[g]) - points_ / groups_;
    surplus_[spare_] = -(points_ % groups_);
    std::fill(is_larger_.begin(), is_larger_.end(), 0);
    prices_[spare_] = *std::min_element(prices_, prices_ + groups_);
  }

  /// An edge is named by the point that it moves, or else by -1 - the node that it leaves.
  void relax_spare_edge(Index from, Index to) {
    const double distance = distances_[from] + prices_[from] - prices_[to] - closed_[to];
    if (distance < open_[to]) {
      open_[to] = distance;
      edges_[to] = static_cast<double>(-1 - from);
    }
  }

  void relax_edges(const Matrix<double>& cost, Index node) {
    if (node == spare_) {
      for (Index g = 0; g < groups_; ++g) {
        if (is_larger_[g] != 0) relax_spare_edge(node, g);
      }
      return;
    }
    const double base = distances_[node] + prices_[node];
    for (Index g = 0; g < spare_; g += lanes) {
      const V entering = base - load<V>(&prices_[g]) - load<V>(&closed_[g]);
      V open = load<V>(&open_[g]);
      V edge = load<V>(&edges_[g]);
      for (const Index point : members_[node]) {
        const V distance = entering + (load<V>(&cost(g, point)) - cost(node, point));
        edge = distance < open ? broadcast<V>(static_cast<double>(point)) : edge;
        open = distance < open ? distance : open;
      }
      store(&open_[g], open);
      store(&edges_[g], edge);
    }
    if (points_ % groups_ != 0 && is_larger_[node] == 0) relax_spare_edge(node, spare_);
  }

  /// Dijkstra's search for the nearest node with room, which it returns. Updates the prices.
  Index shortest_path(const Matrix<double>& cost, Index source) {
    for (Index g = 0; g <= spare_; ++g) {
      open_[g] = distances_[g] = infinity;
      closed_[g] = 0;
    }
    Index node = source;
    distances_[node] = 0;
    while (surplus_[node] >= 0) {
      closed_[node] = -infinity;
      relax_edges(cost, node);
      node = least_difference(open_, closed_);
      if (open_[spare_] - closed_[spare_] < open_[node] - closed_[node]) node = spare_;
      distances_[node] = open_[node];
    }
    for (Index g = 0; g <= spare_; ++g) prices_[g] += std::min(distances_[g], distances_[node]);
    return node;
  }

  void move_along_path(Index source, Index sink) {
    --surplus_[source];
    ++surplus_[sink];
    for (Index to = sink, from = 0; to != source; to = from) {
      const auto point = static_cast<Index>(edges_[to]);
      from = point < 0 ? -1 - point : labels_[point];
      if (point < 0) {
        is_larger_[std::min(from, to)] = to == spare_ ? 1 : 0;
        continue;
      }
      Indices& left = members_[from];
      Index place = 0;
      while (left[place] != point) ++place;
      left[place] = left.back();
      left.pop_back();
      members_[to].push_back(point);
      labels_[point] = to;
    }
  }

  Index points_;
  Index groups_;
  Index spare_;  // The spare node's number.
  Indices labels_;
  std::vector<Indices> members_;
  Indices is_larger_;            // 1 for a group that has passed a point on to the spare node.
  Indices surplus_;              // The points that a node has above its share.
  std::vector<double> by_node_;  // The memory of the five below.
  double* prices_;
  double* distances_;  // Those that are final.
  double* open_;       // The least distances so far.
  double* closed_;     // Minus infinity where the distance is final, and zero elsewhere.
  double* edges_;      // The edge that gave `open_`, as a double so that it shares its lanes.
};

}  // namespace butterfly::detail
