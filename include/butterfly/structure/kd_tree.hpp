// The leaf order of a k-d tree: a node splits at the median of the axis on which it spreads most.
//
// Points that tie on that axis go by the axes of the nodes above, the nearest first, and last by
// their numbers. So a line of a grid is cut in one place, and not at random. Each node selects its
// median and sorts nothing, so n points take O(n log n) time.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "butterfly/structure/points.hpp"

namespace butterfly::detail {

class KdSorter {
 public:
  explicit KdSorter(const Points& points) : points_(points), leaves_(points.count()) {
    for (Index k = 0; k < points.count(); ++k) leaves_[k].second = k;
  }

  Indices order() && {
    split(leaves_.data(), leaves_.data() + leaves_.size());
    Indices order;
    for (const Leaf& leaf : leaves_) order.push_back(leaf.second);
    return order;
  }

 private:
  /// A point beside its coordinate, which spares a miss of the cache for each comparison.
  using Leaf = std::pair<double, Index>;

  Index widest_axis(const Leaf* first, const Leaf* last) const {
    Index widest = 0;
    double most = 0;
    for (Index axis = 0; axis < points_.dimension; ++axis) {
      double low = points_[first->second][axis];
      double high = low;
      for (const Leaf* leaf = first; leaf != last; ++leaf) {
        low = std::min(low, points_[leaf->second][axis]);
        high = std::max(high, points_[leaf->second][axis]);
      }
      if (high - low <= most) continue;
      most = high - low;
      widest = axis;
    }
    return widest;
  }

  bool wins_tie(Index a, Index b) const {
    for (auto axis = axes_.rbegin(); axis != axes_.rend(); ++axis) {
      if (points_[a][*axis] != points_[b][*axis]) return points_[a][*axis] < points_[b][*axis];
    }
    return a < b;
  }

  BUTTERFLY_OUTLINE void split(Leaf* first, Leaf* last) {
    if (last - first < 2) return;
    const Index axis = widest_axis(first, last);
    for (Leaf* leaf = first; leaf != last; ++leaf) leaf->first = points_[leaf->second][axis];
    Leaf* const middle = first + (last - first + 1) / 2;
    std::nth_element(first, middle, last, [&](const Leaf& a, const Leaf& b) {
      return a.first != b.first ? a.first < b.first : wins_tie(a.second, b.second);
    });
    axes_.push_back(axis);
    split(first, middle);
    split(middle, last);
    axes_.pop_back();
  }

  const Points& points_;
  std::vector<Leaf> leaves_;
  Indices axes_;  // Of the nodes above, from the root.
};

}  // namespace butterfly::detail
