// The lines of a far field that a kernel reaches, if it dies out near the node.
//
// At the edge of a support, each line reaches another part of the node, so no sample stands for
// the rest. The same holds between a cluster and its sparse surroundings.
//
// 1. The lines that are always read (far_field.hpp) show the distance at which the kernel ends.
// 2. Take all other lines up to there. They may still be drawn as well.
// 3. If they are too many, take those for which either node is wide for the reach. Few such nodes
//    reach any one line, so that reads O(1) blocks for each node.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/factor/blocks/far_field.hpp"

namespace butterfly::detail {

class Reach {
 public:
  /// `energies` are those of the far field's certain lines.
  BUTTERFLY_OUTLINE Reach(const FarField& far_field, const std::vector<double>& energies,
                          double negligible)
      : far_field_(far_field),
        distance_(first_dead_distance(far_field, energies, negligible)),
        is_compact_(has_compact_support(energies, negligible)) {}

  BUTTERFLY_OUTLINE FarSample lines() const {
    // With half as many, an indicator kernel was missed on points of a normal distribution.
    constexpr double radii_in_a_support = 12;
    constexpr double radii_in_a_smooth_reach = 3;  // Four read up to a quarter more.
    if (distance_ == 0) return {};
    const std::vector<Stratum> strata = far_field_.strata_within(distance_);
    if (std::optional<FarSample> all = all_if_few(strata)) return std::move(*all);
    if (!is_compact_ && !far_field_.other().is_uneven) return {};  // A sample stands for the rest.
    const double wide = distance_ / (is_compact_ ? radii_in_a_support : radii_in_a_smooth_reach);
    const double least = far_field_.own_radius() < wide ? wide : 0;
    FarSample sample;
    for (const Stratum& stratum : strata) take_wide(stratum.span, stratum.node, least, sample);
    return sample;
  }

 private:
  /// Of the first certain line beyond all that matter, or zero if there is none.
  static double first_dead_distance(const FarField& far_field, const std::vector<double>& energies,
                                    double negligible) {
    const Indices& lines = far_field.certain().lines;
    std::vector<double> dead;
    for (Index k = 0; k < length(lines); ++k) {
      if (energies[k] <= negligible) dead.push_back(far_field.distance_of(lines[k]));
    }
    double live = 0;
    for (Index k = 0; k < length(lines) && !dead.empty(); ++k) {
      if (energies[k] > negligible) live = std::max(live, far_field.distance_of(lines[k]));
    }
    double first = 0;
    for (const double distance : dead) {
      if (distance > live && (first == 0 || distance < first)) first = distance;
    }
    return first;
  }

  /// Whether the kernel falls to zero at once, and does not fade.
  static bool has_compact_support(const std::vector<double>& energies, double negligible) {
    constexpr double most_faint = 0.1;  // Of the negligible lines. A few lie just inside the edge.
    double zeros = 0;
    double faint = 0;
    for (const double energy : energies) {
      if (energy <= negligible) ++(energy == 0 ? zeros : faint);
    }
    return faint < most_faint * (zeros + faint);
  }

  void take_reached(Span span, FarSample& sample) const {
    for (Index line = span.first; line < span.first + span.count; ++line) {
      if (far_field_.distance_of(line) < distance_) far_field_.take(line, 1, sample);
    }
  }

  std::optional<FarSample> all_if_few(const std::vector<Stratum>& strata) const {
    // For each of the node's own lines. Three times as many mended no further fit.
    constexpr Index most_each = 32;
    constexpr Index looked_at_each = 8;  // Twice the reach holds so many times more, in a volume.
    const Index most = most_each * far_field_.own_count();
    Index candidates = 0;
    for (const Stratum& stratum : strata) candidates += stratum.span.count;
    if (candidates > looked_at_each * most) return std::nullopt;
    FarSample sample;
    for (const Stratum& stratum : strata) {
      take_reached(stratum.span, sample);
      if (length(sample.lines) > most) return std::nullopt;
    }
    return sample;
  }

  /// Of a stratum's lines below `node`, those whose own node has at least that radius.
  void take_wide(Span stratum, Index node, double radius, FarSample& sample) const {
    const ActiveSide& other = far_field_.other();
    if (other.widest[node] < radius) return;
    if (node < length(other.spans)) {
      take_wide(stratum, 2 * node, radius, sample);
      take_wide(stratum, 2 * node + 1, radius, sample);
      return;
    }
    const Span span = other.spans[node - length(other.spans)];
    const Index first = std::max(span.first, stratum.first);
    const Index end = std::min(span.first + span.count, stratum.first + stratum.count);
    take_reached({first, end - first}, sample);
  }

  const FarField& far_field_;
  double distance_;
  bool is_compact_;
};

}  // namespace butterfly::detail
