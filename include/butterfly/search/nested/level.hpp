// One level of the nested search: the pairs and the halves, each found from the other in turn.
//
// 1. Guess a few pairs, and halve the groups by their maximum cut.
// 2. Pair all lines for these halves.
// 3. Improve the halves for these pairs by 2-means, and where it is cheap by a new cut too.
// 4. Go back to 2, until the halves stand still or the residual stops falling.
//
// The residual is the energy that merging the pairs would lose. A round costs O(m N) for m lines.
#pragma once

#include <algorithm>
#include <limits>
#include <utility>
#include <vector>

#include "butterfly/search/nested/cut.hpp"
#include "butterfly/search/nested/pairing.hpp"
#include "butterfly/search/nested/starts.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::nested {

struct PassSettings {
  int roots;              ///< Square roots taken of the magnitudes of the whole matrix.
  int cut_roots;          ///< Further ones, for the maximum cut alone.
  float overlap_reward;   ///< As in PairingSettings.
  bool thorough = false;  ///< Tries every start at every level, on larger samples.
};

struct LevelFit {
  Indices pairs;
  Sides sides;
  double residual = std::numeric_limits<double>::infinity();

  void swap(LevelFit& other) noexcept {
    pairs.swap(other.pairs);
    sides.swap(other.sides);
    std::swap(residual, other.residual);
  }
};

/// The two ends of the scale on which a level's residual is judged.
struct ResidualRange {
  double rounding;  ///< What an exact fit loses.
  double chance;    ///< What random pairs and arbitrary halves lose.
};

template <class Scalar>
ResidualRange residual_range(const Lines<Scalar>& lines, Context& context) {
  constexpr Index sampled_lines = 32;                     // Both ends are needed only roughly.
  constexpr double entry_rounding = 4 * epsilon<Scalar>;  // Of the copy, its roots and its merges.
  const Index n = lines.size;
  const Lines<Scalar> sample = lines.select(context.random.permutation(lines.count()).data(),
                                            std::min(sampled_lines, lines.count()));
  Sides alternate(n);
  for (Index k = 0; k < n; k += 2) alternate[k] = 1;
  const std::vector<float> costs = side_costs(sample, alternate, context);
  double lost = 0;
  for (Index k = 0; k < n; ++k) lost += costs[k % 2 * n + k];
  double energy = 0;
  for (Index k = 0; k < sample.count(); ++k) energy += energy_of(sample[k], n);
  const double scale = static_cast<double>(lines.count()) / static_cast<double>(sample.count());
  return {squared(entry_rounding) * energy * scale, lost * scale};
}

template <class Scalar>
LevelFit fit_level(const Lines<Scalar>& lines, Start start, ResidualRange range,
                   PassSettings settings, CostTables& tables, Context& context) {
  constexpr int most_rounds = 8;       // Only a bound: the tests below are what should end them.
  constexpr double least_gain = 0.01;  // Of the residual. Less is not worth another pairing.
  // A round that ends above this share of chance has found nothing to build on.
  constexpr double hopeless_share = 0.85;
  constexpr Index widest_to_cut_again = 256;  // Wider groups settle well from where they are.
  // When under one position in 16 changes sides, the better pairs are still right. Under one in
  // 256, pairing again would change next to nothing.
  constexpr Index positions_per_move_to_keep_pairs = 16;
  constexpr Index positions_per_move_to_stop = 256;
  // Matching m lines exactly costs m^2 N, so these keep it at a constant times N.
  constexpr Index quick_exact_lines = 64;
  constexpr Index thorough_exact_lines = 256;

  const Index n = lines.size;
  const bool thorough = settings.thorough;
  const PairingSettings pairing{thorough ? thorough_exact_lines : quick_exact_lines,
                                settings.overlap_reward};
  const int sample_roots = settings.roots > 0 ? 0 : 1;  // The guess always needs one root.
  Indices pairs = guess_pairs(lines, start, sample_roots, thorough, context);
  Sides sides = maximum_cut(lines.select(pairs), settings.cut_roots, thorough, context);
  LevelFit best;
  bool keeps_pairs = false;
  for (int round = 0; round < most_rounds; ++round) {
    // In a random order, so that ties fall differently in each attempt.
    if (!keeps_pairs) pairs = context.random.permutation(lines.count());
    pair_lines(pairs, keeps_pairs, lines, sides, pairing, tables, context);
    const Lines<Scalar> paired = lines.select(pairs);
    Split split = two_means(paired, sides, context);
    if (split.residual() > range.rounding && (thorough || lines.width <= widest_to_cut_again)) {
      improve_by_cut(split, paired, settings.cut_roots, thorough, context);
    }
    Index moves = 0;
    for (Index k = 0; k < n; ++k) moves += split.sides[k] != sides[k] ? 1 : 0;
    sides.swap(split.sides);

    const double residual = split.residual();
    const bool has_stalled = residual > (1 - least_gain) * best.residual;
    if (residual < best.residual) {
      best.pairs = pairs;
      best.sides = sides;
      best.residual = residual;
    }
    if (has_stalled || residual <= range.rounding || positions_per_move_to_stop * moves < n) break;
    if (!thorough && residual > hopeless_share * range.chance) break;
    keeps_pairs = positions_per_move_to_keep_pairs * moves < n;
  }
  return best;
}

}  // namespace butterfly::detail::nested
BUTTERFLY_END_CONTROL_CODE
