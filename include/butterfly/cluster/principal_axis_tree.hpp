// A tree of points that halves each node at the median along its principal axis.
//
// The axis is the leading eigenvector of the node's covariance, by power iteration. The covariance
// is never formed, so n points in d dimensions cost O(d n log n), and a sort in each node.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/linalg/vectors.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail {

/// Sets keys[k], for each point k of `node`, to its place along their principal axis.
inline void project_on_principal_axis(const Matrix<double>& points, const Indices& node,
                                      std::vector<double>& keys) {
  // It converges slowly only where several axes are about as long, and then any of them will do.
  constexpr int iterations = 6;
  const Index size = points.rows();
  std::vector<double> work(4 * size);
  const Planar<double> mean{work.data(), 0};
  const Planar<double> axis = mean + size;
  const Planar<double> next = axis + size;
  const Planar<double> centred = next + size;
  for (const Index k : node) {
    add_multiple(mean, 1 / static_cast<double>(node.size()), column(points, k), size);
  }
  // The line between the two ends of the order so far is a good start.
  set_multiple(axis, 1.0, column(points, node.back()), size);
  add_multiple(axis, -1.0, column(points, node.front()), size);
  for (int iteration = 0; iteration < iterations; ++iteration) {
    set_zero(next, size);
    for (const Index k : node) {
      set_multiple(centred, 1.0, column(points, k), size);
      add_multiple(centred, -1.0, mean, size);
      keys[k] = dot(centred, axis, size);
      add_multiple(next, keys[k], centred, size);
    }
    const double norm = std::sqrt(energy_of(next, size) + std::numeric_limits<double>::min());
    set_multiple(axis, 1 / norm, next, size);
  }
}

/// The tree's leaf order. The points are the columns, and have at least one coordinate.
inline Indices principal_axis_order(const Matrix<double>& points, const Context& context) {
  const Index n = points.cols();
  Indices order = first_indices(n);
  std::vector<double> keys(n);
  for (int depth = 0; depth + 1 < ceil_log2(n); ++depth) {
    const Index entries_per_node = points.rows() * ((n >> depth) + 1);
    context.for_ranges(power_of_two(depth), entries_per_node, [&](Index first, Index last) {
      for (Index number = first; number < last; ++number) {
        const Span span = node_span(n, depth, number);
        if (span.count <= 2) continue;
        Indices node(order.begin() + span.first, order.begin() + span.first + span.count);
        project_on_principal_axis(points, node, keys);
        sort_by_key(node, keys);
        std::copy(node.begin(), node.end(), order.begin() + span.first);
      }
    });
  }
  return order;
}

}  // namespace butterfly::detail
