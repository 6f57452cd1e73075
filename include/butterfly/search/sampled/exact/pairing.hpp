// The column step of the sampled rank-one search: each node finds its sibling by a fingerprint.
//
// On each half of a group, the representatives of two siblings are multiples of each other. Divided
// by their first entries there, they are equal. A few random sums of those quotients are thus the
// same for siblings and differ for other nodes, and sorting by them brings siblings together.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <utility>
#include <vector>

#include "butterfly/detail/bits.hpp"
#include "butterfly/search/sampled/exact/partial_trees.hpp"

namespace butterfly::detail::sampled_rank_one {

/// With one sum, some of a million nodes would agree by chance. Each further one makes that rarer.
inline constexpr Index fingerprint_sums = 4;
/// Of a quotient: the logarithm of its size, and the two parts of its phase. Rounding changes each
/// by about as much, whatever the size.
inline constexpr Index features_per_entry = 3;

struct Fingerprint {
  std::array<double, fingerprint_sums> sums;
  Index node;
};

/// Adds what one column has on `count` rows of one half. Each row has a weight for each feature in
/// each sum.
template <class Field>
void add_to_fingerprint(const Field* entries, Index count, const double* weights,
                        Fingerprint& fingerprint) {
  Field inverse = 0;  // Of the first nonzero entry.
  for (Index i = 0; i < count; ++i, weights += features_per_entry * fingerprint_sums) {
    if (entries[i] == Field{0}) continue;
    if (inverse == Field{0}) inverse = 1.0 / entries[i];
    const Field quotient = entries[i] * inverse;
    const double size = taxicab_norm(quotient);
    const std::array<double, features_per_entry> features{
        std::log(size), std::real(quotient) / size, std::imag(quotient) / size};
    if (!std::isfinite(features[0])) continue;
    for (Index s = 0; s < fingerprint_sums; ++s) {
      for (Index f = 0; f < features_per_entry; ++f) {
        fingerprint.sums[s] += features[f] * weights[f * fingerprint_sums + s];
      }
    }
  }
}

/// Of these nonzero nodes, once the groups are halved.
template <class Field>
std::vector<Fingerprint> fingerprints_of(const EntrySource<Field>& source, const Indices& nodes,
                                         const PartialTrees& trees, Context& context) {
  // Entries of one bit each, as in a Hadamard matrix, must tell all width^2 pairs of nodes apart.
  // Each spare row halves the chance that some pair is left.
  constexpr Index spare_rows = 16;
  constexpr Index references = 1;  // The entry that the others are divided by.
  constexpr Index weights_per_row = features_per_entry * fingerprint_sums;
  const RowSample sample =
      sample_groups(trees, trees.width / 2, references,
                    Index{2} * ceil_log2(trees.width) + spare_rows, context.random);
  std::vector<double> weights(weights_per_row * length(sample.rows));
  for (double& weight : weights) weight = context.random.normal();
  std::vector<Fingerprint> fingerprints(nodes.size());
  const Index cost_per_node = fingerprint_sums * length(sample.rows) + 1;
  context.for_ranges(length(nodes), cost_per_node, [&](Index first, Index last) {
    Submatrix<Field> block{sample.rows, Indices(last - first), {}};
    for (Index k = first; k < last; ++k) block.cols[k - first] = trees.representatives[nodes[k]];
    source.read(block);
    for (Index k = first; k < last; ++k) {
      fingerprints[k].node = nodes[k];
      Index row = 0;
      for (const Index end : sample.ends) {
        add_to_fingerprint(&block.entries(row, k - first), end - row,
                           &weights[weights_per_row * row], fingerprints[k]);
        row = end;
      }
    }
  });
  return fingerprints;
}

/// By their sums, the first sum first, and then by node. A std::sort would be compiled for this
/// call alone, which takes a small share of the time.
inline void sort_fingerprints(std::vector<Fingerprint>& fingerprints) {
  if (fingerprints.empty()) return;
  std::qsort(fingerprints.data(), fingerprints.size(), sizeof(Fingerprint),
             [](const void* first, const void* second) {
               const auto& a = *static_cast<const Fingerprint*>(first);
               const auto& b = *static_cast<const Fingerprint*>(second);
               if (a.sums != b.sums) return a.sums < b.sums ? -1 : 1;
               return static_cast<int>(a.node > b.node) - static_cast<int>(a.node < b.node);
             });
}

/// The place of the closest later fingerprint that is not yet taken, if it is close enough.
inline Index matching_fingerprint(const std::vector<Fingerprint>& sorted, Index place) {
  constexpr Index window = 64;  // Rounding can put so many others between two siblings.
  constexpr double tolerance = 10 * ratio_tolerance;  // The errors of many quotients add up.
  const auto& sums = sorted[place].sums;
  Index match = no_index;
  double least = tolerance;
  const Index end = std::min(place + window, length(sorted));
  for (Index k = place + 1; k < end && sorted[k].sums[0] - sums[0] < least; ++k) {
    double distance = 0;
    for (Index s = 0; s < fingerprint_sums; ++s) distance += std::abs(sorted[k].sums[s] - sums[s]);
    if (sorted[k].node == no_index || distance >= least) continue;
    least = distance;
    match = k;
  }
  return match;
}

/// All nodes, with siblings side by side. A node without a match is joined by a zero node, and the
/// list is empty when those run out.
template <class Field>
Indices pair_nodes(const EntrySource<Field>& source, const PartialTrees& trees, Context& context) {
  Indices nodes;
  Indices zero_nodes;
  for (Index node = 0; node < trees.width; ++node) {
    (trees.representatives[node] != no_index ? nodes : zero_nodes).push_back(node);
  }
  std::vector<Fingerprint> sorted = fingerprints_of(source, nodes, trees, context);
  sort_fingerprints(sorted);
  Indices pairs(trees.width);
  Index paired = 0;
  for (Index k = 0; k < length(sorted); ++k) {
    if (sorted[k].node == no_index) continue;
    pairs[paired++] = sorted[k].node;
    const Index match = matching_fingerprint(sorted, k);
    if (match != no_index) {
      pairs[paired++] = std::exchange(sorted[match].node, no_index);
    } else if (zero_nodes.empty()) {
      return {};
    } else {
      pairs[paired++] = zero_nodes.back();
      zero_nodes.pop_back();
    }
  }
  std::copy(zero_nodes.begin(), zero_nodes.end(), pairs.begin() + paired);
  return pairs;
}

/// Goes to the next level, where each of these pairs is one node and each half is a group.
inline void merge_pairs(const Indices& pairs, PartialTrees& trees) {
  const Index leaves = trees.size() / trees.width;
  Indices cols(trees.size());
  Indices representatives(trees.width / 2);
  for (Index k = 0; k < trees.width; ++k) {
    std::copy_n(&trees.orders.cols[pairs[k] * leaves], leaves, &cols[k * leaves]);
    // The first of a pair is zero only if both are.
    if (k % 2 == 0) representatives[k / 2] = trees.representatives[pairs[k]];
  }
  trees.orders.cols.swap(cols);
  trees.representatives.swap(representatives);
  trees.width /= 2;
}

}  // namespace butterfly::detail::sampled_rank_one
