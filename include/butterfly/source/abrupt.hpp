// Which of a fit's surprises lie at a spike or a step of the matrix.
//
// A kernel that oscillates surprises a small sample too, but its slope is about the same from each
// point of a tree to the next. Further samples then mend the fit, and nothing else is hidden.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "butterfly/source/lines.hpp"
#include "butterfly/source/matrix_source.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail {

/// Of very many, it looks at a sample.
template <class Field>
Surprises abrupt_among(const Surprises& surprises, const EntrySource<Field>& source,
                       const Orders& trees, const Geometry& geometry, Random random) {
  constexpr Index most = 1024;
  constexpr Index reach = 32;
  constexpr double far_above = 100;  // The largest squared slope, over the upper quartile.
  if (surprises.empty()) return {};
  const Orders places{inverse_order(trees.rows), inverse_order(trees.cols)};
  const auto upper_quartile = [](std::vector<double> values) {
    std::sort(values.begin(), values.end());
    return values[values.size() * 3 / 4];
  };
  const auto jumps_along = [&](bool of_rows, Index line, Index across) {
    const Indices& order = of_rows ? trees.cols : trees.rows;
    const Index place = (of_rows ? places.cols : places.rows)[across];
    const Indices window(order.begin() + std::max<Index>(0, place - reach),
                         order.begin() + std::min(length(order), place + reach + 1));
    Submatrix<Field> block;
    const View<Field> entries = SourceLines<Field>{&source, of_rows}.read({line}, window, block);
    const Points& points = of_rows ? *geometry.cols : *geometry.rows;
    std::vector<double> steps(window.size());
    for (Index k = 1; k < length(window); ++k)
      steps[k] = squared_distance(points[window[k]], points[window[k - 1]], points.dimension);
    const double usual_step = std::max(upper_quartile(steps), std::numeric_limits<double>::min());
    std::vector<double> slopes(window.size());
    double steepest = 0;
    for (Index k = 1; k < length(window); ++k) {
      const double jump = squared(entries(0, k) - entries(0, k - 1));
      slopes[k] = jump * (usual_step / std::max(steps[k], usual_step));
      // Where only the phase turns, it may stand still in the rest of the window.
      if (far_above * squared(std::abs(entries(0, k)) - std::abs(entries(0, k - 1))) > jump)
        steepest = std::max(steepest, slopes[k]);
    }
    return steepest > far_above * upper_quartile(slopes);
  };
  Surprises abrupt;
  for (const Index k : stratified_indices(length(surprises), most, random)) {
    const auto [column, row] = surprises[k];
    if (jumps_along(true, row, column) || jumps_along(false, column, row))
      abrupt.push_back(surprises[k]);
  }
  return abrupt;
}

}  // namespace butterfly::detail
