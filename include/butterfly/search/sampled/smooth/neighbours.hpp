// Pairs of neighbouring lines: at first by their correlation, and later from a tree.
//
// A list of pairs holds the two lines of each side by side.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "butterfly/detail/context.hpp"
#include "butterfly/linalg/columns.hpp"
#include "butterfly/source/lines.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail::sampled_smooth {

/// Enough to point in all directions of a surface or a volume, and to outweigh a few poor pairs.
inline constexpr Index pair_count = 24;

/// Column k is the line chosen[k] at these places, scaled to length one.
template <class Field>
Columns<Field> unit_lines(SourceLines<Field> lines, const Indices& chosen, const Indices& places) {
  Submatrix<Field> block;
  Columns<Field> units = columns_of(lines.read(chosen, places, block).transposed());
  for (Index k = 0; k < length(chosen); ++k) {
    const double norm =
        std::sqrt(energy_of(units[k], units.padded()) + std::numeric_limits<double>::min());
    set_multiple(units[k], Field(1 / norm), units[k], units.padded());
  }
  return units;
}

/// The squared cosine on so many places above which one of n lines is no chance match for a seed.
template <class Field>
double significant_correlation(Index n, Index places) {
  // Between unrelated lines, it exceeds t with a chance of about exp(-t places parts / 2).
  constexpr double log_odds = 8;  // So the largest of all passes once in some thousands.
  constexpr double most = 0.9;    // On very few places, the bound would ask for more than 1.
  const double log_trials = std::log(product_of(n, pair_count));
  return std::min((log_trials + log_odds) * 2 / parts<Field> / static_cast<double>(places), most);
}

/// Pairs some random lines, each with the line most correlated with it, if that is significant.
template <class Field>
Indices correlated_pairs(SourceLines<Field> lines, Context& context) {
  // Most of the search's entries. Among a million lines, a squared cosine of 0.13 is significant.
  constexpr Index most_places = 384;
  const Index n = lines.count();
  const Indices places = stratified_indices(lines.places(), most_places, context.random);
  const Indices seeds = stratified_indices(n, pair_count, context.random);
  const Columns<Field> few = unit_lines(lines, seeds, places);
  Matrix<float> correlations(n, length(seeds));
  context.for_ranges(n, length(places), [&](Index first, Index last) {
    const Columns<Field> many = unit_lines(lines, consecutive_indices(first, last), places);
    for (Index k = first; k < last; ++k) {
      for (Index s = 0; s < length(seeds); ++s) {
        const double correlation = squared(dot(many[k - first], few[s], few.padded()));
        correlations(k, s) = k == seeds[s] ? 0 : static_cast<float>(correlation);
      }
    }
  });
  const double significant = significant_correlation<Field>(n, length(places));
  Indices pairs;
  for (Index s = 0; s < length(seeds); ++s) {
    const float* const with_seed = &correlations(0, s);
    const Index best = std::max_element(with_seed, with_seed + n) - with_seed;
    if (!(with_seed[best] > significant)) continue;
    pairs.push_back(seeds[s]);
    pairs.push_back(best);
  }
  return pairs;
}

/// Pairs that follow each other in `order`, spread along it. Line k is column k of `points`.
inline Indices adjacent_pairs(const Indices& order, const Matrix<double>& points, Random& random) {
  // A pair may span the border of two large nodes and lie far apart, so the closest of a few wins.
  constexpr Index tries = 4;
  const Index gaps = length(order) - 1;
  const Indices firsts = stratified_indices(gaps, pair_count, random);
  Indices pairs(2 * firsts.size());
  for (Index p = 0; p < length(firsts); ++p) {
    Index best = firsts[p];
    double least = std::numeric_limits<double>::infinity();
    for (Index k = firsts[p]; k < std::min(firsts[p] + tries, gaps); ++k) {
      double distance = 0;
      for (Index d = 0; d < points.rows(); ++d) {
        distance += squared(points(d, order[k]) - points(d, order[k + 1]));
      }
      // Two copies of a line have a constant ratio, which tells nothing.
      if (distance >= least || distance == 0) continue;
      least = distance;
      best = k;
    }
    pairs[2 * p] = order[best];
    pairs[2 * p + 1] = order[best + 1];
  }
  return pairs;
}

}  // namespace butterfly::detail::sampled_smooth
