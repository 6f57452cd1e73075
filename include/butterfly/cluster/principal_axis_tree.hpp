// A tree of points that halves each node at the median along its principal axis.
//
// The axis is the leading eigenvector of the node's covariance, by power iteration. The covariance
// is never formed, so n points in d dimensions cost O(d n log n), and a sort in each node.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/linalg/vectors.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail {

/// Sets keys[k], for each point k of `node`, to its place along their principal axis. That is found
/// in some steps from `axis`, and left there. Returns the keys' sum of squares.
inline double project_on_principal_axis(const Matrix<double>& points, const Indices& node,
                                        Planar<double> axis, int steps, std::vector<double>& keys) {
  const Index size = points.rows();
  std::vector<double> work(3 * size);
  const Planar<double> mean{work.data(), 0};
  const Planar<double> next = mean + size;
  const Planar<double> centred = next + size;
  for (const Index k : node) {
    add_multiple(mean, 1 / static_cast<double>(node.size()), column(points, k), size);
  }
  for (int step = 0;; ++step) {
    double spread = 0;
    set_zero(next, size);
    for (const Index k : node) {
      set_multiple(centred, 1.0, column(points, k), size);
      add_multiple(centred, -1.0, mean, size);
      keys[k] = dot(centred, axis, size);
      add_multiple(next, keys[k], centred, size);
      spread += squared(keys[k]);
    }
    if (step == steps) return spread;
    const double norm = std::sqrt(energy_of(next, size) + std::numeric_limits<double>::min());
    set_multiple(axis, 1 / norm, next, size);
  }
}

/// The axis of node `number` of depth d, at 2^d + number. Empty where there is none.
using NodeAxes = std::vector<std::vector<double>>;

/// Sorts a node along `axis` if that is about as long as its own, which else takes its place.
inline void sort_along_axis(const Matrix<double>& points, Indices& node, std::vector<double>& axis,
                            std::vector<double>& keys) {
  // It converges slowly only where several axes are about as long, and then any of them will do.
  constexpr int steps = 5;
  constexpr double about_as_long = 0.8;
  const Index size = points.rows();
  const double given =
      axis.empty() ? 0 : project_on_principal_axis(points, node, {axis.data(), 0}, 0, keys);
  // The line between the two ends of the order so far is a good start.
  std::vector<double> own(size);
  for (Index d = 0; d < size; ++d) own[d] = points(d, node.back()) - points(d, node.front());
  if (given >
      about_as_long * project_on_principal_axis(points, node, {own.data(), 0}, steps, keys)) {
    project_on_principal_axis(points, node, {axis.data(), 0}, 0, keys);
  } else {
    axis = std::move(own);
  }
  sort_by_key(node, keys);
}

/// The tree's leaf order. The points are the columns, and have at least one coordinate.
///
/// `axes`, if given, is left with this tree's. A later tree of points in the same space follows
/// those where they suit it, so that nearly equal sets get nearly equal trees.
inline Indices principal_axis_order(const Matrix<double>& points, const Context& context,
                                    NodeAxes* axes = nullptr) {
  // The axes of smaller nodes would take more memory than the points.
  constexpr Index least_followed = 16;
  const Index n = points.cols();
  Indices order = first_indices(n);
  std::vector<double> keys(n);
  if (axes != nullptr) axes->resize(std::max(length(*axes), 2 * n / least_followed));
  for (int depth = 0; depth + 1 < ceil_log2(n); ++depth) {
    const Index entries_per_node = points.rows() * ((n >> depth) + 1);
    context.for_ranges(power_of_two(depth), entries_per_node, [&](Index first, Index last) {
      for (Index number = first; number < last; ++number) {
        const Span span = node_span(n, depth, number);
        if (span.count <= 2) continue;
        Indices node(order.begin() + span.first, order.begin() + span.first + span.count);
        const Index place = power_of_two(depth) + number;
        std::vector<double> none;
        sort_along_axis(points, node,
                        axes != nullptr && place < length(*axes) ? (*axes)[place] : none, keys);
        std::copy(node.begin(), node.end(), order.begin() + span.first);
      }
    });
  }
  return order;
}

}  // namespace butterfly::detail
