// The state of the sampled rank-one search between two levels, and samples of its row groups.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/source/lines.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail::sampled_rank_one {

inline constexpr Index no_index = -1;

/// Two ratios are equal up to this relative distance. It is far above single precision's rounding,
/// and far below the distance between two ratios by chance.
inline constexpr double ratio_tolerance = 1e-3;

/// The row tree from its root down to groups of `width` rows, and the column tree from its leaves
/// up to `width` nodes. Each group has rank one on each node.
struct PartialTrees {
  Orders orders;  ///< Each group and each node is a stretch of these.
  Index width;
  std::vector<char> row_is_nonzero;
  /// For each node, a nonzero column that stands for it, or `no_index` for a node of zeros.
  Indices representatives;

  Index size() const { return length(orders.rows); }
};

/// Within a factor of sqrt(2) of the absolute value, and needs no root.
template <class Field>
double taxicab_norm(Field value) {
  return std::abs(std::real(value)) + std::abs(std::imag(value));
}

/// For each line, whether a nonzero entry was seen in it.
template <class Field>
std::vector<char> find_nonzero_lines(SourceLines<Field> lines, Context& context) {
  // A line of which a quarter is nonzero is missed once in 10^8 times. Most lines need one look.
  constexpr int looks = 64;
  constexpr Index cost_per_line = 16;  // In entries. It only sets the size of a thread's task.
  std::vector<char> is_nonzero(lines.count());
  Indices place(1);
  for (int look = 0; look < looks; ++look) {
    place[0] = context.random.below(lines.places());
    context.for_ranges(lines.count(), cost_per_line, [&](Index first, Index last) {
      Indices unseen;
      for (Index k = first; k < last; ++k) {
        if (is_nonzero[k] == 0) unseen.push_back(k);
      }
      Submatrix<Field> block;
      const View<Field> entries = lines.read(unseen, place, block);
      for (Index k = 0; k < length(unseen); ++k) {
        is_nonzero[unseen[k]] = entries(k, 0) != Field{0} ? 1 : 0;
      }
    });
  }
  return is_nonzero;
}

/// Some rows of some groups, one group after the other.
struct RowSample {
  Indices rows;
  Indices ends;  ///< Of each group in `rows`.
};

/// Nonzero rows of random groups of `width`. The first `references` of a group only give the others
/// something to be compared with, and the sample grows until it has `wanted` others.
inline RowSample sample_groups(const PartialTrees& trees, Index width, Index references,
                               Index wanted, Random& random) {
  constexpr Index most_groups = 256;  // Ends the search for rows where nearly all are zero.
  constexpr Index usual_rows = 16;    // Few go to references, and yet several groups are seen.
  const Index groups = trees.size() / width;
  const Index most_rows = std::max(usual_rows, references + wanted * width / trees.size() + 1);
  // An odd step meets each of a power of two of groups once. 31 bits fit any Index.
  const auto step = static_cast<std::int64_t>(random.bits() >> 33U) | 1;
  const Index start = random.below(groups);
  RowSample sample;
  for (Index k = 0; k < std::min(most_groups, groups) && wanted > 0; ++k) {
    const Index first = static_cast<Index>((start + k * step) % groups) * width;
    const Index before = length(sample.rows);
    for (const Index place : random.permutation(width)) {
      const Index row = trees.orders.rows[first + place];
      if (trees.row_is_nonzero[row] != 0) sample.rows.push_back(row);
      if (length(sample.rows) == before + most_rows) break;
    }
    const Index end = length(sample.rows);
    if (end - before > references) {
      wanted -= end - before - references;
      sample.ends.push_back(end);
    } else {
      sample.rows.erase(sample.rows.begin() + before, sample.rows.end());
    }
  }
  return sample;
}

}  // namespace butterfly::detail::sampled_rank_one
