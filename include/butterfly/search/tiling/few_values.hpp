// A level of a matrix whose entries take few values, such as a Hadamard matrix of order 12.
//
// The ratio of two siblings then takes fewer values than the radix, so they split the rows too
// little for the other siblings to merge. Nodes that are no siblings may show as few ratios, too.
// So:
//
// 1. Make a level from each candidate alone. A true sibling makes a pair merge in every set of
//    siblings, so the seed's set has as many like it as there are such sets. Any other leaves far
//    fewer, and is dropped.
// 2. Keep the candidate that leaves the most, and try the others beside it in the same way, until
//    the blocks are square.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/search/tiling/level.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::tiling {

/// For the siblings of a seed. Each costs a level.
inline constexpr Index most_candidates = 256;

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

/// The members of the set that holds `node`.
inline Indices set_of(const Sets& sets, Index node) {
  const Index place =
      std::find(sets.members.begin(), sets.members.end(), node) - sets.members.begin();
  const Index set = stretch_holding(sets.edges, place);
  return {sets.begin(set), sets.end(set)};
}

inline bool is_square(const Level& level) {
  return detail::is_square({level.row_children, level.nodes.edges});
}

/// `nodes` are a seed and its candidates, and the entries are exact. Returns only a level of square
/// blocks.
template <class Field>
std::optional<Level> level_of_few_values(const Reduced<Field>& reduced, const Indices& nodes,
                                         Context& context) {
  Indices siblings{nodes[0]};
  Indices candidates(nodes.begin() + 1, nodes.end());
  std::optional<Level> finest;  // Of those with square blocks.
  while (!candidates.empty()) {
    Indices kept;
    Indices merged;
    Index most_alike = 0;
    for (const Index candidate : candidates) {
      Indices tried = siblings;
      tried.push_back(candidate);
      std::optional<Level> level = LevelFinder<Field>(reduced, 0, context).from(std::move(tried));
      if (!level) continue;
      Indices set = set_of(level->nodes, nodes[0]);
      Index alike = 0;
      for (Index k = 0; k < level->nodes.count(); ++k)
        alike += level->nodes.size(k) == length(set) ? 1 : 0;
      if (length(set) <= length(siblings) || alike * largest_plain_radix < reduced.node_count())
        continue;
      kept.push_back(candidate);
      if (is_square(*level) && (!finest || alike > finest->nodes.count())) finest.swap(level);
      if (alike <= most_alike) continue;
      most_alike = alike;
      merged.swap(set);
    }
    if (finest && finest->nodes.count() >= most_alike) break;
    siblings.swap(merged);
    candidates.clear();
    for (const Index node : kept) {
      if (std::find(siblings.begin(), siblings.end(), node) == siblings.end())
        candidates.push_back(node);
    }
  }
  return finest;
}

}  // namespace butterfly::detail::tiling
BUTTERFLY_END_CONTROL_CODE
