// The similarity graph between the rows of one node, with the column tree held.
//
// 1. Choose the depth of the column tree whose nodes are the groups, and sample each group.
// 2. Copy the node's rows on those columns, in single precision.
// 3. Compare all rows with all, or in a large node with some landmarks among them.
//
// With s columns, m rows cost O(m^2 s), or O(m k s) with k landmarks.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "butterfly/cluster/affinity.hpp"
#include "butterfly/cluster/graph.hpp"
#include "butterfly/detail/context.hpp"
#include "butterfly/detail/view.hpp"
#include "butterfly/search/multiscale/similarity.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail::multiscale {

/// Columns, group after group, and how `affinity` is to sum over them.
struct ColumnSample {
  Indices cols;
  Scales scales;
};

/// The depth of the smallest groups, for a node of `node_rows` in a matrix of rows x cols.
inline int group_depth(const RowSimilarity& similarity, Index node_rows, Index rows, Index cols) {
  // On a single column, any two rows are parallel. So groups keep about two at least.
  const int deepest = std::max(0, ceil_log2(cols + 1) - 2);
  if (similarity.kind == SimilarityKind::coarse) return (deepest + 1) / 2;
  if (similarity.kind != SimilarityKind::matched) return 0;
  const double groups = product_of(node_rows, cols) / (similarity.area * static_cast<double>(rows));
  return std::clamp(static_cast<int>(std::lround(std::log2(groups))), 0, deepest);
}

inline ColumnSample sample_columns(const Indices& column_order, int depth,
                                   const RowSimilarity& similarity, Random& random) {
  // On so many columns, unrelated rows have a squared cosine of only about 1 / 64.
  constexpr Index ample_width = 64;
  const Index n = length(column_order);
  const Index most = similarity.effort.most_columns;
  Indices groups = first_indices(power_of_two(depth));
  if (similarity.kind == SimilarityKind::matched) {
    // With one scale, it can leave out whole groups and keep the rest fuller.
    const Index width = std::min(ample_width, (n >> depth) + 1);
    groups = stratified_indices(length(groups), std::max<Index>(1, most / width), random);
  }
  const int scales = similarity.kind == SimilarityKind::coarse ? std::max(depth, 1) : 1;
  ColumnSample sample{{}, {Indices(groups.size() + 1), scales, ceil_log2(similarity.exponent) - 1}};
  const Index each = std::max<Index>(2, most / length(groups));
  for (Index g = 0; g < length(groups); ++g) {
    const Span group = node_span(n, depth, groups[g]);
    for (const Index j : stratified_sample(column_order, group, each, random)) {
      sample.cols.push_back(j);
    }
    sample.scales.edges[g + 1] = length(sample.cols);
  }
  return sample;
}

/// Copies a(rows, cols) to the lines from `first` to `last`. What pads the last register is a copy
/// of the first line.
template <class Scalar>
void copy_lines(Scaled<Scalar> a, const Indices& rows, const Indices& cols, Index first, Index last,
                Panels<Narrow<Scalar>>& lines) {
  using Real = RealOf<Scalar>;
  using V = Simd<float>;
  constexpr int lanes = lanes_of<float>;
  constexpr float negligible = 1e-12F;  // Becomes zero, since subnormal products are slow.
  constexpr Index lookahead = 2;        // The processor cannot foresee which columns were sampled.
  std::vector<Index> offsets((last - first + lanes - 1) / lanes * lanes,
                             rows[first] * a.view.row_stride);
  for (Index i = first; i < last; ++i) offsets[i - first] = rows[i] * a.view.row_stride;
  for (Index k = 0; k < length(cols); ++k) {
    const Scalar* const entries = &a.view(0, cols[k]);
    const Scalar* const later = &a.view(0, cols[std::min(k + lookahead, length(cols) - 1)]);
    for (Index i = 0; i < last - first; i += lanes) {
      const Index* const own = &offsets[i];
      const Planar<Narrow<Scalar>> pack = lines.at(first + i, k);
      BUTTERFLY_UNROLL
      for (int lane = 0; lane < lanes; ++lane) prefetch(later + own[lane]);
      BUTTERFLY_UNROLL
      for (int part = 0; part < parts<Scalar>; ++part) {
        const V values = from_lanes<V>([&](int lane) {
          const Real value = as_reals(entries + own[lane])[part];
          return static_cast<float>(value * a.scale);
        });
        store(pack.data + part * pack.plane,
              values * values < negligible * negligible ? V{} : values);
      }
    }
  }
}

/// Replaces the entries of such lines by their squared magnitudes, less each line's mean.
template <class Single>
void centre_magnitudes(Panels<Single>& lines, Index first, Index count, Index entries) {
  std::array<float, Panels<Single>::width> means{};
  for (Index k = 0; k < entries; ++k) {
    const Planar<Single> pack = lines.at(first, k);
    for (Index i = 0; i < count; ++i)
      means[i] += squared(pack.get(i)) / static_cast<float>(entries);
  }
  for (Index k = 0; k < entries; ++k) {
    const Planar<Single> pack = lines.at(first, k);
    for (Index i = 0; i < count; ++i) pack.set(i, squared(pack.get(i)) - means[i]);
  }
}

template <class Scalar>
GroupedLines<Narrow<Scalar>> sampled_rows(Scaled<Scalar> a, const Indices& rows,
                                          const ColumnSample& sample, SimilarityKind kind,
                                          const Context& context) {
  constexpr Index width = Panels<Narrow<Scalar>>::width;
  const Index entries = length(sample.cols);
  const Index panels = (length(rows) + width - 1) / width;
  GroupedLines<Narrow<Scalar>> lines(length(rows), sample.scales);
  // Half a megabyte at a time, for the sake of that sharing.
  context.for_ranges(panels, width * entries / 2 + 1, [&](Index from, Index to) {
    // Each entry that is read then shares its line of the cache with others, as far as can be.
    const Index end = std::min(to * width, length(rows));
    const Index height = a.view.is_row_major() ? width : end - from * width;
    for (Index first = from * width; first < end; first += height)
      copy_lines(a, rows, sample.cols, first, std::min(end, first + height), lines.entries);
    for (Index first = from * width; first < end; first += width) {
      const Index count = std::min(width, end - first);
      if (kind == SimilarityKind::magnitudes) {
        centre_magnitudes(lines.entries, first, count, entries);
      }
      lines.measure(first, sample.scales);
    }
  });
  return lines;
}

/// For a node of `rows` rows, each of which takes `row_bytes` in the matrix. 0 for a whole graph.
inline Index landmark_count(Index rows, Index row_bytes, Effort effort) {
  constexpr Index least_landmarks = 64;   // However short the rows, so that each has some nearby.
  constexpr Index most_landmarks = 256;   // The cost of a node grows in proportion.
  constexpr Index always_fits = 512;      // A whole graph of so many takes one megabyte.
  constexpr Index rows_per_landmark = 4;  // With fewer, landmarks would save little.
  // The weights of a row may take as much memory as its entries do.
  const Index room = std::max(least_landmarks, row_bytes / Index{sizeof(float)});
  if (rows <= std::min(effort.most_whole, std::max(room, always_fits))) return 0;
  return std::min(std::min(room, most_landmarks), effort.most_whole / rows_per_landmark);
}

/// Node k of the graph is the row rows[k].
template <class Scalar>
SimilarityGraph row_graph(Scaled<Scalar> a, const Indices& rows, const Indices& column_order,
                          const RowSimilarity& similarity, Context& context) {
  const int depth = group_depth(similarity, length(rows), a.view.rows, a.view.cols);
  const ColumnSample sample = sample_columns(column_order, depth, similarity, context.random);
  const auto all = sampled_rows(a, rows, sample, similarity.kind, context);
  const Index count =
      landmark_count(length(rows), a.view.cols * Index{sizeof(Scalar)}, similarity.effort);
  if (count == 0) {
    return SimilarityGraph(affinity(all, all, sample.scales, context.threads, context.tracker));
  }
  const Indices landmarks = stratified_indices(length(rows), count, context.random);
  Indices landmark_rows(count);
  for (Index k = 0; k < count; ++k) landmark_rows[k] = rows[landmarks[k]];
  const auto few = sampled_rows(a, landmark_rows, sample, similarity.kind, context);
  return {affinity(few, all, sample.scales, context.threads, context.tracker), landmarks};
}

}  // namespace butterfly::detail::multiscale
