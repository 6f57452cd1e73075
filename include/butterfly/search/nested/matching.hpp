// Cheap perfect matchings on a table of costs. Entries 2 k and 2 k + 1 of a matching are partners.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "butterfly/detail/simd.hpp"

namespace butterfly::detail {

/// The costs of one item lie together, padded to whole packs.
struct CostTable {
  Index count = 0;
  Index stride = 0;
  Vector<float> costs;

  /// Allocates only to grow.
  void resize(Index items, Index padded) {
    count = items;
    stride = padded + 16;  // Rows a power of two apart would fight over the cache's sets.
    grow(costs, stride * padded);
  }
  float* row(Index i) { return costs.data() + i * stride; }
  const float* row(Index i) const { return costs.data() + i * stride; }

  /// The item of least cost to i, among those whose penalty is zero and not infinite.
  Index nearest(Index i, const float* penalties) const {
    using V = Simd<float>;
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

/// Takes the cheapest pair that is left, again and again, in O(n^2) by a chain of nearest
/// neighbours. `nearest` holds each item's at the start. The diagonal and padding are infinite.
inline Indices greedy_matching(const CostTable& table, Indices nearest) {
  std::vector<float> taken(table.stride, 0.0F);
  std::vector<bool> in_chain(table.count, false);
  Indices pairs;
  Indices chain;
  for (Index start = 0; start < table.count; ++start) {
    if (taken[start] == 0) chain.push_back(start);
    while (!chain.empty()) {
      const Index last = chain.back();
      in_chain[last] = true;
      if (taken[nearest[last]] != 0) nearest[last] = table.nearest(last, taken.data());
      const Index next = nearest[last];
      const Index before = chain.size() > 1 ? chain[chain.size() - 2] : -1;
      // Rounding can spoil the symmetry, and so lead back into the chain.
      if (before < 0 || (!in_chain[next] && table.row(last)[next] < table.row(last)[before])) {
        chain.push_back(next);
        continue;
      }
      for (const Index item : {before, last}) {
        taken[item] = std::numeric_limits<float>::infinity();
        pairs.push_back(item);
        chain.pop_back();
      }
    }
  }
  return pairs;
}

/// Swaps partners between two pairs for as long as that lowers the total.
inline void two_opt(const CostTable& table, Indices& pairs) {
  constexpr int most_sweeps = 16;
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

}  // namespace butterfly::detail
