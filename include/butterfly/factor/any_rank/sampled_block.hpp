// One block of the skeleton sweep: which of its candidate columns to keep, from a few of its rows.
//
// Each column counts by the weight of all that it stands for. For rows in any arrangement:
//
// 1. Read the candidates on a few more rows than there are candidates. Most of those are the row
//    node's pivots: the rows that span one of its blocks, which is read on all rows for that.
// 2. Pivoted QR on that sample picks the skeleton, and gives the combinations.
// 3. Check them on fresh rows. If those fit much worse, add them to the sample and repeat.
//
// Where the rows lie in order along a line, the block is a smooth function of the row's place, and
// a few more Gauss nodes than its rank stand for all its rows (nodes.hpp). That needs no pivots and
// no fresh rows. With a rank of about k, either way reads O(k^2) entries and takes O(k^3) time.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include "butterfly/factor/any_rank/nodes.hpp"
#include "butterfly/linalg/interpolative.hpp"
#include "butterfly/source/entry_source.hpp"
#include "butterfly/structure/levels.hpp"

namespace butterfly::detail {

struct SkeletonRules {
  int depth;  ///< As in Levels.
  Index most_rank;
  double mean_square;  ///< What a level may leave out of each entry, as scaled.
  /// Where ranks are known to be far below a block's columns, a first sample needs only so many
  /// rows.
  Index most_first_rows = std::numeric_limits<int>::max();
  double row_share = 1;  ///< A factor on the rows of a first sample.
  /// Above zero, the rows may lie in order along a line, and a block has about this rank.
  Index rank_along_a_line = 0;
  /// A block that reaches it ends the sweep, as if the budget had.
  Index hopeless_rank = std::numeric_limits<int>::max();
};

template <class Field>
struct SampledBlock {
  /// The interpolative decomposition of the weighted candidates.
  struct Fit {
    Index rank = 0;
    std::vector<std::uint32_t> order;
    std::vector<Field> values;
  };

  const EntrySource<Field>& source;
  const SkeletonRules& rules;
  const Indices& row_order;
  Span node;    ///< Of the rows.
  Index width;  ///< Of the column node.
  const Indices& candidates;
  const std::vector<double>& weights;

  /// The rows that span the block. A few rows that lie apart from the others, and that an even
  /// sample would miss, matter to all the blocks of its row node alike.
  Indices pivot_rows(Random random) const {
    constexpr Index most_rows = 4096;    // Bounds the memory at the first levels.
    constexpr double strictness = 0.01;  // On the energy, since other blocks may be of higher rank.
    if (first_count() + 2 >= node.count) return {};
    Submatrix<Field> request{
        stratified_sample(row_order, node, most_rows, random),
        stratified_sample(candidates, {0, length(candidates)}, first_count(), random),
        {}};
    source.read(request);
    Fit fit;
    const double enough =
        strictness * rules.mean_square * static_cast<double>(request.entries.size());
    Indices pivots(decompose(columns_of(view_of(request.entries).transposed()), enough,
                             std::min(length(request.cols), 2 * rules.most_rank), fit.order,
                             fit.values));
    for (Index k = 0; k < length(pivots); ++k) pivots[k] = request.rows[fit.order[k]];
    return pivots;
  }

  Fit fit_on_sample(const Indices& pivots, Random random) const {
    constexpr Index fresh_rows = 6;  // Enough to catch a missing direction, at a fraction of m.
    // Fresh rows always fit worse than those that were fitted: by up to this much, in energy.
    constexpr double agrees = 6;
    const Index m = length(candidates);
    Matrix<Field> rows = read(first_sample(pivots, random));
    const Index first_rows = rows.rows();
    Columns<Field> sample(0, m);
    Fit fit;
    for (bool whole = first_rows == node.count;;) {
      if (whole) sample.reset(0, m);
      sample.append_rows(view_of(rows));
      fit.rank = decompose(sample, leeway_of(sample.rows()),
                           std::min(rules.most_rank, rules.hopeless_rank), fit.order, fit.values);
      if (fit.rank == rules.hopeless_rank) throw OverBudget();
      if (whole || fit.rank == m || fit.rank == rules.most_rank) return fit;
      const Index fresh = std::max(fresh_rows, sample.rows() - first_rows);
      whole = sample.rows() + fresh >= node.count;
      rows = read(stratified_sample(row_order, node, whole ? node.count : fresh, random));
      if (misfit_on(rows, fit) <= agrees * leeway_of(rows.rows())) return fit;
    }
  }

  Fit fit_on_nodes(bool is_first_level) const {
    constexpr Index spare = 2;  // With fewer nodes beyond the rank, what is left does not show.
    const Index m = length(candidates);
    // A block has about the rank of each of the two below it, once those have dropped columns.
    const bool is_rising = 4 * m >= 3 * width;
    const Index most =
        is_first_level ? rules.rank_along_a_line + 1 : 3 * rules.rank_along_a_line / 2;
    const Index guess = is_rising ? std::min(m, most) : (m + 1) / 2;
    Fit fit;
    for (Index count = guess + spare + std::max<Index>(1, guess / 8);; count += count / 4 + 1) {
      const Matrix<Field> sample = read_on_nodes(count);
      fit.rank = decompose(columns_of(view_of(sample)), boldness * leeway_of(node.count),
                           rules.most_rank, fit.order, fit.values);
      if (fit.rank + spare <= count || count >= node.count || fit.rank == m) return fit;
    }
  }

  /// What that fit leaves of the block, less what it may. It is checked on more Gauss nodes, since
  /// a fit strays first at the ends.
  double excess_on_nodes(bool is_first_level) const {
    constexpr Index checked_rows = 28;
    constexpr double agrees = 1.6;  // A fit that holds leaves about half of its leeway.
    const Fit fit = fit_on_nodes(is_first_level);
    return misfit_on(read_on_nodes(std::max(checked_rows, 2 * fit.rank)), fit) -
           agrees * boldness * leeway_of(node.count);
  }

 private:
  /// The rows that a first sample has beyond its columns, beside the two at the ends.
  static constexpr Index oversampling = 2;
  /// A fit on Gauss nodes knows what it leaves, and so may use more of its leeway. With this
  /// much, smooth kernels end at about 0.6 of the tolerance, as they do on samples.
  static constexpr double boldness = 3.25;

  /// What a fit may leave out of so many rows.
  double leeway_of(Index rows) const { return rules.mean_square * product_of(width, rows); }

  Index first_count() const {
    const auto usual = static_cast<double>(std::min(length(candidates), rules.most_first_rows));
    return static_cast<Index>(rules.row_share * usual) + oversampling;
  }

  /// The pivots, both ends, where a fit of a smooth function strays first, and evenly spread rows.
  Indices first_sample(const Indices& pivots, Random& random) const {
    // A pivot replaces less than one even row, for blocks that are unlike the widest.
    const Index even = std::max(oversampling, first_count() - 3 * length(pivots) / 4);
    if (length(pivots) + even + 2 >= node.count)
      return stratified_sample(row_order, node, node.count, random);
    Indices rows = stratified_sample(row_order, {node.first + 1, node.count - 2}, even, random);
    rows.insert(rows.end(), pivots.begin(), pivots.end());
    for (const Index end : {node.first, node.first + node.count - 1}) {
      if (std::find(pivots.begin(), pivots.end(), row_order[end]) == pivots.end())
        rows.push_back(row_order[end]);
    }
    return rows;
  }

  /// The weighted candidates on those rows.
  Matrix<Field> read(Indices rows) const {
    Submatrix<Field> request{std::move(rows), candidates, {}};
    source.read(request);
    for (Index j = 0; j < request.entries.cols(); ++j) {
      for (Index i = 0; i < request.entries.rows(); ++i) request.entries(i, j) *= weights[j];
    }
    return std::move(request.entries);
  }

  /// The rows are weighted too, so that sums of squares stand for those of the whole block.
  Matrix<Field> read_on_nodes(Index count) const {
    const std::vector<GaussNode> nodes = gauss_nodes(node.count, count);
    Indices rows(nodes.size());
    for (Index i = 0; i < length(nodes); ++i) rows[i] = row_order[node.first + nodes[i].place];
    Matrix<Field> entries = read(std::move(rows));
    for (Index j = 0; j < entries.cols(); ++j) {
      for (Index i = 0; i < length(nodes); ++i) entries(i, j) *= nodes[i].scale;
    }
    return entries;
  }

  /// What a fit leaves of other rows, beyond rounding.
  static double misfit_on(const Matrix<Field>& rows, const Fit& fit) {
    constexpr double rounding = 64 * epsilon<Field>;  // Of a sum of some tens of terms.
    const auto [misfit, energy] = residual_of(rows, fit.rank, fit.order, fit.values);
    return misfit - squared(rounding) * energy;
  }
};

}  // namespace butterfly::detail
