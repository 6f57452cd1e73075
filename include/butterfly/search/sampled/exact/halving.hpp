// The row step of the sampled rank-one search: one pair of sibling nodes halves every group.
//
// Two siblings together have rank one on each half of a group. So the ratio of their
// representatives takes two values on the group, and those tell its halves apart.
#pragma once

#include <algorithm>
#include <iterator>
#include <limits>
#include <utility>
#include <vector>

#include "butterfly/search/sampled/exact/partial_trees.hpp"

namespace butterfly::detail::sampled_rank_one {

/// Between the ratios of two columns in rows i and k, from 0 to 1. It divides by no entry, since
/// any may be zero.
template <class Field>
double ratio_distance(const Field* x, const Field* y, Index i, Index k) {
  const Field first = x[i] * y[k];
  const Field second = x[k] * y[i];
  return taxicab_norm(first - second) /
         (taxicab_norm(first) + taxicab_norm(second) + std::numeric_limits<double>::min());
}

/// Whether the ratio of the first column to column j takes at most two values.
template <class Field>
bool has_two_ratios(const Matrix<Field>& columns, Index j) {
  Index other = no_index;
  for (Index i = 1; i < columns.rows(); ++i) {
    if (ratio_distance(&columns(0, 0), &columns(0, j), 0, i) <= ratio_tolerance) continue;
    if (other == no_index) other = i;
    if (ratio_distance(&columns(0, 0), &columns(0, j), other, i) > ratio_tolerance) return false;
  }
  return true;
}

/// Keeps the first column of `cols`, and those that have two ratios with it on every sampled group.
/// It reads group by group, and only those that are left.
template <class Field>
Indices sift_siblings(const EntrySource<Field>& source, const RowSample& sample, Indices cols) {
  // The fewest rows that can refute a pair nearly always do, unless the entries take few values.
  constexpr Index first_look = 3;
  Submatrix<Field> block{{}, std::move(cols), {}};
  const auto sift = [&](Index first, Index last) {
    if (length(block.cols) == 1) return;
    block.rows.assign(sample.rows.begin() + first, sample.rows.begin() + last);
    source.read(block);
    Index kept = 1;
    for (Index j = 1; j < length(block.cols); ++j) {
      if (has_two_ratios(block.entries, j)) block.cols[kept++] = block.cols[j];
    }
    block.cols.resize(kept);
  };
  if (!sample.ends.empty()) sift(0, first_look);
  Index first = 0;
  for (const Index end : sample.ends) sift(std::exchange(first, end), end);
  return std::move(block.cols);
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
  constexpr Index seeds_among_zeros = 12;  // A seed fails when its sibling is zero.
  constexpr Index most_at_once = 256;
  const RowSample sample = sample_groups(trees, trees.width, references, test_rows, context.random);
  Indices columns;
  for (const Index node : context.random.permutation(trees.width)) {
    if (trees.representatives[node] != no_index) columns.push_back(trees.representatives[node]);
  }
  const Index seeds = length(columns) == trees.width ? usual_seeds : seeds_among_zeros;
  for (Index seed = 0; seed < seeds; ++seed) {
    // The batches grow, since where entries take few values, the first candidates may well pass.
    for (Index k = seed + 1, count = 1; k < length(columns);
         k += count, count = std::min(2 * count, most_at_once)) {
      context.tracker.report();
      Indices batch(columns.begin() + k, columns.begin() + std::min(k + count, length(columns)));
      batch.insert(batch.begin(), columns[seed]);
      batch = sift_siblings(source, sample, std::move(batch));
      if (length(batch) > 1) return {batch[0], batch[1]};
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
    const auto is_nonzero = [&](Index row) { return trees.row_is_nonzero[row] != 0; };
    const auto begin = trees.orders.rows.begin();
    std::copy_if(begin + first * width, begin + last * width, std::back_inserter(block.rows),
                 is_nonzero);
    source.read(block);
    Indices zero_rows;
    std::vector<RowDistance> rows;
    for (Index g = first, top = 0; g < last; ++g, top += length(rows)) {
      Index* const group = &trees.orders.rows[g * width];
      rows.clear();
      zero_rows.clear();
      for (Index k = 0; k < width; ++k) {
        if (is_nonzero(group[k])) {
          rows.emplace_back(
              ratio_distance(&block.entries(top, 0), &block.entries(top, 1), 0, length(rows)),
              group[k]);
        } else {
          zero_rows.push_back(group[k]);
        }
      }
      arrange_group(rows, zero_rows, group);
    }
  });
}

}  // namespace butterfly::detail::sampled_rank_one
