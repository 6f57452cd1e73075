// Which of a fit's surprises lie at a spike or a step of the matrix.
//
// A kernel that oscillates surprises a small sample too, but it changes about as much from each
// line of a tree to the next. Further samples then mend the fit, and nothing else is hidden.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/source/lines.hpp"
#include "butterfly/source/matrix_source.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail {

/// Of very many, it looks at a sample.
template <class Field>
Surprises abrupt_among(const Surprises& surprises, const EntrySource<Field>& source,
                       const Orders& trees, Random random) {
  constexpr Index most = 1024;
  constexpr Index reach = 32;
  constexpr double far_above = 100;  // The energy of the largest jump, over the upper quartile.
  if (surprises.empty()) return {};
  const Orders places{inverse_order(trees.rows), inverse_order(trees.cols)};
  const auto jumps_along = [&](bool of_rows, Index line, Index across) {
    const Indices& order = of_rows ? trees.cols : trees.rows;
    const Index place = (of_rows ? places.cols : places.rows)[across];
    const Indices window(order.begin() + std::max<Index>(0, place - reach),
                         order.begin() + std::min(length(order), place + reach + 1));
    Submatrix<Field> block;
    const View<Field> entries = SourceLines<Field>{&source, of_rows}.read({line}, window, block);
    std::vector<double> jumps(window.size());
    for (Index k = 1; k < length(window); ++k)
      jumps[k] = squared(entries(0, k) - entries(0, k - 1));
    std::sort(jumps.begin(), jumps.end());
    return jumps.back() > far_above * jumps[jumps.size() * 3 / 4];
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
