// The rows or columns that are unlike their neighbours in a tree.
//
// An operator may hold such a line's diagonal entry exactly, and still miss the rest of it. And a
// point that stands apart was often inferred wrongly. So a check reads these lines whole.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/detail/eigen.hpp"
#include "butterfly/detail/function_ref.hpp"

namespace butterfly::detail {

/// Of `lines`, which are in the tree's order. unlikeness(i, j) is a squared distance between two of
/// them, and counts only above `least`, and `far_above` times the usual. The most unusual come
/// last.
inline Indices unusual_lines(const Indices& lines, double least,
                             FunctionRef<double(Index, Index)> unlikeness, double far_above = 100) {
  constexpr double usual_share = 0.9;
  const Index n = length(lines);
  if (n == 0) return {};
  std::vector<double> jumps(n);
  for (Index k = 0; k < n; ++k) {
    const auto from = [&](Index step) {
      return unlikeness(lines[k], lines[(k + step + 3 * n) % n]);
    };
    // Two steps, since unusual lines may come in pairs.
    jumps[k] = std::max(std::min(from(-1), from(1)), std::min(from(-3), from(3)));
  }
  std::vector<double> sorted = jumps;
  const auto usual = sorted.begin() + static_cast<Index>(usual_share * static_cast<double>(n));
  std::nth_element(sorted.begin(), usual, sorted.end());
  Indices unusual;
  for (Index k = 0; k < n; ++k) {
    if (jumps[k] > std::max(far_above * *usual, least)) unusual.push_back(k);
  }
  sort_by_key(unusual, jumps);
  for (Index& k : unusual) k = lines[k];
  return unusual;
}

inline Indices last_of(const Indices& lines, Index most) {
  return {lines.end() - std::min(most, length(lines)), lines.end()};
}

}  // namespace butterfly::detail
