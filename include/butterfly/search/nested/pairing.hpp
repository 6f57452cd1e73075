// Pairing the lines, for groups that are already halved, without comparing all of them in full.
//
// Exact costs for all pairs of m lines would take m^2 N. But most partners stand out on a short
// sketch, and a proposed pair is cheap to check on its full lines.
//
// 1. Match the open lines greedily, by their costs on a sketch.
// 2. Keep the half of these pairs that fits best on the full lines.
// 3. Double the sketch, and go back to 1 with the other half.
// 4. Match the last few on their full length, and swap partners while that helps.
//
// The hard lines come last, when they have few rivals. Each round has a quarter of the costs to
// find on twice the entries, so the first round's time bounds the whole: O(m N) for a level.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/search/nested/pair_costs.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::nested {

struct PairingSettings {
  /// At most this many lines are matched on their full length. It is at least 2.
  Index exact_lines;
  /// The share of what a pair's fit explains that is taken off its cost. Two lines with disjoint
  /// supports lose nothing, but that is no evidence, so a pair that overlaps and fits goes first.
  float overlap_reward;
};

/// What merging x and y would lose, relative to the energy of the weaker.
template <class Scalar>
double relative_loss(Planar<Scalar> x, Planar<Scalar> y, const Sides& sides, Index width) {
  return with_group_pack<Scalar>(width, [&](auto pack) {
    double lost = 0;
    double xx = 0;
    double yy = 0;
    for (Index at = 0; at < length(sides); at += width) {
      for (const auto& gram : half_grams<decltype(pack)>(x + at, y + at, &sides[at], width)) {
        lost += gram.residual();
        xx += gram.xx;
        yy += gram.yy;
      }
    }
    return (lost + least_normal) / (std::min(xx, yy) + least_normal);
  });
}

/// Sorts `count` pairs by their loss on the full lines, the least first.
template <class Scalar>
void sort_pairs(Index* pairs, Index count, const Lines<Scalar>& lines, const Sides& sides,
                const Context& context) {
  std::vector<double> losses(count);
  context.for_ranges(count, 2 * lines.size, [&](Index first, Index last) {
    for (Index p = first; p < last; ++p) {
      losses[p] = relative_loss(lines[pairs[2 * p]], lines[pairs[2 * p + 1]], sides, lines.width);
    }
  });
  Indices order = first_indices(count);
  sort_by_key(order, losses);
  permute_runs(pairs, order, 2);
}

/// Reorders `pairs`, which lists every line once, so that partners are neighbours. If it comes
/// `already_paired`, that stands in for the first sketch. Otherwise its order only breaks ties.
template <class Scalar>
void pair_lines(Indices& pairs, bool already_paired, const Lines<Scalar>& lines, const Sides& sides,
                PairingSettings settings, CostTables& tables, Context& context) {
  // Enough to tell a partner from thousands of other lines, at a noise of one half.
  constexpr Index first_sketch_entries = 64;
  constexpr Index least_block_size = 16;  // A block must fill the widest pack.
  Index block_size = std::max(least_block_size, first_sketch_entries / (2 * lines.groups()));
  for (Index kept = 0;; block_size *= 2, already_paired = false) {
    Index* const open = pairs.data() + kept;
    const Index count = length(pairs) - kept;
    const bool exact = count <= settings.exact_lines;
    if (exact || !already_paired) {
      const Sketch<Scalar> sketch(lines.select(open, count), sides,
                                  exact ? lines.width : block_size, context);
      permute_runs(open, match_lines(sketch, settings.overlap_reward, exact, tables, context), 1);
    }
    if (exact) return;
    sort_pairs(open, count / 2, lines, sides, context);
    kept += count / 2;
  }
}

}  // namespace butterfly::detail::nested
BUTTERFLY_END_CONTROL_CODE
