// The depth at which the skeleton sweep stores least, from the ranks of a few sampled blocks.
//
// Larger blocks are fewer, and for as long as their rank grows more slowly than the square root of
// their area, they store less. Depth 0 is a low-rank product.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "butterfly/factor/any_rank/skeletons.hpp"
#include "butterfly/factor/leeway.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

struct DepthChoice {
  int depth;
  double mean_square;         ///< What a level may leave out of each entry.
  std::optional<Index> rank;  ///< None if the smallest blocks are of high rank already.
};

/// The scalars of a sweep whose blocks all have rank k. One that keeps k of its m inputs stores
/// k (m - k), and the sweep ends where the row nodes are no larger than the rank.
inline double storage_of(Index rows, Index cols, int depth, double k) {
  double inputs = std::ldexp(cols, -depth);
  double storage = 0;
  for (int level = 0;; ++level) {
    const double kept = std::min(k, inputs);
    storage += std::ldexp(kept * (inputs - kept), depth);
    if (level == depth || std::ldexp(rows, -level - 1) <= kept)
      return storage + std::ldexp(static_cast<double>(rows) * kept, depth - level);
    inputs = 2 * kept;
  }
}

inline constexpr Index usual_probe_side = 40;  // Most butterflies have a lower rank.

struct DepthRule {
  Index probes;       ///< The blocks of its middle level that each depth reads.
  double least_gain;  ///< Over the deepest, which any other must promise.
  Index side = usual_probe_side;
};

/// `leeway` is for one entry, over all levels. A team takes turns at the probes, and gets a depth
/// that has blocks for all.
template <class Field>
DepthChoice cheapest_depth(const Team& team, const EntrySource<Field>& source, const Orders& trees,
                           NodeSpans node, int deepest, Leeway leeway, DepthRule rule,
                           Random& random) {
  const Index side = rule.side;
  const auto full = static_cast<double>(side);
  constexpr double past_the_least = 1.3;  // Beyond the scatter of a forecast.
  DepthChoice best{deepest, leeway.energy / (deepest + 1), {}};
  double least = std::numeric_limits<double>::infinity();
  double first = least;
  Submatrix<Field> block;
  Index turn = random.fork(0).below(team.size());
  for (int depth = deepest; depth >= std::min(ceil_log2(team.size()), deepest); --depth) {
    const auto some = [&](bool of_rows, int below) {
      const Span span = node(of_rows, below, random.below(power_of_two(below)));
      return stratified_sample(of_rows ? trees.rows : trees.cols, span, side, random);
    };
    double k = 0;
    double highest = 0;
    double mean_square = 0;
    for (Index probe = 0; probe < rule.probes; ++probe) {
      block.rows = some(true, depth / 2);
      block.cols = some(false, depth - depth / 2);
      if (turn++ % team.size() != team.rank() || highest == full) continue;
      source.read(block);
      const auto count = static_cast<double>(std::max<Index>(1, block.entries.size()));
      double energy = 0;
      for (Index i = 0; i < block.entries.size(); ++i) energy += squared(block.entries(i));
      const double own = Leeway{leeway.energy / (depth + 1), leeway.rounding}.with(energy / count);
      const Index rank =
          length(pivoted_qr(columns_of(view_of(block.entries)), own * count, side)) - 1;
      if (probe + 1 == rule.probes) mean_square = own;
      highest = std::max(highest, static_cast<double>(rank));
      k += static_cast<double>(rank) / static_cast<double>(rule.probes);
    }
    k = team.sum(k);
    highest = team.largest(highest);
    mean_square = team.sum(mean_square);
    if (highest == full) return best;
    // Larger blocks must win even at their highest rank, since a few probes may be lucky.
    const double storage =
        storage_of(length(trees.rows), length(trees.cols), depth, depth == deepest ? k : highest);
    if (storage > past_the_least * least) break;
    if (depth == deepest) first = storage;
    if (storage > least) continue;
    least = storage;
    if (depth < deepest && storage * rule.least_gain > first) continue;
    best = {depth, mean_square, static_cast<Index>(std::ceil(k))};
  }
  return best;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
