// Whether a matrix has a sharp diagonal, from a few blocks and a few lines.
//
// One butterfly needs all blocks of about N entries to be of low rank. Where rows and columns lie
// in one space, and the kernel is singular or peaked where they meet, the blocks around that
// diagonal are not. So take a few places, and the rows and the columns around each. The diagonal is
// sharp if the rows have a clearly higher rank with their own columns than with those of another
// place.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "butterfly/linalg/pivoted_qr.hpp"
#include "butterfly/source/lines.hpp"
#include "butterfly/structure/points.hpp"

namespace butterfly::detail::diagonal {

/// The places that are tried. Half of them must agree, since two may lie side by side.
inline constexpr Index place_count = 4;
/// The lines around each, which must be well above the rank of a distant block.
inline constexpr Index lines_per_place = 48;
/// In a smaller matrix, the neighbourhoods of the places overlap.
inline constexpr Index least_side = 4 * lines_per_place;

/// The `count` indices of least key, the least first.
BUTTERFLY_OUTLINE inline Indices least_by_key(const std::vector<double>& keys, Index count) {
  std::vector<double> sorted = keys;
  std::nth_element(sorted.begin(), sorted.begin() + count - 1, sorted.end());
  const double limit = sorted[count - 1];
  Indices least;
  for (Index k = 0; k < length(keys); ++k) {
    if (keys[k] < limit) least.push_back(k);
  }
  for (Index k = 0; length(least) < count; ++k) {
    if (keys[k] == limit) least.push_back(k);
  }
  sort_by_key(least, keys);
  return least;
}

/// Lines around a place, given their distances from it. The nearest come first, for the peak
/// itself, and the others are spread over the side of a butterfly's block.
BUTTERFLY_OUTLINE inline Indices neighbourhood(const std::vector<double>& distances) {
  constexpr Index nearest = lines_per_place / 3;
  const Index reach =
      std::max(lines_per_place, static_cast<Index>(2 * std::sqrt(distances.size())));
  Indices lines = least_by_key(distances, reach);
  for (Index k = nearest; k < lines_per_place; ++k)
    lines[k] = lines[nearest + (k - nearest) * (reach - nearest) / (lines_per_place - nearest)];
  lines.resize(lines_per_place);
  return lines;
}

struct Place {
  Indices rows;
  Indices cols;
};

/// Ranks are those that leave out `mean_square` of each scaled entry.
template <class Field>
bool is_sharp(const EntrySource<Field>& source, const std::vector<Place>& places,
              double mean_square) {
  // From block to block of a smooth kernel, ranks differ by less than this factor and this step.
  constexpr double factor = 1.5;
  constexpr double step = 2;
  const auto rank = [&](const Indices& rows, const Indices& cols) {
    Submatrix<Field> block{rows, cols, {}};
    source.read(block);
    const double enough = mean_square * static_cast<double>(block.entries.size());
    return static_cast<double>(
        pivoted_qr(columns_of(view_of(block.entries)), enough, lines_per_place).size() - 1);
  };
  Index votes = 0;
  for (Index k = 0; k < place_count; ++k) {
    const double own = rank(places[k].rows, places[k].cols);
    const double other = rank(places[k].rows, places[(k + 1) % place_count].cols);
    if (own > factor * other + step) ++votes;
  }
  return 2 * votes >= place_count;
}

/// Around the rows that are nearest to some columns. If the two sets only touch, that is where.
BUTTERFLY_OUTLINE inline std::vector<Place> places_among(const Geometry& geometry,
                                                         const Indices& cols) {
  const auto around = [](const Points& points, const double* centre) {
    std::vector<double> distances(points.count());
    for (Index k = 0; k < points.count(); ++k)
      distances[k] = squared_distance(points[k], centre, points.dimension);
    return neighbourhood(distances);
  };
  std::vector<Place> places;
  for (const Index column : cols) {
    const double* const centre =
        (*geometry.rows)[around(*geometry.rows, (*geometry.cols)[column])[0]];
    places.push_back({around(*geometry.rows, centre), around(*geometry.cols, centre)});
  }
  return places;
}

/// For each entry of one line, a key that is least at its peak: the largest magnitude if the kernel
/// `decays`, and else the smallest.
template <class Field>
std::vector<double> keys_along(SourceLines<Field> lines, Index line, bool decays) {
  Submatrix<Field> block;
  const View<Field> entries = lines.read({line}, first_indices(lines.places()), block);
  std::vector<double> keys(entries.cols);
  for (Index k = 0; k < entries.cols; ++k) keys[k] = (decays ? -1 : 1) * squared(entries(0, k));
  return keys;
}

/// Around the peaks of some columns.
template <class Field>
std::vector<Place> places_at_peaks(const EntrySource<Field>& source, const Indices& cols,
                                   bool decays) {
  std::vector<Place> places;
  for (const Index column : cols) {
    const Indices rows = neighbourhood(keys_along<Field>({&source, false}, column, decays));
    places.push_back({rows, neighbourhood(keys_along<Field>({&source, true}, rows[0], decays))});
  }
  return places;
}

}  // namespace butterfly::detail::diagonal
