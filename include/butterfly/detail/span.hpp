// Stretches of consecutive indices.
#pragma once

#include <algorithm>
#include <numeric>

#include "butterfly/detail/eigen.hpp"

namespace butterfly::detail {

/// first, first + 1, ..., last - 1.
inline Indices consecutive_indices(Index first, Index last) {
  Indices indices(last - first);
  std::iota(indices.begin(), indices.end(), first);
  return indices;
}

/// A stretch of a list, such as a leaf order.
struct Span {
  Index first;
  Index count;

  Span half(Index which) const {
    const Index larger = (count + 1) / 2;
    return which == 0 ? Span{first, larger} : Span{first + larger, count - larger};
  }

  Indices indices() const { return consecutive_indices(first, first + count); }
};

/// -1 outside it.
inline Index place_in(Span span, Index k) {
  return k >= span.first && k < span.first + span.count ? k - span.first : -1;
}

/// `edges` has the first index of each stretch of a list, and then the list's length.
inline Span stretch_of(const Indices& edges, Index number) {
  return {edges[number], edges[number + 1] - edges[number]};
}

/// The number of the stretch that holds index k.
inline Index stretch_holding(const Indices& edges, Index k) {
  return std::upper_bound(edges.begin(), edges.end(), k) - edges.begin() - 1;
}

}  // namespace butterfly::detail
