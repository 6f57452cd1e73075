// The nodes of a binary tree as balls around their points.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "butterfly/structure/levels.hpp"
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

  /// The places of the `count` points that are nearest to `point`, the nearest first. In many
  /// dimensions they may be only near, since it looks into a bounded number of leaves.
  BUTTERFLY_OUTLINE Indices nearest(const double* point, Index count) const {
    Search search{point, count};
    look_into(0, 0, search);
    Indices places;
    for (const auto& found : search.best) places.push_back(found.second);
    return places;
  }

  /// Adds the places of all the deepest nodes below that one which come within `reach` of one of
  /// the points.
  BUTTERFLY_OUTLINE void add_within(double reach, const std::vector<const double*>& points,
                                    Indices& places, int depth = 0, Index number = 0) const {
    const auto is_near = [&](const double* point) {
      return distance(depth, number, point) <= reach + radius(depth, number);
    };
    if (std::none_of(points.begin(), points.end(), is_near)) return;
    if (has_children(depth)) {
      for (const Index half : {0, 1})
        add_within(reach, points, places, depth + 1, 2 * number + half);
      return;
    }
    for (const Index place : node_span(leaves_.count(), depth, number).indices())
      places.push_back(place);
  }

 private:
  bool has_children(int depth) const { return power_of_two(depth + 1) < length(radii_); }

  struct Search {
    const double* point;
    Index count;
    int leaves_left = 48;  // A volume takes about ten.
    std::vector<std::pair<double, Index>> best{};

    bool may_gain(double squared_gap) const {
      return length(best) < count || squared_gap < best.back().first;
    }
  };

  void look_into(int depth, Index number, Search& search) const {
    if (has_children(depth)) {
      const std::array<double, 2> distances{distance(depth + 1, 2 * number, search.point),
                                            distance(depth + 1, 2 * number + 1, search.point)};
      const Index nearer = distances[1] < distances[0] ? 1 : 0;
      for (const Index half : {nearer, 1 - nearer}) {
        const double gap = std::max(0.0, distances[half] - radius(depth + 1, 2 * number + half));
        if (search.leaves_left > 0 && search.may_gain(squared(gap)))
          look_into(depth + 1, 2 * number + half, search);
      }
      return;
    }
    --search.leaves_left;
    const Span span = node_span(leaves_.count(), depth, number);
    for (Index k = span.first; k < span.first + span.count; ++k) {
      const std::pair found{squared_distance(leaves_[k], search.point, dimension()), k};
      if (!search.may_gain(found.first)) continue;
      search.best.insert(std::upper_bound(search.best.begin(), search.best.end(), found), found);
      if (length(search.best) > search.count) search.best.pop_back();
    }
  }

  Points leaves_;  // In the tree's order.
  Points centres_;
  std::vector<double> radii_;
};

}  // namespace butterfly::detail
