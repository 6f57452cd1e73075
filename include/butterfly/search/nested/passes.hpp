// The two passes of the nested search, each from the first level to the last in O(N^2).
//
// Growing finds both trees from nothing. At each level it tries the starts in turn until one gives
// a residual that the level before makes plausible, and merges by the best.
//
// Rebuilding holds the column tree, so the pairs are known, and only halves the groups anew. A pair
// is chosen on the evidence of two lines, and a half on that of all of them. So on the transpose,
// rebuilding mends the pairs that noise has misled.
#pragma once

#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/search/nested/level.hpp"
#include "butterfly/search/nested/working_copy.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::nested {

/// The large arrays, which all passes share.
template <class Scalar>
struct Workspace {
  explicit Workspace(Index n) : copy(n) {}

  WorkingCopy<Scalar> copy;
  CostTables tables;
};

/// The data halves at each level, and so does its stretch of the progress bar.
template <class Scalar>
Tracker level_stretch(const Tracker& pass, const Lines<Scalar>& lines) {
  const double left = static_cast<double>(lines.count()) / static_cast<double>(lines.size);
  return pass.part(1 - left, 1 - left / 2);
}

/// Merges a freshly loaded copy down to two lines. It then holds the trees. Returns false if it
/// `may_give_up`, and one of the first levels is not much better than chance.
template <class Scalar>
bool grow_trees(Workspace<Scalar>& work, PassSettings settings, bool may_give_up, Context context) {
  constexpr double hopeless_share_of_chance = 0.4;
  constexpr Index telling_share = 8;  // Of the lines. Later levels cost little, and lose more.
  // A right level loses as much for each degree of freedom as the one before, give or take this.
  constexpr double most_growth = 1.2;
  // The first level has no such guide, and is trusted at half the error of chance.
  constexpr double trusted_share_of_chance = 0.25;
  const Lines<Scalar>& lines = work.copy.lines();
  const Tracker pass = context.tracker;
  std::array<Start, 3> starts{Start::many_pairs, Start::one_pair, Start::magnitudes};
  std::optional<double> noise;
  while (lines.count() > 2) {
    context.tracker = level_stretch(pass, lines);
    const Index pairs = lines.count() / 2;
    const double freedom = product_of(pairs - 1, lines.size);
    const ResidualRange range = residual_range(lines, context);
    const double expected =
        noise ? most_growth * *noise * freedom : trusted_share_of_chance * range.chance;
    const double enough = range.rounding + (settings.thorough ? 0 : expected);
    LevelFit best;
    Index winner = 0;
    for (Index k = 0; k < length(starts) && best.residual > enough; ++k) {
      LevelFit fit = fit_level(lines, starts[k], range, settings, work.tables, context);
      if (fit.residual >= best.residual) continue;
      best.swap(fit);
      winner = k;
    }
    if (may_give_up && telling_share * lines.count() > lines.size &&
        best.residual > range.rounding + hopeless_share_of_chance * range.chance)
      return false;
    std::swap(starts[0], starts[winner]);  // It is likely to suit the next level too.
    noise = best.residual / freedom;
    work.copy.merge(best.pairs, best.sides, context);
  }
  return true;
}

/// Merges a freshly loaded copy along the column tree `cols`, and returns the new row tree. The old
/// one, `rows`, is one of the starts at each level.
template <class Scalar>
const Indices& rebuild_row_tree(WorkingCopy<Scalar>& copy, const Indices& rows, const Indices& cols,
                                bool thorough, Context context) {
  const Tracker pass = context.tracker;
  const Index n = length(rows);
  const Indices places = inverse_order(rows);
  std::vector<float> earliness(n);
  // The first merge puts the lines in the tree's order, and from then on neighbours are partners.
  for (Indices pairs = cols; length(pairs) > 2; pairs = first_indices(length(pairs) / 2)) {
    context.tracker = level_stretch(pass, copy.lines());
    const Lines<Scalar> paired = copy.lines().select(pairs);
    for (Index k = 0; k < n; ++k) earliness[k] = -static_cast<float>(places[copy.trees().rows[k]]);
    Split split = two_means(paired, split_at_median(earliness, paired.width), context);
    improve_by_cut(split, paired, /*roots=*/1, thorough, context);
    if (thorough) improve_by_cut(split, paired, /*roots=*/0, thorough, context);
    copy.merge(pairs, split.sides, context);
  }
  return copy.trees().rows;
}

}  // namespace butterfly::detail::nested
BUTTERFLY_END_CONTROL_CODE
