// Any shape, rank and tolerance for known trees, from O(N log N) entries when ranks are bounded.
//
// Each block keeps a few of its columns, its skeleton, of which the others are combinations: an
// interpolative decomposition. A level merges sibling column nodes and halves the row nodes, so a
// block's candidates are the skeletons of the two blocks below it. For each block:
//
// 1. Read the candidates on a few more rows than there are candidates. Most of those are the row
//    node's pivots: the rows that span one of its blocks, which is read on all rows for that.
// 2. Pivoted QR on that sample picks the skeleton, and gives the combinations. Each column counts
//    by the weight of all that it stands for.
// 3. Check them on fresh rows. If those fit much worse, add them to the sample and repeat.
//
// The combinations are the level's factor. The leftmost one holds the entries of the last
// skeletons. With ranks of about k, a block reads O(k^2) entries and takes O(k^3) time.
//
// The sweep in sweep.hpp needs every entry. For that it knows its error, and stores less ("Parts"
// in docs/benchmarks.md), so a matrix in memory goes there.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/linalg/interpolative.hpp"
#include "butterfly/matrix/chain/block_chain.hpp"
#include "butterfly/source/entry_source.hpp"
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

struct SkeletonRules {
  int depth;  ///< As in Levels.
  Index most_rank;
  double mean_square;  ///< What a level may leave out of each entry, as scaled.
  /// Where ranks are known to be far below a block's columns, a first sample needs only so many
  /// rows.
  Index most_first_rows = std::numeric_limits<int>::max();
  double row_share = 1;  ///< A factor on the rows of a first sample.
};

/// The stretch of the row order, or of the column order, that is node `number` of a depth.
using NodeSpans = FunctionRef<Span(bool of_rows, int depth, Index number)>;

template <class Field>
class SkeletonSweep {
 public:
  /// The trees may cover only some of the source's rows and columns.
  SkeletonSweep(const EntrySource<Field>& source, const Orders& trees, NodeSpans node,
                SkeletonRules rules, Random random, int threads)
      : source_(source),
        trees_(trees),
        node_(node),
        rules_(rules),
        random_(random),
        threads_(threads),
        width_(length(trees.cols)) {}

  BlockChain<Field> run(const Tracker& tracker) && {
    BlockChain<Field> chain{trees_.cols, trees_.rows, {}};
    int level = 0;
    for (;; ++level) {
      const double mean_rank = fit_level(level, tracker.step(level, rules_.depth + 1));
      if (auto factor = interpolative_factor()) chain.factors.push_back(std::move(*factor));
      // Row nodes no larger than the rank have nothing more to give.
      if (level == rules_.depth ||
          static_cast<double>(node_span(length(trees_.rows), level + 1, 0).count) <= mean_rank)
        break;
    }
    chain.factors.push_back(last_factor(level, tracker.part(1, 1)));
    std::reverse(chain.factors.begin(), chain.factors.end());
    return chain;
  }

 private:
  static constexpr Index blocks_per_task = 64;  // About a millisecond.
  /// The rows that a first sample has beyond its columns, beside the two at the ends.
  static constexpr Index oversampling = 2;

  struct Skeleton {
    Indices cols;  // In the user's numbering.
    std::vector<std::uint32_t>
        positions;  // In the working vector. Until the factor is made, the rest follow.
    std::vector<Field> values;
    std::vector<double> weights;  // The norm of the combination that each column stands for.
  };

  void for_each_block(FunctionRef<void(Index)> task) const {
    parallel_ranges(length(skeletons_), blocks_per_task, threads_, [&](Index first, Index last) {
      for (Index b = first; b < last; ++b) task(b);
    });
  }

  /// The children's skeletons, or at the first level the columns of the node.
  Skeleton candidates(const std::vector<Skeleton>& before, int level, Index r, Index c) const {
    Skeleton all;
    const Span leaves = level == 0 ? node_(false, rules_.depth, c) : Span{0, 0};
    for (Index k = leaves.first; k < leaves.first + leaves.count; ++k) {
      all.cols.push_back(trees_.cols[k]);
      all.weights.push_back(1);
      all.positions.push_back(static_cast<std::uint32_t>(k));
    }
    for (Index k = 0; level > 0 && k < 2; ++k) {
      const Skeleton& child = before[2 * ((r / 2 << (rules_.depth - level)) + c) + k];
      all.cols.insert(all.cols.end(), child.cols.begin(), child.cols.end());
      all.weights.insert(all.weights.end(), child.weights.begin(), child.weights.end());
      all.positions.insert(all.positions.end(), child.positions.begin(), child.positions.end());
    }
    return all;
  }

  /// Ranks that keep doubling would use the budget up, so that is foreseen before the work is done.
  void require_budget_for(const std::vector<Skeleton>& before, int level) const {
    constexpr int levels_ahead = 4;  // Ranks seldom fall, so the next few cost at least as much.
    double entries = 0;              // Each block reads about a square of two skeletons' columns.
    for (const Skeleton& child : before)
      entries += product_of(2 * length(child.cols), 2 * length(child.cols));
    source_.require_entries(entries * std::clamp(rules_.depth - level, 1, levels_ahead));
    // Two levels of skeletons, each taking about as much again in the heap's bookkeeping.
    const double skeleton_bytes = product_of(4 * length(skeletons_), sizeof(Skeleton));
    source_.require_bytes((stored_ + entries / 2) * sizeof(Field) + skeleton_bytes);
  }

  /// Returns the mean rank.
  double fit_level(int level, const Tracker& tracker) {
    const Index count = power_of_two(rules_.depth);
    const std::vector<Skeleton> before = std::exchange(skeletons_, std::vector<Skeleton>(count));
    require_budget_for(before, level);
    const int across = rules_.depth - level;  // The depth of the column nodes.
    for_each_block([&](Index b) {
      skeletons_[b] = candidates(before, level, b >> across, b & (power_of_two(across) - 1));
    });
    std::vector<Indices> pivots(power_of_two(level));
    parallel_for(length(pivots), threads_, [&](Index r) {
      tracker.report();
      pivots[r] = pivot_rows(level, r, random_.fork(-1 - power_of_two(level) - r));
    });
    parallel_ranges(count, blocks_per_task, threads_, [&](Index first, Index last) {
      tracker.step(first, count).report();
      for (Index b = first; b < last; ++b) {
        fit(skeletons_[b], node_(true, level, b >> across), pivots[b >> across],
            node_(false, across, b & (power_of_two(across) - 1)).count,
            random_.fork(level * count + b));
      }
    });
    double ranks = 0;
    for (const Skeleton& skeleton : skeletons_) ranks += static_cast<double>(skeleton.cols.size());
    return ranks / static_cast<double>(count);
  }

  Index first_count(const Skeleton& skeleton) const {
    const auto usual = static_cast<double>(std::min(length(skeleton.cols), rules_.most_first_rows));
    return static_cast<Index>(rules_.row_share * usual) + oversampling;
  }

  /// The rows of node r that span its widest block. A few rows that lie apart from the others, and
  /// that an even sample would miss, matter to all the node's blocks alike.
  Indices pivot_rows(int level, Index r, Random random) const {
    constexpr Index most_rows = 4096;    // Bounds the memory at the first levels.
    constexpr double strictness = 0.01;  // On the energy, since other blocks may be of higher rank.
    const Span node = node_(true, level, r);
    const int across = rules_.depth - level;
    Index widest = r << across;
    for (Index b = widest; b < (r + 1) << across; ++b) {
      if (skeletons_[b].cols.size() > skeletons_[widest].cols.size()) widest = b;
    }
    const Skeleton& block = skeletons_[widest];
    if (first_count(block) + 2 >= node.count) return {};
    Submatrix<Field> request{
        stratified_sample(trees_.rows, node, most_rows, random),
        stratified_sample(block.cols, {0, length(block.cols)}, first_count(block), random),
        {}};
    source_.read(request);
    std::vector<std::uint32_t> order;
    std::vector<Field> values;
    const double enough =
        strictness * rules_.mean_square * static_cast<double>(request.entries.size());
    Indices pivots(decompose(columns_of(view_of(request.entries).transposed()), enough,
                             std::min(length(request.cols), 2 * rules_.most_rank), order, values));
    for (Index k = 0; k < length(pivots); ++k) pivots[k] = request.rows[order[k]];
    return pivots;
  }

  /// The pivots, both ends, where a fit of a smooth function strays first, and evenly spread rows.
  Indices first_sample(Span node, const Indices& pivots, Index count, Random& random) const {
    // A pivot replaces less than one even row, for blocks that are unlike the widest.
    const Index even = std::max(oversampling, count - 3 * length(pivots) / 4);
    if (length(pivots) + even + 2 >= node.count)
      return stratified_sample(trees_.rows, node, node.count, random);
    Indices rows = stratified_sample(trees_.rows, {node.first + 1, node.count - 2}, even, random);
    rows.insert(rows.end(), pivots.begin(), pivots.end());
    for (const Index end : {node.first, node.first + node.count - 1}) {
      if (std::find(pivots.begin(), pivots.end(), trees_.rows[end]) == pivots.end())
        rows.push_back(trees_.rows[end]);
    }
    return rows;
  }

  /// `width` is that of the column node.
  void fit(Skeleton& skeleton, Span node, const Indices& pivots, Index width, Random random) const {
    constexpr Index fresh_rows = 6;  // Enough to catch a missing direction, at a fraction of m.
    // Fresh rows always fit worse than those that were fitted: by up to this much, in energy.
    constexpr double agrees = 6;
    constexpr double rounding = 64 * epsilon<Field>;  // Of a sum of some tens of terms.
    const Index m = length(skeleton.cols);
    Submatrix<Field> request{
        first_sample(node, pivots, first_count(skeleton), random), skeleton.cols, {}};
    const auto read = [&] {
      source_.read(request);
      for (Index j = 0; j < m; ++j) {
        for (Index i = 0; i < request.entries.rows(); ++i)
          request.entries(i, j) *= skeleton.weights[j];
      }
    };
    read();
    const double per_row = rules_.mean_square * static_cast<double>(width);
    const Index first_rows = length(request.rows);
    Columns<Field> sample(0, m);
    std::vector<std::uint32_t> indices(m);
    Index rank = 0;
    for (bool whole = length(request.rows) == node.count;;) {
      if (whole) sample.reset(0, m);
      sample.append_rows(view_of(request.entries));
      const double enough = per_row * static_cast<double>(sample.rows());
      rank = decompose(sample, enough, rules_.most_rank, indices, skeleton.values);
      if (whole || rank == m || rank == rules_.most_rank) break;
      const Index fresh = std::max(fresh_rows, sample.rows() - first_rows);
      whole = sample.rows() + fresh >= node.count;
      request.rows = stratified_sample(trees_.rows, node, whole ? node.count : fresh, random);
      read();
      const auto [misfit, energy] = residual_of(request.entries, rank, indices, skeleton.values);
      const double allowed = per_row * static_cast<double>(request.entries.rows());
      if (misfit <= agrees * allowed + squared(rounding) * energy) break;
    }
    const std::vector<std::uint32_t> positions = skeleton.positions;
    skeleton.cols.resize(rank);
    skeleton.weights = remove_weights(skeleton.weights.data(), rank, indices, skeleton.values);
    for (Index j = 0; j < m; ++j) {
      skeleton.positions[j] = positions[indices[j]];
      if (j < rank) skeleton.cols[j] = request.cols[indices[j]];
    }
  }

  /// None for a level that dropped no column, whose skeletons then keep the positions that they
  /// have.
  std::optional<BlockFactor<Field>> interpolative_factor() {
    const auto is_whole = [](const Skeleton& s) { return s.cols.size() == s.positions.size(); };
    if (std::all_of(skeletons_.begin(), skeletons_.end(), is_whole)) return std::nullopt;
    BlockFactor<Field> factor(width_, true);
    Indices numbers;
    for (const Skeleton& s : skeletons_) {
      numbers.push_back(length(factor.blocks));
      factor.add_block({factor.rows, length(s.cols), 1}, length(s.positions) - length(s.cols));
    }
    factor.allocate(threads_);
    for_each_block([&](Index b) {
      Skeleton& s = skeletons_[b];
      if (!s.cols.empty()) {
        const Block& block = factor.blocks[numbers[b]];
        std::copy(s.positions.begin(), s.positions.end(), factor.indices_of(block));
        std::copy(s.values.begin(), s.values.end(), factor.values_of(block));
        std::iota(s.positions.begin(), s.positions.end(), block.rows.first);
      }
      s.positions.resize(s.cols.size());
      s.values = std::vector<Field>();
    });
    width_ = factor.rows;
    stored_ += static_cast<double>(factor.value_count + factor.index_count);
    return factor;
  }

  /// The entries of each row node in its skeleton columns.
  BlockFactor<Field> last_factor(int level, const Tracker& tracker) const {
    BlockFactor<Field> factor(width_, false);
    std::vector<Skeleton> sides;
    for (Index r = 0, b = 0; r < power_of_two(level); ++r) {
      Skeleton all;
      for (; b < (r + 1) << (rules_.depth - level); ++b) {
        all.cols.insert(all.cols.end(), skeletons_[b].cols.begin(), skeletons_[b].cols.end());
        all.positions.insert(all.positions.end(), skeletons_[b].positions.begin(),
                             skeletons_[b].positions.end());
      }
      const Span node = node_(true, level, r);
      factor.add_block({node.first, node.count, 1}, length(all.cols));
      if (sides.size() < factor.blocks.size()) sides.push_back(std::move(all));
    }
    source_.require_bytes((stored_ + static_cast<double>(factor.value_count)) * sizeof(Field));
    factor.allocate(threads_);
    parallel_for(length(sides), threads_, [&](Index b) {
      if (b % blocks_per_task == 0) tracker.report();
      const Block& block = factor.blocks[b];
      const auto first = trees_.rows.begin() + block.rows.first;
      Submatrix<Field> request{{first, first + block.rows.count}, sides[b].cols, {}};
      source_.read(request);
      std::copy(sides[b].positions.begin(), sides[b].positions.end(), factor.indices_of(block));
      for (Index k = 0; k < request.entries.size(); ++k)
        factor.values_of(block)[k] = request.entries(k) / source_.scale();
    });
    return factor;
  }

  const EntrySource<Field>& source_;
  const Orders& trees_;
  NodeSpans node_;
  SkeletonRules rules_;
  Random random_;
  int threads_;
  Index width_;
  double stored_ = 0;
  std::vector<Skeleton> skeletons_;  // Row node by row node.
};

}  // namespace butterfly::detail
