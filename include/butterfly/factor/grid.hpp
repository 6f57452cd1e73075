// Better trees than a k-d tree's, for a transform between a grid and scattered points.
//
// In a k-d tree a node spans all axes, so a block's rank is the product of its ranks along each.
// But many kernels, such as exp(i k.x), are products of one factor for each axis, and a line of a
// grid spans only one axis. So join the grid's points into lines, then planes, while the other
// tree cuts its points into slabs along the same axes in turn. The first levels then have the
// ranks of one dimension, which about halves the storage in a plane.
//
// The factors follow these trees. The result still reports the user's, whose points lead here
// again.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/factor/request.hpp"
#include "butterfly/source/lines.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {
namespace grid {

inline std::vector<double> along_axis(const Points& points, Index axis) {
  std::vector<double> values(points.count());
  for (Index k = 0; k < points.count(); ++k) values[k] = points[k][axis];
  return values;
}

/// For each point, how many different values along the axis are below its own.
inline std::vector<double> steps_along(const Points& points, Index axis) {
  const std::vector<double> values = along_axis(points, axis);
  Indices order = first_indices(points.count());
  sort_by_key(order, values);
  std::vector<double> steps(values.size(), 0.0);
  for (Index k = 1; k < length(order); ++k)
    steps[order[k]] = steps[order[k - 1]] + (values[order[k]] > values[order[k - 1]] ? 1 : 0);
  return steps;
}

/// The number of different values along each axis. Empty unless the points fill most of that grid.
inline Indices sides_of(const Points& points) {
  constexpr double least_filled = 0.4;  // A ball fills half of its box.
  constexpr Index least_side = 16;      // About twice the rank along one axis.
  Indices sides;
  double cells = 1;
  for (Index axis = 0; axis < points.dimension; ++axis) {
    const std::vector<double> steps = steps_along(points, axis);
    const double side = *std::max_element(steps.begin(), steps.end()) + 1;
    sides.push_back(static_cast<Index>(side));
    cells *= side;
    if (least_filled * cells > static_cast<double>(points.count())) return {};
  }
  return points.dimension > 1 && sides[0] >= least_side ? sides : Indices{};
}

/// Line by line, with the first axis running fastest.
inline Indices in_lines(const Points& points, const Indices& sides) {
  Indices order = first_indices(points.count());
  std::vector<double> keys(points.count(), 0.0);
  double stride = 1;
  for (Index axis = 0; axis < points.dimension; ++axis) {
    const std::vector<double> steps = steps_along(points, axis);
    for (Index k = 0; k < points.count(); ++k) keys[k] += stride * steps[k];
    stride *= static_cast<double>(sides[axis]);
  }
  sort_by_key(order, keys);
  return order;
}

/// Halves the points along each axis in turn, as often as the grid's side can be halved.
inline Indices in_slabs(const Points& points, const Indices& sides) {
  Indices order = first_indices(points.count());
  int depth = 0;
  for (Index axis = 0; axis < points.dimension && depth < ceil_log2(points.count()); ++axis) {
    const std::vector<double> values = along_axis(points, axis);
    for (Index number = 0; number < power_of_two(depth); ++number) {
      const Span span = node_span(points.count(), depth, number);
      Indices node(order.begin() + span.first, order.begin() + span.first + span.count);
      sort_by_key(node, values);
      std::copy(node.begin(), node.end(), order.begin() + span.first);
    }
    depth += ceil_log2(sides[axis]);
  }
  return order;
}

/// Whether the entries at the corners of some rectangles in the grid have rank one, for a few lines
/// across it. Two sides of each run along the first axis. `order` is in lines.
template <class Field>
bool is_separable(SourceLines<Field> on_grid, const Points& points, const Indices& order,
                  double tolerance, Random random) {
  constexpr Index tries = 32;  // In a grid with holes, some rectangles lack a corner.
  constexpr Index places = 8;
  // The point in the line of order[k] whose first coordinate is that of order[other].
  const auto corner = [&](Index k, Index other) -> std::optional<Index> {
    const auto in_line = [&](Index j) {
      const double* const own = points[order[k]];
      return j >= 0 && j < length(order) &&
             std::equal(own + 1, own + points.dimension, points[order[j]] + 1);
    };
    const double wanted = points[order[other]][0];
    for (Index j = k, step = wanted > points[order[k]][0] ? 1 : -1; in_line(j); j += step) {
      if (points[order[j]][0] == wanted) return order[j];
    }
    return std::nullopt;
  };
  double misfit = 0;
  double energy = 0;
  for (Index k = 0; k < tries; ++k) {
    const Index a = random.below(length(order));
    const Index b = random.below(length(order));
    const std::optional<Index> c = corner(a, b);
    const std::optional<Index> d = corner(b, a);
    if (!c || !d) continue;
    Submatrix<Field> block;
    const View<Field> entries = on_grid.read(
        {order[a], order[b], *c, *d}, stratified_indices(on_grid.places(), places, random), block);
    for (Index i = 0; i < entries.cols; ++i) {
      misfit += squared(entries(0, i) * entries(1, i) - entries(2, i) * entries(3, i));
      energy += squared(entries(0, i) * entries(1, i));
    }
  }
  return misfit < 4 * squared(tolerance) * energy;  // Each of four entries may be that noisy.
}

/// None unless the points of one side are a grid, along whose axes the kernel separates.
template <class Field>
std::optional<Orders> trees_for(const EntrySource<Field>& source, const Geometry& geometry,
                                double tolerance, const Random& random) {
  for (const bool of_rows : {false, true}) {
    const Points& points = of_rows ? *geometry.rows : *geometry.cols;
    const Indices sides = sides_of(points);
    if (sides.empty()) continue;
    Indices lines = in_lines(points, sides);
    if (!is_separable<Field>({&source, of_rows}, points, lines, tolerance, random)) continue;
    Indices slabs = in_slabs(of_rows ? *geometry.cols : *geometry.rows, sides);
    return of_rows ? Orders{std::move(lines), std::move(slabs)}
                   : Orders{std::move(slabs), std::move(lines)};
  }
  return std::nullopt;
}

}  // namespace grid

/// Runs the factorizer `Factor` on those trees, if there are any. The request has a tolerance, and
/// a geometry of one space.
template <class Scalar, auto Factor>
void factor_on_grid(const Request<Scalar>& request, const Orders& /*trees*/, const Context& context,
                    Offer<Scalar> offer) {
  const Team& team = request.source.team();
  std::optional<Orders> trees;
  if (team.is_leader()) {
    trees = grid::trees_for<Wide<Scalar>>(request.source, request.geometry, *request.goal.tolerance,
                                          context.random.fork(-1));
  }
  team.broadcast(trees);
  const auto marked = [&](Candidate<Scalar> candidate) {
    if (candidate.kind == FactorKind::butterfly) candidate.kind = FactorKind::on_grid;
    offer(std::move(candidate));
  };
  if (trees) Factor(request, *trees, context, marked);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
