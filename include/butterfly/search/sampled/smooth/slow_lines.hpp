// Coordinates for a real kernel that oscillates, from the few lines that do not.
//
// A real transform, of cosines, Bessel functions or polynomials, has no smooth ratios. But its
// lowest frequencies vary slowly, and so order the places along them.
//
// 1. Read all lines at some places. The line whose mean is largest beside its size is a slow one.
// 2. Order those places by it. The lines that vary least along that order are the slowest.
// 3. Read them whole. The slower each is, the more it counts as a coordinate.
//
// If the first line rises and falls, the order is folded in two, and only a start for others.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/search/sampled/diagonal.hpp"
#include "butterfly/structure/levels.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::sampled_smooth {

/// Of one line at some places.
struct Variation {
  double energy = 0;
  double varying = 0;  ///< The energy without the mean.
  double steps = 0;    ///< The energy of the differences from place to place.

  /// A line that varies only by rounding orders nothing, and gets an infinite one.
  double ratio(double above, double below) const {
    constexpr double rounding = 1e-12;
    return varying > rounding * energy ? above / below : std::numeric_limits<double>::infinity();
  }
  double share_beyond_mean() const { return ratio(varying, energy); }
  /// About 2 for unrelated values.
  double pace() const { return ratio(steps, varying); }
};

inline std::vector<Variation> variations_of(SourceLines<double> lines, const Indices& places,
                                            const Context& context) {
  std::vector<Variation> found(lines.count());
  context.for_ranges(lines.count(), length(places), [&](Index first, Index last) {
    Submatrix<double> block;
    const View<double> entries = lines.read(consecutive_indices(first, last), places, block);
    for (Index k = 0; k < entries.rows; ++k) {
      Variation& own = found[first + k];
      double sum = 0;
      for (Index i = 0; i < entries.cols; ++i) {
        sum += entries(k, i);
        own.energy += squared(entries(k, i));
        if (i > 0) own.steps += squared(entries(k, i) - entries(k, i - 1));
      }
      own.varying = own.energy - squared(sum) / static_cast<double>(entries.cols);
    }
  });
  return found;
}

inline Indices least_by(const std::vector<Variation>& lines, double (Variation::*key)() const,
                        Index count) {
  std::vector<double> keys(lines.size());
  for (Index k = 0; k < length(lines); ++k) keys[k] = (lines[k].*key)();
  return diagonal::least_by_key(keys, count);
}

/// Column k holds the coordinates of place k. It has no rows unless several lines are slow.
inline Matrix<double> slow_coordinates(SourceLines<double> lines, Context context) {
  constexpr Index most_places = 128;
  constexpr Index slow_count = 4;
  constexpr double slow = 0.5;
  if (lines.count() < slow_count) return {};
  const Indices all = first_indices(lines.places());
  Indices places = stratified_indices(lines.places(), most_places, context.random);
  Submatrix<double> block;
  const View<double> guide =
      lines.read(least_by(variations_of(lines, places, context), &Variation::share_beyond_mean, 1),
                 all, block);
  sort_by_key(places, {guide.data, guide.data + lines.places()});
  const std::vector<Variation> variations = variations_of(lines, places, context);
  const Indices slowest = least_by(variations, &Variation::pace, slow_count);
  const double least_pace = variations[slowest[0]].pace();
  if (!(least_pace > 0 && variations[slowest.back()].pace() < slow)) return {};
  const View<double> entries = lines.read(slowest, all, block);
  Matrix<double> points(slow_count, lines.places());
  for (Index k = 0; k < slow_count; ++k) {
    const Variation& own = variations[slowest[k]];
    const double weight = squared(least_pace / own.pace()) / std::sqrt(own.varying);
    for (const Index i : all) points(k, i) = weight * entries(k, i);
  }
  return points;
}

}  // namespace butterfly::detail::sampled_smooth
BUTTERFLY_END_CONTROL_CODE
