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

/// Whether even unrelated columns have equal ratios on many pairs of rows. The minors of a
/// Kronecker product vanish wherever one factor's do, so one factor of few values is enough.
template <class Field>
bool has_few_ratios(const EntrySource<Field>& source, Random random) {
  constexpr Index side = 32;
  constexpr double least_share = 0.02;  // The sines and cosines of a transform reach half of it.
  Submatrix<Field> block{stratified_indices(source.rows(), side, random),
                         stratified_indices(source.cols(), side, random),
                         {}};
  source.read(block);
  const Matrix<Field>& a = block.entries;
  double pairs = 0;
  double equal = 0;
  for (Index j = 1; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) {
      for (Index k = 0; k < i; ++k, ++pairs) {
        const Field product = a(i, j - 1) * a(k, j);
        equal +=
            squared(product - a(k, j - 1) * a(i, j)) <= squared(Noise::relative * product) ? 1 : 0;
      }
    }
  }
  return equal >= least_share * pairs;
}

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
