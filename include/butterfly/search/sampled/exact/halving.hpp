// The row step of the sampled rank-one search: one pair of sibling nodes halves every group.
//
// Two siblings together have rank one on each half of a group. So the ratio of their
// representatives takes two values on the group, and those tell its halves apart.
#pragma once

#include <algorithm>
#include <limits>
#include <utility>
#include <vector>

#include "butterfly/search/sampled/exact/partial_trees.hpp"

namespace butterfly::detail::sampled_rank_one {

/// Between the ratios of two columns in rows i and k, from 0 to 1. It divides by no entry, since
/// any may be zero.
template <class Field>
double ratio_distance(const Matrix<Field>& columns, Index i, Index k) {
  const Field first = columns(i, 0) * columns(k, 1);
  const Field second = columns(k, 0) * columns(i, 1);
  return taxicab_norm(first - second) /
         (taxicab_norm(first) + taxicab_norm(second) + std::numeric_limits<double>::min());
}

/// Whether the ratio of the two columns takes at most two values.
template <class Field>
bool has_two_ratios(const Matrix<Field>& columns) {
  Index other = no_index;
  for (Index i = 1; i < columns.rows(); ++i) {
    if (ratio_distance(columns, 0, i) <= ratio_tolerance) continue;
    if (other == no_index) other = i;
    if (ratio_distance(columns, other, i) > ratio_tolerance) return false;
  }
  return true;
}

/// Reads the two columns of `block` group by group, and returns whether each had two ratios.
template <class Field>
bool test_siblings(const EntrySource<Field>& source, const RowSample& sample,
                   Submatrix<Field>& block) {
  constexpr Index first_look = 3;  // The fewest rows that can refute a pair. They nearly always do.
  const auto passes = [&](Index first, Index last) {
    block.rows.assign(sample.rows.begin() + first, sample.rows.begin() + last);
    source.read(block);
    return has_two_ratios(block.entries);
  };
  if (!sample.ends.empty() && !passes(0, first_look)) return false;
  Index first = 0;
  for (const Index end : sample.ends) {
    if (!passes(std::exchange(first, end), end)) return false;
  }
  return true;
}

/// The representatives of two sibling nodes, or an empty list.
template <class Field>
Indices find_siblings(const EntrySource<Field>& source, const PartialTrees& trees,
                      Context& context) {
  constexpr Index references = 2;  // Any two rows have at most two ratios.
  // Where entries take few values, a wrong pair passes many a row by luck, but not so many.
  constexpr Index test_rows = 96;
  // Without zero nodes every seed has a sibling, and a second try is only for bad luck.
  constexpr Index usual_seeds = 2;
  constexpr Index seeds_among_zeros = 12;   // A seed fails when its sibling is zero.
  constexpr Index tests_per_report = 4096;  // One test is too quick to be worth a report.
  const RowSample sample = sample_groups(trees, trees.width, references, test_rows, context.random);
  Indices columns;
  for (const Index node : context.random.permutation(trees.width)) {
    if (trees.representatives[node] != no_index) columns.push_back(trees.representatives[node]);
  }
  const Index seeds = length(columns) == trees.width ? usual_seeds : seeds_among_zeros;
  Submatrix<Field> block{{}, Indices(2), {}};
  for (Index seed = 0; seed < seeds; ++seed) {
    for (Index k = seed + 1; k < length(columns); ++k) {
      if (k % tests_per_report == 1) context.tracker.report();
      block.cols[0] = columns[seed];
      block.cols[1] = columns[k];
      if (test_siblings(source, sample, block)) return std::move(block.cols);
    }
  }
  return {};
}

/// The distance of a row's ratio from that of its group's first nonzero row, and the row.
using RowDistance = std::pair<double, Index>;

/// Writes a group's rows to `group`: those like the first, then the zero rows, then the others. The
/// zero rows thus fill up both halves.
inline void arrange_group(std::vector<RowDistance>& rows, const Indices& zero_rows, Index* group) {
  const Index half = (length(rows) + length(zero_rows)) / 2;
  const auto is_like_first = [](const RowDistance& row) { return row.first <= ratio_tolerance; };
  Index middle = std::partition(rows.begin(), rows.end(), is_like_first) - rows.begin();
  if (middle > half || length(rows) - middle > half) {
    // The two values do not give two halves, as when they are equal. The median always does.
    middle = length(rows) / 2;
    std::nth_element(rows.begin(), rows.begin() + middle, rows.end());
  }
  for (Index k = 0; k < length(rows); ++k) {
    group[k < middle ? k : k + length(zero_rows)] = rows[k].second;
  }
  std::copy(zero_rows.begin(), zero_rows.end(), group + middle);
}

/// Reorders each group so that its two halves are its children. Reads the two siblings whole.
template <class Field>
void halve_groups(const EntrySource<Field>& source, const Indices& siblings, PartialTrees& trees,
                  const Context& context) {
  constexpr Index cost_per_row = 16;  // In entries. It only sets the size of a thread's task.
  const Index width = trees.width;
  context.for_ranges(trees.size() / width, cost_per_row * width, [&](Index first, Index last) {
    Submatrix<Field> block{{}, siblings, {}};
    Indices zero_rows;
    for (Index g = first; g < last; ++g) {
      Index* const group = &trees.orders.rows[g * width];
      block.rows.clear();
      zero_rows.clear();
      for (Index k = 0; k < width; ++k) {
        (trees.row_is_nonzero[group[k]] != 0 ? block.rows : zero_rows).push_back(group[k]);
      }
      source.read(block);
      std::vector<RowDistance> rows(block.rows.size());
      for (Index i = 0; i < length(rows); ++i) {
        rows[i] = {ratio_distance(block.entries, 0, i), block.rows[i]};
      }
      arrange_group(rows, zero_rows, group);
    }
  });
}

}  // namespace butterfly::detail::sampled_rank_one
