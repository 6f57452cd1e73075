// A sample of a node's far field: the lines of the other tree that are distant from it, or from one
// of its ancestors.
//
// The closest of them show the finest detail of a decaying kernel, and are few, so a uniform sample
// would miss them. The remote ones hold most of the energy, and all the directions from which a
// wave can come. So:
//
// 1. Cut the far field into strata, each no wider than its distance. Close lines stand alone.
// 2. Always read the nearest lines, and those at the rim of the whole set, beyond which a fit
//    would have to extrapolate.
// 3. Always read a net of lines too, each as far as can be from those before, for its distance from
//    the node. Where the density is uneven, chance would leave sparse regions out.
//    Where either node is far wider than most, read all the close lines: they may lie further apart
//    than the kernel reaches, so that none stands for another.
// 4. Of the draws from the others, a share is uniform. The rest go by a line's place in the order
//    of distance, which means the same in any dimension, and at any density.
// 5. Within the distance at which samples have failed (bases.hpp), read all lines.
//
// Weights undo the chances, so a sum of squares over the sample estimates the one over the whole
// far field.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "butterfly/factor/blocks/active_side.hpp"

namespace butterfly::detail {

struct FarSample {
  Indices lines;    ///< Among the active ones.
  Indices indices;  ///< The user's.
  std::vector<double> weights;
};

/// Some lines of a far field that lie together.
struct Stratum {
  Span span;
  double guided_chance;
};

class FarField {
 public:
  /// Lines that may be nearer than `unsampled` are all read.
  BUTTERFLY_OUTLINE FarField(const ActiveSide& own, const ActiveSide& other, int depth, Index node,
                             double unsampled)
      : own_(own), other_(other), depth_(depth), node_(node), unsampled_(unsampled) {
    for (int d = depth; d > 0; --d) {
      for (const Index partner : own.partition.distant[d][node >> (depth - d)])
        stratify(d, partner);
    }
    // For each of the node's own lines. Inferred points may put a true neighbour further away.
    // A high rank rests on more of the near lines, each of which may show a detail of its own.
    constexpr Index many_lines = 48;
    const double nearest_share = own.partition.balls.are_inferred() ? 4
                                 : own_count() > many_lines         ? 2
                                                                    : 0.7;
    const auto most_nearest = static_cast<Index>(nearest_share * static_cast<double>(own_count()));
    nearest_first_ = first_indices(length(strata_));
    sort_by_key(nearest_first_, distances_);
    take_nearest(most_nearest);
    take_net();
    rank_strata(most_nearest);
    take_rim_and_odd_lines();
  }

  /// The lines that are always read.
  const FarSample& certain() const { return certain_; }
  Index remote_count() const { return remote_count_; }

  /// Between the node's own line k and a line of the other tree.
  double distance_between(Index k, Index line) const {
    const Balls& balls = own_.partition.balls;
    return std::sqrt(squared_distance(balls.point(own_.lines.places[own_.spans[node_].first + k]),
                                      other_.partition.balls.point(other_.lines.places[line]),
                                      balls.dimension()));
  }

  /// By which a line's entries in a sample are multiplied, beyond its own weight.
  double chance_weight(const FarSample& sample, Index k) const {
    return sample.weights[k] / other_.lines.weights[sample.lines[k]];
  }

  /// About `wanted` of the other lines, or all of them if that is their number.
  BUTTERFLY_OUTLINE FarSample draw(Index wanted, Random& random) const {
    constexpr double uniform_share = 0.35;
    FarSample sample;
    // The chances lie end to end, and each unit stretch of them gets one draw.
    double passed = 0;
    double next = random.uniform();
    for (const auto& [span, guided] : strata_) {
      if (span.count == 0) continue;
      const auto lines = static_cast<double>(span.count);
      const double chance =
          static_cast<double>(wanted) * (uniform_share / static_cast<double>(remote_count_) +
                                         (1 - uniform_share) * guided / lines);
      if (wanted >= remote_count_ || chance >= 1) {
        for (Index k = 0; k < span.count; ++k) take(span.first + k, 1, sample);
        continue;
      }
      while (next < passed + chance * lines) {
        const auto k = static_cast<Index>((next - passed) / chance);
        take(span.first + std::min(span.count - 1, k), chance, sample);
        next = std::floor(next) + 1 + random.uniform();
      }
      passed += chance * lines;
    }
    return sample;
  }

 private:
  Index own_count() const { return own_.spans[node_].count; }

  void take(Index line, double chance, FarSample& sample) const {
    sample.lines.push_back(line);
    sample.indices.push_back(other_.lines.indices[line]);
    sample.weights.push_back(other_.lines.weights[line] / std::sqrt(chance));
  }

  /// From the nearest of the node's own active lines.
  double distance_of(Index line) const {
    const Balls& balls = own_.partition.balls;
    const double* const point = other_.partition.balls.point(other_.lines.places[line]);
    const Span span = own_.spans[node_];
    double least = std::numeric_limits<double>::max();
    for (Index k = span.first; k < span.first + span.count; ++k) {
      least = std::min(
          least, squared_distance(point, balls.point(own_.lines.places[k]), balls.dimension()));
    }
    return std::sqrt(least);
  }

  /// The active lines of the other tree's node `number` at depth d.
  void stratify(int d, Index number) {
    const Index first = other_.spans[number << (depth_ - d)].first;
    const Span last = other_.spans[((number + 1) << (depth_ - d)) - 1];
    const Index end = last.first + last.count;
    if (first == end) return;
    const Balls& balls = own_.partition.balls;
    const double own_radius = balls.radius(depth_, node_);
    const double radius = other_.partition.balls.radius(d, number);
    const double distance =
        balls.distance(depth_, node_, other_.partition.balls.centre(d, number)) - own_radius;
    const bool is_sampled = unsampled_ == 0 || distance - radius > unsampled_;
    if (is_sampled && distance >= 2 * radius) {
      strata_.push_back({{first, end - first}, 0});
      distances_.push_back(distance);
    } else if (d < depth_) {
      stratify(d + 1, 2 * number);
      stratify(d + 1, 2 * number + 1);
    } else if (!is_sampled || radius > other_.wide_radius || own_radius > own_.wide_radius) {
      for (Index line = first; line < end; ++line) take(line, 1, certain_);
    } else {
      for (Index line = first; line < end; ++line) {
        strata_.push_back({{line, 1}, 0});
        distances_.push_back(distance_of(line));
      }
    }
  }

  void take_nearest(Index most) {
    for (const Index k : nearest_first_) {
      Span& span = strata_[k].span;
      if ((most -= span.count) < 0) return;
      for (; span.count > 0; --span.count) take(span.first++, 1, certain_);
    }
  }

  /// A stratum's first line stands for it.
  void take_net() {
    constexpr Index most = 96;
    constexpr double fine = 0.4;  // A gap of that share of its distance needs no line.
    const Balls& balls = other_.partition.balls;
    const Index dimension = balls.dimension();
    Indices open;
    std::vector<double> points;
    std::vector<double> scales;
    for (Index k = 0; k < length(strata_); ++k) {
      const Span span = strata_[k].span;
      if (span.count == 0) continue;
      const double* const point = balls.point(other_.lines.places[span.first]);
      open.push_back(k);
      points.insert(points.end(), point, point + dimension);
      scales.push_back(1 / std::max(squared(distances_[k]), std::numeric_limits<double>::min()));
    }
    std::vector<double> gaps(open.size(), std::numeric_limits<double>::max());
    for (Index widest = 0, left = std::min(most, own_count() * 2);
         left > 0 && !open.empty() && gaps[widest] > squared(fine); --left) {
      Span& span = strata_[open[widest]].span;
      take(span.first++, 1, certain_);
      --span.count;
      const double* const taken = &points[widest * dimension];
      for (Index k = 0; k < length(open); ++k)
        gaps[k] = std::min(gaps[k],
                           scales[k] * squared_distance(&points[k * dimension], taken, dimension));
      widest = std::max_element(gaps.begin(), gaps.end()) - gaps.begin();
    }
  }

  /// Gives the strata their guided chances.
  void rank_strata(Index most_nearest) {
    // The chance that a guided draw is not among the t nearest of the remote lines. With so slow a
    // decay, each doubling of t gets nearly as many draws.
    constexpr double decay = 0.15;
    const auto beyond = [&](Index t) {
      return std::pow(1 + static_cast<double>(t) / static_cast<double>(most_nearest + 1), -decay);
    };
    for (const Index k : nearest_first_) {
      const Span span = strata_[k].span;
      strata_[k].guided_chance = beyond(remote_count_) - beyond(remote_count_ + span.count);
      remote_count_ += span.count;
    }
    if (remote_count_ == 0) return;
    for (Stratum& stratum : strata_) stratum.guided_chance /= 1 - beyond(remote_count_);
  }

  void take_rim_and_odd_lines() {
    constexpr double rims = 128;  // One line there stands for this fraction of the remote ones.
    for (const Stratum& stratum : strata_) {
      for (const Index line : other_.rim) {
        if (place_in(stratum.span, line) >= 0)
          take(line, std::min(1.0, rims / static_cast<double>(remote_count_)), certain_);
      }
      auto odd = std::lower_bound(other_.odd.begin(), other_.odd.end(), stratum.span.first);
      while (odd != other_.odd.end() && place_in(stratum.span, *odd) >= 0)
        take(*odd++, 1, certain_);
    }
  }

  const ActiveSide& own_;
  const ActiveSide& other_;
  int depth_;
  Index node_;
  double unsampled_;
  std::vector<Stratum> strata_;  // In the tree's order, so that draws spread over all directions.
  std::vector<double> distances_;
  Indices nearest_first_;  // The strata.
  FarSample certain_;
  Index remote_count_ = 0;
};

}  // namespace butterfly::detail
