// The shape of a tiling: two trees of any radix, whose depths are paired in opposite directions.
//
// After each level, the row nodes and the column nodes tile the matrix with blocks of rank one.
#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "butterfly/detail/checks.hpp"
#include "butterfly/structure/orders.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// For each depth below the root, the sizes of its nodes from left to right.
using LevelSizes = std::vector<Indices>;

/// Up to this radix a tiling is taken unasked, and ends a search. Above it, the blocks are dense
/// enough to hide more structure.
inline constexpr Index largest_plain_radix = 16;

/// `edges` tell where each of some stretches begins, and then where the last ends.
inline Index stretch_count(const Indices& edges) { return length(edges) - 1; }

BUTTERFLY_OUTLINE inline Index longest_stretch(const Indices& edges) {
  Index longest = 0;
  for (Index k = 1; k < length(edges); ++k) longest = std::max(longest, edges[k] - edges[k - 1]);
  return longest;
}

inline bool has_equal_stretches(const Indices& edges) {
  return longest_stretch(edges) * stretch_count(edges) == edges.back();
}

/// One scalar for each row node after a level and each column node before it.
inline double scalars_of(const TilingLevel& level) {
  return product_of(level.row_children.back(), level.column_children.back());
}

inline double scalars_of(const std::vector<TilingLevel>& levels) {
  double sum = 0;
  for (const TilingLevel& level : levels) sum += scalars_of(level);
  return sum;
}

/// The scalars that the factors can trade with each other: one for each value between two levels.
inline Index scalings_of(const std::vector<TilingLevel>& levels) {
  Index count = 0;
  for (Index l = 0; l + 1 < length(levels); ++l)
    count += levels[l].row_children.back() * stretch_count(levels[l].column_children);
  return count;
}

/// Symmetries and chance give many matrices a tiling that stores more, and explains little.
inline bool is_far_below_dense(const Orders& trees) {
  constexpr double most_share = 0.25;
  return scalars_of(trees.levels) <=
         most_share * product_of(length(trees.rows), length(trees.cols));
}

inline bool is_square(const TilingLevel& level) {
  return has_equal_stretches(level.row_children) && has_equal_stretches(level.column_children) &&
         level.row_children[1] == level.column_children[1];
}

inline bool has_square_blocks(const std::vector<TilingLevel>& levels) {
  return std::all_of(levels.begin(), levels.end(), is_square);
}

/// Of a rectangular block, the shorter side counts.
inline Index largest_radix(const std::vector<TilingLevel>& levels) {
  Index largest = 0;
  for (const TilingLevel& level : levels) {
    largest = std::max(largest, std::min(longest_stretch(level.row_children),
                                         longest_stretch(level.column_children)));
  }
  return largest;
}

/// Whether it is the paper's model.
inline bool is_binary(const std::vector<TilingLevel>& levels) {
  return !levels.empty() && has_square_blocks(levels) &&
         std::all_of(levels.begin(), levels.end(),
                     [](const TilingLevel& level) { return level.row_children[1] == 2; });
}

/// Of `count` stretches of one size.
inline Indices even_edges(Index count, Index size) {
  Indices edges = first_indices(count + 1);
  for (Index& edge : edges) edge *= size;
  return edges;
}

/// From the smallest up, each as often as it divides n.
inline Indices prime_factors(Index n) {
  Indices factors;
  for (Index divisor = 2; divisor <= n / divisor; ++divisor) {
    for (; n % divisor == 0; n /= divisor) factors.push_back(divisor);
  }
  if (n > 1) factors.push_back(n);
  return factors;
}

/// Of the paper's model of size n.
inline std::vector<TilingLevel> binary_levels(Index n) {
  std::vector<TilingLevel> levels;
  for (Index nodes = 1; nodes < n; nodes *= 2)
    levels.push_back({even_edges(nodes, 2), even_edges(n / nodes / 2, 2)});
  return levels;
}

/// As in "2, 2, 3 x 5": the largest block of each level, from the smallest up.
inline std::string radices_in_words(const std::vector<TilingLevel>& levels) {
  std::vector<double> areas;
  areas.reserve(levels.size());
  for (const TilingLevel& level : levels) {
    areas.push_back(
        product_of(longest_stretch(level.row_children), longest_stretch(level.column_children)));
  }
  Indices order = first_indices(length(levels));
  sort_by_key(order, areas);
  std::string words;
  for (const Index l : order) {
    const Index rows = longest_stretch(levels[l].row_children);
    const Index cols = longest_stretch(levels[l].column_children);
    words += (words.empty() ? "" : ", ") + std::to_string(rows);
    if (cols != rows) words += " x " + std::to_string(cols);
  }
  return words;
}

/// For each depth from the root on, the edges of each node's children. The sizes must nest.
inline std::vector<Indices> children_of(const LevelSizes& sizes, Index leaves) {
  std::vector<Indices> children;
  for (Index d = 0; d < length(sizes); ++d) {
    Indices& edges = children.emplace_back(1, 0);
    Index filled = 0;
    for (Index k = 0; k < length(sizes[d]); ++k) {
      filled += sizes[d][k];
      if (filled < (d == 0 ? leaves : sizes[d - 1][stretch_count(edges)])) continue;
      edges.push_back(k + 1);
      filled = 0;
    }
  }
  return children;
}

/// Single leaves are added below each tree, until both end in them at one depth.
inline std::vector<TilingLevel> tiling_of(LevelSizes rows, Index m, LevelSizes cols, Index n) {
  if (rows.empty() || length(rows.back()) < m) rows.emplace_back(m, 1);
  if (cols.empty() || length(cols.back()) < n) cols.emplace_back(n, 1);
  while (rows.size() < cols.size()) rows.emplace_back(m, 1);
  while (cols.size() < rows.size()) cols.emplace_back(n, 1);
  std::vector<Indices> row_children = children_of(rows, m);
  std::vector<Indices> column_children = children_of(cols, n);
  std::vector<TilingLevel> levels;
  for (Index l = 0; l < length(rows); ++l) {
    levels.push_back(
        {std::move(row_children[l]), std::move(column_children[length(rows) - 1 - l])});
  }
  return levels;
}

/// The row tree's. That of the columns is the row tree of the transposed tiling.
inline LevelSizes row_sizes_of(const Orders& trees) {
  LevelSizes sizes(trees.levels.size());
  sizes.back().assign(trees.rows.size(), 1);
  for (Index l = length(sizes) - 1; l > 0; --l) {
    const Indices& edges = trees.levels[l].row_children;
    sizes[l - 1].assign(stretch_count(edges), 0);
    for (Index node = 0; node < stretch_count(edges); ++node) {
      for (Index k = edges[node]; k < edges[node + 1]; ++k) sizes[l - 1][node] += sizes[l][k];
    }
  }
  return sizes;
}

BUTTERFLY_OUTLINE inline Indices edges_of(const Indices& sizes) {
  Indices edges{0};
  for (const Index size : sizes) edges.push_back(edges.back() + size);
  return edges;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
