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
// 5. Where the lines of steps 2 and 3 show that the kernel dies out nearby, read all up to there.
//    At the edge of a support, each line reaches another part of the node. If they are too many,
//    as in a cluster, still read those where either node is wide for the reach. Few such nodes
//    reach any one line.
//
// Weights undo the chances, so a sum of squares over the sample estimates the one over the whole
// far field.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "butterfly/factor/blocks/active_lines.hpp"
#include "butterfly/factor/blocks/partition.hpp"

namespace butterfly::detail {

struct FarSample {
  Indices lines;    ///< Among the active ones.
  Indices indices;  ///< The user's.
  std::vector<double> weights;
};

/// One tree at one depth.
struct ActiveSide {
  const PartitionSide& partition;
  const ActiveLines& lines;
  std::vector<Span> spans;  ///< The active lines of each node.
  Indices rim;
  double wide_radius;
  bool is_uneven;
  /// For node `number` of depth d, at 2^d + number: the largest radius below it at this depth.
  std::vector<double> widest;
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
  ActiveSide side{partition,
                  lines,
                  std::vector<Span>(power_of_two(depth)),
                  rim_of(partition.balls, lines),
                  partition.balls.wide_radius(depth),
                  partition.balls.is_uneven(depth),
                  std::vector<double>(power_of_two(depth + 1))};
  const Index nodes = length(side.spans);
  for (Index node = 0; node < nodes; ++node) {
    side.spans[node] = lines.of_node(depth, node);
    side.widest[nodes + node] = partition.balls.radius(depth, node);
  }
  for (Index k = nodes - 1; k > 0; --k)
    side.widest[k] = std::max(side.widest[2 * k], side.widest[2 * k + 1]);
  return side;
}

class FarField {
 public:
  BUTTERFLY_OUTLINE FarField(const ActiveSide& own, const ActiveSide& other, int depth, Index node)
      : own_(own), other_(other), depth_(depth), node_(node) {
    for (int d = depth; d > 0; --d) {
      for (const Index partner : own.partition.distant[d][node >> (depth - d)])
        stratify(d, partner);
    }
    // For each of the node's own lines. Inferred points may put a true neighbour further away.
    const double nearest_share = own.partition.balls.are_inferred() ? 4 : 0.7;
    const auto most_nearest =
        static_cast<Index>(nearest_share * static_cast<double>(own.spans[node].count));
    nearest_first_ = first_indices(length(strata_));
    sort_by_key(nearest_first_, distances_);
    take_nearest(most_nearest);
    take_net();
    rank_strata(most_nearest);
    take_rim();
  }

  /// The lines that are always read.
  const FarSample& certain() const { return certain_; }
  Index remote_count() const { return remote_count_; }

  /// The other lines up to where the kernel has died out, as told by the energies of the certain
  /// ones. If they are too many, only those of wide pairs of nodes. All may still be drawn.
  BUTTERFLY_OUTLINE FarSample within_reach(const std::vector<double>& energies,
                                           double negligible) const {
    const double reach = reach_of(energies, negligible);
    Indices reached;
    for (const Index k : nearest_first_) {
      // A stratum's radius is at most half its distance.
      if (reach > 0 && distances_[k] <= 2 * reach) reached.push_back(k);
    }
    FarSample sample;
    if (take_all(reached, reach, sample)) return sample;
    // With half as many, an indicator kernel was missed on points of a normal distribution.
    constexpr double radii_in_a_support = 12;
    constexpr double radii_in_a_smooth_reach = 3;  // Four read up to a quarter more.
    const bool is_compact = has_compact_support(energies, negligible);
    if (!is_compact && !other_.is_uneven) return {};  // A sample then stands for the rest.
    const double wide = reach / (is_compact ? radii_in_a_support : radii_in_a_smooth_reach);
    const double least = own_.partition.balls.radius(depth_, node_) < wide ? wide : 0;
    sample = {};
    for (const Index k : reached) take_wide(strata_[k].span, strata_[k].node, least, reach, sample);
    return sample;
  }

  /// About `wanted` of the other lines, or all of them if that is their number.
  BUTTERFLY_OUTLINE FarSample draw(Index wanted, Random& random) const {
    constexpr double uniform_share = 0.35;
    FarSample sample;
    // The chances lie end to end, and each unit stretch of them gets one draw.
    double passed = 0;
    double next = random.uniform();
    for (const auto& [span, node, guided] : strata_) {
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
  struct Stratum {
    Span span;
    Index node;  // That holds it, as 2^d + number.
    double guided_chance;
  };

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

  /// The distance of the first certain line beyond all that matter, or zero if there is none.
  double reach_of(const std::vector<double>& energies, double negligible) const {
    const auto matters = [&](Index k) { return energies[k] > negligible; };
    std::vector<double> dead;
    for (Index k = 0; k < length(certain_.lines); ++k) {
      if (!matters(k)) dead.push_back(distance_of(certain_.lines[k]));
    }
    double live = 0;
    for (Index k = 0; k < length(certain_.lines) && !dead.empty(); ++k) {
      if (matters(k)) live = std::max(live, distance_of(certain_.lines[k]));
    }
    double reach = 0;
    for (const double distance : dead) {
      if (distance > live && (reach == 0 || distance < reach)) reach = distance;
    }
    return reach;
  }

  /// Whether the kernel falls to zero at once, and does not fade.
  static bool has_compact_support(const std::vector<double>& energies, double negligible) {
    constexpr double most_faint = 0.1;  // Of the negligible lines. A few lie just inside the edge.
    Index zeros = 0;
    Index faint = 0;
    for (const double energy : energies) {
      if (energy <= negligible) ++(energy == 0 ? zeros : faint);
    }
    return ratio(faint, zeros + faint) < most_faint;
  }

  void take_reached(Span span, double reach, FarSample& sample) const {
    for (Index line = span.first; line < span.first + span.count; ++line) {
      if (distance_of(line) < reach) take(line, 1, sample);
    }
  }

  /// Returns false, after some, if they are too many.
  bool take_all(const Indices& reached, double reach, FarSample& sample) const {
    // For each of the node's own lines. Three times as many mended no further fit.
    constexpr Index most_each = 32;
    constexpr Index looked_at_each = 8;  // Twice the reach holds so many times more, in a volume.
    const Index most = most_each * own_.spans[node_].count;
    Index candidates = 0;
    for (const Index k : reached) candidates += strata_[k].span.count;
    if (candidates > looked_at_each * most) return false;
    for (const Index k : reached) {
      take_reached(strata_[k].span, reach, sample);
      if (length(sample.lines) > most) return false;
    }
    return true;
  }

  /// Of a stratum's lines below `node`, those whose own node is at least that wide.
  void take_wide(Span stratum, Index node, double radius, double reach, FarSample& sample) const {
    if (other_.widest[node] < radius) return;
    if (node < length(other_.spans)) {
      take_wide(stratum, 2 * node, radius, reach, sample);
      take_wide(stratum, 2 * node + 1, radius, reach, sample);
      return;
    }
    const Span span = other_.spans[node - length(other_.spans)];
    const Index first = std::max(span.first, stratum.first);
    const Index end = std::min(span.first + span.count, stratum.first + stratum.count);
    take_reached({first, end - first}, reach, sample);
  }

  /// The active lines of the other tree's node `number` at depth d.
  void stratify(int d, Index number) {
    const Index first = other_.spans[number << (depth_ - d)].first;
    const Span last = other_.spans[((number + 1) << (depth_ - d)) - 1];
    const Index end = last.first + last.count;
    if (first == end) return;
    const Balls& balls = own_.partition.balls;
    const double radius = other_.partition.balls.radius(d, number);
    const double distance =
        balls.distance(depth_, node_, other_.partition.balls.centre(d, number)) -
        balls.radius(depth_, node_);
    if (distance >= 2 * radius) {
      strata_.push_back({{first, end - first}, power_of_two(d) + number, 0});
      distances_.push_back(distance);
    } else if (d < depth_) {
      stratify(d + 1, 2 * number);
      stratify(d + 1, 2 * number + 1);
    } else if (radius > other_.wide_radius || balls.radius(depth_, node_) > own_.wide_radius) {
      for (Index line = first; line < end; ++line) take(line, 1, certain_);
    } else {
      for (Index line = first; line < end; ++line) {
        strata_.push_back({{line, 1}, power_of_two(d) + number, 0});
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
    for (Index widest = 0, left = std::min(most, own_.spans[node_].count * 2);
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

  void take_rim() {
    constexpr double rims = 128;  // One line there stands for this fraction of the remote ones.
    for (const Stratum& stratum : strata_) {
      for (const Index line : other_.rim) {
        if (line >= stratum.span.first && line < stratum.span.first + stratum.span.count)
          take(line, std::min(1.0, rims / static_cast<double>(remote_count_)), certain_);
      }
    }
  }

  const ActiveSide& own_;
  const ActiveSide& other_;
  int depth_;
  Index node_;
  std::vector<Stratum> strata_;  // In the tree's order, so that draws spread over all directions.
  std::vector<double> distances_;
  Indices nearest_first_;  // The strata.
  FarSample certain_;
  Index remote_count_ = 0;
};

}  // namespace butterfly::detail
