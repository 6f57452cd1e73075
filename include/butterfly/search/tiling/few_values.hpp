// A level of a matrix whose entries take few values, such as a Hadamard matrix of order 12.
//
// The ratio of two siblings then takes fewer values than the radix, so they split the rows too
// little for the other siblings to merge. Nodes that are no siblings may show as few ratios, too.
// So:
//
// 1. Make a level from each candidate alone. A true sibling makes the same pair merge in every set.
// 2. Take the one that merges most, and with it all that merge as many, and half of the same nodes.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/search/tiling/level.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::tiling {

/// `nodes` are a seed and its candidates, and the entries are exact.
template <class Field>
std::optional<Level> level_of_few_values(const Reduced<Field>& reduced, const Indices& nodes,
                                         Context& context) {
  std::vector<Indices> merging(nodes.size());
  Index best = 0;
  for (Index k = 1; k < length(nodes); ++k) {
    const std::optional<Level> level =
        LevelFinder<Field>(reduced, 0, context).from({nodes[0], nodes[k]});
    for (Index set = 0; level && set < level->nodes.count(); ++set) {
      if (level->nodes.size(set) > 1)
        merging[k].insert(merging[k].end(), level->nodes.begin(set), level->nodes.end(set));
    }
    if (merging[k].size() > merging[best].size()) best = k;
  }
  if (best == 0) return std::nullopt;
  std::vector<bool> merges(reduced.node_count(), false);
  for (const Index node : merging[best]) merges[node] = true;
  Indices siblings{nodes[0]};
  for (Index k = 1; k < length(nodes); ++k) {
    const auto common = std::count_if(merging[k].begin(), merging[k].end(),
                                      [&](Index node) { return merges[node]; });
    // The pairs of two siblings are as many, and share the seed's half of their nodes.
    if (merging[k].size() == merging[best].size() && 2 * common >= length(merging[best]))
      siblings.push_back(nodes[k]);
  }
  return LevelFinder<Field>(reduced, 0, context).from(std::move(siblings));
}

}  // namespace butterfly::detail::tiling
BUTTERFLY_END_CONTROL_CODE
