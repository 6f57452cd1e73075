// A cheap perfect matching on a symmetric table of costs, in O(m^2) for m items.
//
// The greedy matching takes the cheapest pair that is left, again and again. Two items that are
// each other's nearest are such a pair sooner or later, so no sorting is needed: follow a chain of
// nearest neighbours until it turns back, match its last two, and go on from the rest of it.
//
// Swaps of partners between two pairs (2-opt) then mend the last, forced choices. The result need
// not be the cheapest matching, which takes cubic time. Entries 2 k and 2 k + 1 are partners.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "butterfly/detail/eigen.hpp"
#include "butterfly/detail/simd.hpp"

namespace butterfly::detail::nested {

/// The costs of one item lie together, padded to whole packs.
struct CostTable {
  Index count = 0;
  Index stride = 0;
  Vector<float> costs;

  /// Allocates only to grow.
  void resize(Index items, Index padded) {
    // One cache line, since rows a power of two apart would share the sets of the cache.
    constexpr Index gap = 16;
    count = items;
    stride = padded + gap;
    grow(costs, stride * padded);
  }
  float* row(Index i) { return costs.data() + i * stride; }
  const float* row(Index i) const { return costs.data() + i * stride; }

  /// The item of least cost to i, among those whose penalty is zero. The others have an infinite
  /// one.
  Index nearest(Index i, const float* penalties) const {
    using V = Simd<float>;
    // Packs find the best block, and a scalar loop the item in it. This keeps both short.
    constexpr Index block = 128;
    const float* const own = row(i);
    float least = std::numeric_limits<float>::infinity();
    Index best = 0;
    for (Index first = 0; first < count; first += block) {
      V lowest = broadcast<V>(std::numeric_limits<float>::infinity());
      for (Index k = first; k < std::min(count, first + block); k += lanes_of<float>) {
        const V cost = load<V>(own + k) + load<V>(penalties + k);
        lowest = cost < lowest ? cost : lowest;
      }
      if (least_lane(lowest) < least) {
        least = least_lane(lowest);
        best = first;
      }
    }
    while (own[best] + penalties[best] != least) ++best;
    return best;
  }
};

/// `nearest` holds each item's nearest neighbour. The diagonal and the padding are infinite.
inline Indices greedy_matching(const CostTable& table, Indices nearest) {
  std::vector<float> taken(table.stride);  // Infinite once matched, so it serves as the penalty.
  Indices has_been_in_chain(table.count);
  Indices chain(table.count);
  Indices pairs(table.count);
  Index depth = 0;
  Index matched = 0;
  for (Index start = 0; start < table.count; ++start) {
    if (taken[start] == 0) chain[depth++] = start;
    while (depth > 0) {
      const Index last = chain[depth - 1];
      has_been_in_chain[last] = 1;
      if (taken[nearest[last]] != 0) nearest[last] = table.nearest(last, taken.data());
      const Index next = nearest[last];
      const float* const costs = table.row(last);
      // Rounding can spoil the symmetry, and so lead back into the chain.
      if (depth == 1 || (has_been_in_chain[next] == 0 && costs[next] < costs[chain[depth - 2]])) {
        chain[depth++] = next;
        continue;
      }
      depth -= 2;
      for (Index k = depth; k < depth + 2; ++k) {
        taken[chain[k]] = std::numeric_limits<float>::infinity();
        pairs[matched++] = chain[k];
      }
    }
  }
  return pairs;
}

/// Swaps partners between two pairs for as long as that lowers the total.
inline void swap_partners(const CostTable& table, Indices& pairs) {
  constexpr int most_sweeps = 16;  // Keeps the time quadratic, whatever the costs.
  // A gain within rounding is none, and could make the swaps go round in a circle.
  constexpr float margin = 8 * std::numeric_limits<float>::epsilon();
  bool improved = true;
  for (int sweep = 0; improved && sweep < most_sweeps; ++sweep) {
    improved = false;
    for (Index p = 0; p < length(pairs); p += 2) {
      for (Index q = 0; q < p; q += 2) {
        const float* const x = table.row(pairs[p]);
        const float* const y = table.row(pairs[p + 1]);
        const float now = x[pairs[p + 1]] + table.row(pairs[q])[pairs[q + 1]];
        const float straight = x[pairs[q]] + y[pairs[q + 1]];
        const float crossed = x[pairs[q + 1]] + y[pairs[q]];
        if (std::min(straight, crossed) >= now - margin * std::abs(now)) continue;
        std::swap(pairs[p + 1], pairs[straight < crossed ? q : q + 1]);
        improved = true;
      }
    }
  }
}

}  // namespace butterfly::detail::nested
