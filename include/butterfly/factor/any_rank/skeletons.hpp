// Any shape, rank and tolerance for known trees, from O(N log N) entries when ranks are bounded.
//
// Each block keeps a few of its columns, its skeleton, of which the others are combinations: an
// interpolative decomposition. A level merges sibling column nodes and halves the row nodes, so a
// block's candidates are the skeletons of the two blocks below it. A few of its rows show which to
// keep (sampled_block.hpp). The combinations are the level's factor, and the leftmost one holds the
// entries of the last skeletons.
//
// Where the rules allow it, each level first tries a few blocks on Gauss nodes. If those fits hold,
// all blocks are fitted so, unchecked. Once they fail, the rows lie along no line.
//
// The sweep in sweep.hpp needs every entry. For that it knows its error, and stores less ("Parts"
// in docs/benchmarks.md), so a matrix in memory goes there.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/factor/any_rank/sampled_block.hpp"
#include "butterfly/matrix/chain/block_chain.hpp"
#include "butterfly/source/entry_source.hpp"
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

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
        width_(length(trees.cols)),
        takes_nodes_(rules.rank_along_a_line > 0) {}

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

  struct Skeleton {
    Indices cols;  // In the user's numbering.
    // In the working vector. Until the factor is made, those of the other candidates follow.
    std::vector<std::uint32_t> positions;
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
    // The sweep ends where the row nodes are no larger than the rank.
    const double rank = std::sqrt(entries / static_cast<double>(skeletons_.size())) / 2;
    int levels = 1;
    while (levels < std::min(levels_ahead, rules_.depth - level) &&
           std::ldexp(length(trees_.rows), -level - levels) > rank)
      ++levels;
    source_.require_entries(entries * (takes_nodes_ ? 0.5 : 1) * levels);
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
    takes_nodes_ = takes_nodes_ && nodes_suffice(level);
    std::vector<Indices> pivots(takes_nodes_ ? 0 : power_of_two(level));
    parallel_for(length(pivots), threads_, [&](Index r) {
      tracker.report();
      pivots[r] = block_of(level, widest_block(level, r))
                      .pivot_rows(random_.fork(-1 - power_of_two(level) - r));
    });
    parallel_ranges(count, blocks_per_task, threads_, [&](Index first, Index last) {
      tracker.step(first, count).report();
      for (Index b = first; b < last; ++b) {
        const SampledBlock<Field> block = block_of(level, b);
        keep(skeletons_[b], takes_nodes_ ? block.fit_on_nodes(level == 0)
                                         : block.fit_on_sample(pivots[b >> across],
                                                               random_.fork(level * count + b)));
      }
    });
    double ranks = 0;
    for (const Skeleton& skeleton : skeletons_) ranks += static_cast<double>(skeleton.cols.size());
    return ranks / static_cast<double>(count);
  }

  SampledBlock<Field> block_of(int level, Index b) const {
    const int across = rules_.depth - level;
    return {source_,
            rules_,
            trees_.rows,
            node_(true, level, b >> across),
            node_(false, across, b & (power_of_two(across) - 1)).count,
            skeletons_[b].cols,
            skeletons_[b].weights};
  }

  /// Of row node r, the one with most candidates.
  Index widest_block(int level, Index r) const {
    const int across = rules_.depth - level;
    Index widest = r << across;
    for (Index b = widest; b < (r + 1) << across; ++b) {
      if (skeletons_[b].cols.size() > skeletons_[widest].cols.size()) widest = b;
    }
    return widest;
  }

  /// Whether the fits on Gauss nodes hold, for a few blocks from all over, and a few of the first
  /// and of the last row node, where a kernel is often singular.
  bool nodes_suffice(int level) const {
    constexpr Index from_all = 24;
    constexpr Index from_each_end = 6;
    const Index count = length(skeletons_);
    const Index in_row_node = count >> level;
    Random random = random_.fork(-1 - (2 + level) * count);
    Indices blocks = stratified_indices(count, from_all, random);
    for (const Index b : stratified_indices(in_row_node, from_each_end, random))
      blocks.insert(blocks.end(), {b, count - 1 - b});
    std::vector<double> excesses(blocks.size());
    parallel_for(length(blocks), threads_, [&](Index k) {
      excesses[k] = block_of(level, blocks[k]).excess_on_nodes(level == 0);
    });
    return std::accumulate(excesses.begin(), excesses.end(), 0.0) <= 0;
  }

  /// Leaves only the skeleton of the candidates.
  static void keep(Skeleton& skeleton, typename SampledBlock<Field>::Fit fit) {
    const Skeleton all = skeleton;
    skeleton.cols.resize(fit.rank);
    skeleton.weights = remove_weights(all.weights.data(), fit.rank, fit.order, fit.values);
    skeleton.values = std::move(fit.values);
    for (Index j = 0; j < length(fit.order); ++j) {
      skeleton.positions[j] = all.positions[fit.order[j]];
      if (j < fit.rank) skeleton.cols[j] = all.cols[fit.order[j]];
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
  bool takes_nodes_;
  double stored_ = 0;
  std::vector<Skeleton> skeletons_;  // Row node by row node.
};

}  // namespace butterfly::detail
