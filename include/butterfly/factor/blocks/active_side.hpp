// What the sampling of far fields needs to know of one tree at one depth.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/factor/blocks/active_lines.hpp"
#include "butterfly/factor/blocks/partition.hpp"

namespace butterfly::detail {

struct ActiveSide {
  const PartitionSide& partition;
  const ActiveLines& lines;
  std::vector<Span> spans;  ///< The active lines of each node.
  Indices rim;
  double wide_radius;
  Indices odd{};  ///< The active lines that every sample takes.
};

/// Leja points among the lines: each has the largest product of distances from those before. They
/// lie at the ends of curves and at the corners of areas.
BUTTERFLY_OUTLINE inline Indices rim_of(const Balls& balls, const ActiveLines& lines) {
  constexpr Index most = 6;
  Indices rim;
  std::vector<double> products(lines.count(), 1.0);
  const double* last = balls.centre(0, 0);
  while (length(rim) < most && lines.count() > 0) {
    for (Index k = 0; k < lines.count(); ++k)
      products[k] *= squared_distance(balls.point(lines.places[k]), last, balls.dimension());
    const auto largest = std::max_element(products.begin(), products.end());
    if (*largest == 0) break;
    rim.push_back(largest - products.begin());
    last = balls.point(lines.places[rim.back()]);
  }
  return rim;
}

BUTTERFLY_OUTLINE inline ActiveSide active_side(const PartitionSide& partition,
                                                const ActiveLines& lines, int depth) {
  ActiveSide side{partition, lines, std::vector<Span>(power_of_two(depth)),
                  rim_of(partition.balls, lines), partition.balls.wide_radius(depth)};
  for (Index node = 0; node < length(side.spans); ++node)
    side.spans[node] = lines.of_node(depth, node);
  return side;
}

}  // namespace butterfly::detail
