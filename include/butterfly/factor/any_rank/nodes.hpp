// A few places that stand for a whole stretch, in sums of a smooth function: a Gauss rule, nearly.
//
// The nodes crowd towards the ends as the zeros of a Legendre polynomial do, and as Chebyshev
// points do. Each is moved to a whole place, and weighs as much as the places nearest to it. A fit
// of rank k on k + 3 of them is about as good as one on all places.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "butterfly/detail/random.hpp"

namespace butterfly::detail {

struct GaussNode {
  Index place;
  double scale;  ///< The square root of its weight.
};

/// At most `count` different ones among n places, ascending. Their weights add up to n.
BUTTERFLY_OUTLINE inline std::vector<GaussNode> gauss_nodes(Index n, Index count) {
  count = std::min(count, n);
  std::vector<GaussNode> nodes(count);
  const auto size = static_cast<double>(n);
  // Where the rule is denser than the places, it takes them all. The second half mirrors the first.
  for (Index k = 0; 2 * k < count; ++k) {
    const double angle = pi * (static_cast<double>(k) + 0.75) / (static_cast<double>(count) + 0.5);
    const auto wanted = static_cast<Index>(size * (1 - std::cos(angle)) / 2);
    const Index most = (n - count) / 2 + k;
    const Index place = std::clamp(wanted, k == 0 ? 0 : nodes[k - 1].place + 1, most);
    nodes[count - 1 - k].place = n - 1 - place;
    nodes[k].place = place;
  }
  const auto edge = [&](Index k) {
    if (k == 0 || k == count) return k == 0 ? 0 : size;
    return static_cast<double>(nodes[k - 1].place + nodes[k].place + 1) / 2;
  };
  for (Index k = 0; k < count; ++k) nodes[k].scale = std::sqrt(edge(k + 1) - edge(k));
  return nodes;
}

}  // namespace butterfly::detail
