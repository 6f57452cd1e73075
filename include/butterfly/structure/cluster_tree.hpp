// Trees over indices, stored as their leaf order. They are balanced and binary, unless they have
// the sizes of their nodes too.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "butterfly/detail/bits.hpp"
#include "butterfly/detail/checks.hpp"
#include "butterfly/detail/view.hpp"
#include "butterfly/structure/kd_tree.hpp"
#include "butterfly/structure/partition.hpp"
#include "butterfly/structure/tiling.hpp"

namespace butterfly {
namespace detail {

/// Where the nodes at `depth` of a tree of n leaves begin, and then n.
/// A leaf above that depth stands for itself.
inline Indices node_edges(Index n, Index depth) {
  Indices edges{0, n};
  for (Index d = 0; d < depth; ++d) {
    Indices finer{0};
    for (Index k = 1; k < length(edges); ++k) {
      const Index middle = (edges[k - 1] + edges[k] + 1) / 2;
      if (middle < edges[k]) finer.push_back(middle);
      finer.push_back(edges[k]);
    }
    edges = std::move(finer);
  }
  return edges;
}

/// Sorts the children of each node: the larger first, and of equal ones that with the lower first
/// leaf.
inline Indices canonical_order_of(Indices order, const LevelSizes& sizes) {
  const Index n = length(order);
  Indices edges = first_indices(n + 1);
  for (Index d = length(sizes); d >= 0; --d) {
    const Indices parents = d > 0 ? edges_of(sizes[d - 1]) : Indices{0, n};
    Indices children = first_indices(stretch_count(edges));
    const auto key = [&](Index k) {
      return std::tuple(std::upper_bound(parents.begin(), parents.end(), edges[k]),
                        edges[k] - edges[k + 1], order[edges[k]]);
    };
    std::sort(children.begin(), children.end(), [&](Index a, Index b) { return key(a) < key(b); });
    Indices sorted;
    for (const Index k : children)
      sorted.insert(sorted.end(), order.begin() + edges[k], order.begin() + edges[k + 1]);
    order = std::move(sorted);
    edges = parents;
  }
  return order;
}

/// Throws std::invalid_argument unless each depth cuts the n leaves within the nodes above it.
inline void require_nested(const char* function, const LevelSizes& sizes, Index n) {
  Indices above{0, n};
  for (Index d = 0; d < length(sizes); ++d) {
    Indices edges{0};
    for (const Index size : sizes[d]) {
      const Index k = stretch_count(edges);
      if (size < 1)
        reject(function, "sizes[", d, "][", k, "] is ", size, "; it must be at least 1");
      const auto end = std::upper_bound(above.begin(), above.end(), edges.back());
      if (end == above.end() || size > *end - edges.back()) {
        reject(function, "sizes[", d, "][", k, "] is ", size, ", but only ",
               end == above.end() ? 0 : *end - edges.back(),
               " leaves are left in the node above; each node must lie within one");
      }
      edges.push_back(edges.back() + size);
    }
    if (edges.back() != n) {
      reject(function, "sizes[", d, "] adds up to ", edges.back(), "; it must add up to ", n,
             ", the size of order");
    }
    above = std::move(edges);
  }
}

/// Fills the nodes between `edges` with the groups of `fine`, each inside the node of
/// `coarse_edges` that holds it now. Returns false when the groups do not fit.
inline bool place_groups(Indices& order, const Indices& coarse_edges, const Indices& edges,
                         const Partition& fine) {
  if (fine.group_count() != length(edges) - 1) return false;
  const Indices places = inverse_order(order);
  std::vector<std::vector<const Indices*>> waiting(coarse_edges.size());
  const auto parent_at = [&](Index place) {
    return std::upper_bound(coarse_edges.begin(), coarse_edges.end(), place) - coarse_edges.begin();
  };
  for (const Indices& group : fine.groups()) {
    const Index parent = parent_at(places[group.front()]);
    for (const Index member : group) {
      if (parent_at(places[member]) != parent) return false;
    }
    waiting[parent].push_back(&group);
  }
  for (Index k = 0; k + 1 < length(edges); ++k) {
    auto& groups = waiting[parent_at(edges[k])];
    const auto fit = std::find_if(groups.begin(), groups.end(), [&](const Indices* group) {
      return length(*group) == edges[k + 1] - edges[k];
    });
    if (fit == groups.end()) return false;
    std::copy((*fit)->begin(), (*fit)->end(), order.begin() + edges[k]);
    groups.erase(fit);
  }
  return true;
}

/// Whether each stretch of one order is also a stretch of another, whose inverse is `places`.
inline bool are_same_nodes(const Indices& order, const Indices& edges, const Indices& places,
                           const Indices& other_edges) {
  for (Index k = 0; k < stretch_count(edges); ++k) {
    const auto end =
        std::upper_bound(other_edges.begin(), other_edges.end(), places[order[edges[k]]]);
    if (*end - end[-1] != edges[k + 1] - edges[k]) return false;
    for (Index i = edges[k]; i < edges[k + 1]; ++i) {
      if (places[order[i]] < end[-1] || places[order[i]] >= *end) return false;
    }
  }
  return true;
}

/// What a tree carries beside its order, for the library's own use.
struct Carried {
  /// Empty unless it was made from levels.
  template <class Tree>
  static auto& sizes(Tree& tree) {
    return tree.sizes_;
  }
  template <class Tree>
  static auto& points(Tree& tree) {
    return tree.points_;
  }
};

}  // namespace detail

/// A tree in which a node of s leaves has as children its first ceil(s / 2) leaves and the rest,
/// unless it comes from `from_levels`.
class ClusterTree {
 public:
  /// Throws std::invalid_argument unless `order` holds each index below its size once.
  static ClusterTree from_order(std::vector<Index> order) {
    detail::require_permutation("ClusterTree::from_order", "order", order);
    return ClusterTree(std::move(order));
  }

  /// A tree with any number of children, of any sizes. sizes[d] lists the nodes of depth d + 1
  /// along `order`. If the last list has nodes of several leaves, those leaves are one depth
  /// further.
  ///
  /// Throws std::invalid_argument unless `order` holds each index below its size once, and each
  /// list adds up to that size and splits the nodes of the list before.
  static ClusterTree from_levels(std::vector<Index> order, std::vector<std::vector<Index>> sizes) {
    const char* const function = "ClusterTree::from_levels";
    detail::require_permutation(function, "order", order);
    detail::require_nested(function, sizes, detail::length(order));
    ClusterTree tree(std::move(order));
    tree.sizes_ = std::move(sizes);
    return tree;
  }

  static ClusterTree natural(Index n) {
    detail::require_at_least("ClusterTree::natural", "n", n, 1);
    return ClusterTree(detail::first_indices(n));
  }

  /// Even indices against odd ones, and so on down. Needs a power of two.
  static ClusterTree bit_reversed(Index n) {
    detail::require_power_of_two("ClusterTree::bit_reversed", "n", n);
    return ClusterTree(detail::bit_reversal(n));
  }

  /// The k-d tree of the rows of `points`, one point each: a node splits at the median of the axis
  /// on which its points spread most. A complex coordinate counts as two. The tree keeps a copy of
  /// the points, from which a factorization learns which rows and columns are close.
  ///
  /// Throws std::invalid_argument unless the points are finite and there is at least one.
  template <class Derived>
  static ClusterTree from_points(const Eigen::DenseBase<Derived>& points) {
    const auto& storage = detail::stored(points);
    const auto view = detail::view_of(storage);
    const double scale = detail::checked_scale("ClusterTree::from_points", "points", view);
    const auto wide = detail::widened(view.transposed(), scale);
    const Index size = view.cols * detail::parts<typename Derived::Scalar>;
    const double* const first = detail::as_reals(wide.data());
    const auto kept = std::make_shared<const detail::Points>(
        detail::Points{size, {first, first + size * view.rows}, scale});
    ClusterTree tree(detail::KdSorter(*kept).order());
    tree.points_ = kept;
    return tree;
  }

  /// A tree that has each of `partitions` as the nodes of one depth, or none when they do not nest
  /// or their groups are not of the sizes that a depth has. They may come in any order, and
  /// depths may be left out.
  ///
  /// Throws std::invalid_argument for an empty list, or partitions of different sizes.
  static std::optional<ClusterTree> from_partitions(const std::vector<Partition>& partitions) {
    const char* const function = "ClusterTree::from_partitions";
    if (partitions.empty()) detail::reject(function, "partitions is empty; it must hold one");
    const Index n = partitions.front().size();
    for (Index k = 0; k < detail::length(partitions); ++k) {
      if (partitions[k].size() != n) {
        detail::reject(function, "partitions[", k, "] has ", partitions[k].size(),
                       " indices; it must have ", n, ", as the first has");
      }
    }
    detail::Indices order = detail::first_indices(n);
    detail::Indices coarse_edges{0, n};
    for (Index depth = 0; depth <= detail::ceil_log2(n); ++depth) {
      const detail::Indices edges = detail::node_edges(n, depth);
      for (const Partition& partition : partitions) {
        if (detail::ceil_log2(partition.group_count()) != depth) continue;
        if (!detail::place_groups(order, coarse_edges, edges, partition)) return std::nullopt;
        coarse_edges = edges;
      }
    }
    return ClusterTree(std::move(order));
  }

  /// The leaves from left to right.
  const std::vector<Index>& order() const& { return order_; }
  std::vector<Index> order() && { return std::move(order_); }

  /// For each depth from 1 on, the sizes of its nodes from left to right: what `from_levels` was
  /// given, or else down to the single leaves.
  std::vector<std::vector<Index>> level_sizes() const {
    if (sizes_) return *sizes_;
    detail::LevelSizes sizes(depth());
    for (Index d = 0; d < depth(); ++d) {
      const detail::Indices edges = edges_at(d + 1);
      for (Index k = 1; k < detail::length(edges); ++k) sizes[d].push_back(edges[k] - edges[k - 1]);
    }
    return sizes;
  }

  /// The one leaf order that all equal trees share.
  std::vector<Index> canonical_order() const {
    return detail::canonical_order_of(order_, level_sizes());
  }

  Index size() const { return detail::length(order_); }

  /// The depth of the deepest leaf. The root has depth 0.
  Index depth() const {
    if (!sizes_) return detail::ceil_log2(size());
    const Index nodes = sizes_->empty() ? 1 : detail::length(sizes_->back());
    return detail::length(*sizes_) + (nodes < size() ? 1 : 0);
  }

  /// The nodes at `depth`, from left to right. Throws unless 0 <= depth <= this->depth().
  Partition partition(Index depth) const {
    detail::require_between("ClusterTree::partition", "depth", depth, 0, this->depth());
    const detail::Indices edges = edges_at(depth);
    std::vector<detail::Indices> groups;
    for (Index k = 0; k + 1 < detail::length(edges); ++k) {
      groups.emplace_back(order_.begin() + edges[k], order_.begin() + edges[k + 1]);
    }
    return Partition(std::move(groups));
  }

  /// Compares trees, not orders: swapping two children of equal size changes nothing.
  friend bool operator==(const ClusterTree& a, const ClusterTree& b) {
    if (a.size() != b.size() || a.depth() != b.depth()) return false;
    const detail::Indices places = detail::inverse_order(b.order_);
    for (Index d = 1; d <= a.depth(); ++d) {
      if (!detail::are_same_nodes(a.order_, a.edges_at(d), places, b.edges_at(d))) return false;
    }
    return true;
  }
  friend bool operator!=(const ClusterTree& a, const ClusterTree& b) { return !(a == b); }

 private:
  friend struct detail::Carried;

  explicit ClusterTree(std::vector<Index> order) : order_(std::move(order)) {}

  detail::Indices edges_at(Index depth) const {
    if (!sizes_ || depth == 0) return detail::node_edges(size(), depth);
    if (depth > detail::length(*sizes_)) return detail::first_indices(size() + 1);
    return detail::edges_of((*sizes_)[depth - 1]);
  }

  std::vector<Index> order_;
  std::optional<detail::LevelSizes> sizes_;
  std::shared_ptr<const detail::Points> points_;
};

}  // namespace butterfly
