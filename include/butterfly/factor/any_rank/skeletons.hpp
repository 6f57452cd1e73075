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
// A team shares the blocks out by their column nodes up to the middle level, and by their row nodes
// after it. So a skeleton stays on its process, except in the middle, where all exchange theirs.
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
#include "butterfly/factor/any_rank/handover.hpp"
#include "butterfly/factor/any_rank/sampled_block.hpp"
#include "butterfly/matrix/shares.hpp"
#include "butterfly/source/entry_source.hpp"
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

template <class Field>
class SkeletonSweep {
 public:
  /// The trees may cover only some of the source's rows and columns.
  SkeletonSweep(const EntrySource<Field>& source, const Orders& trees, NodeSpans node,
                SkeletonRules rules, Random random, int threads, const Team& team = alone())
      : source_(source),
        trees_(trees),
        node_(node),
        rules_(rules),
        random_(random),
        threads_(threads),
        team_(team),
        edges_{leaf_edges(team, node, false)},
        takes_nodes_(rules.rank_along_a_line > 0) {}

  SharedChain<Field> run(const Tracker& tracker) && {
    BlockChain<Field> chain{trees_.cols, trees_.rows, {}};
    for (;; ++level_) {
      const double mean_rank = fit_level(tracker.step(level_, rules_.depth + 1));
      if (auto factor = interpolative_factor()) chain.factors.push_back(std::move(*factor));
      // Row nodes no larger than the rank have nothing more to give.
      if (level_ == rules_.depth ||
          static_cast<double>(node_span(length(trees_.rows), level_ + 1, 0).count) <= mean_rank)
        break;
    }
    chain.factors.push_back(last_factor(tracker.part(1, 1)));
    std::reverse(chain.factors.begin(), chain.factors.end());
    return {std::move(chain), std::move(edges_)};
  }

 private:
  static constexpr Index blocks_per_task = 64;  // About a millisecond.

  Index block_count() const { return power_of_two(rules_.depth); }
  /// The depth of the column nodes.
  int across() const { return rules_.depth - level_; }
  Index row_node(Index b) const { return b >> across(); }
  Index column_node(Index b) const { return b & (power_of_two(across()) - 1); }

  int owner_of(Index b) const {
    const bool by_columns = 2 * level_ <= rules_.depth;
    return team_.owner_of(rules_.depth, by_columns ? (column_node(b) << level_) + row_node(b) : b);
  }

  void for_each_skeleton(FunctionRef<void(Index)> task) const {
    parallel_ranges(length(skeletons_), blocks_per_task, threads_, [&](Index first, Index last) {
      for (Index k = first; k < last; ++k) task(k);
    });
  }

  /// The processes of the two blocks that a block of the level before is a child of.
  Indices parents_of(Index child) const {
    const Index r = child >> (across() + 1);
    const Index c = column_node(child / 2);
    const int upper = owner_of((2 * r << across()) + c);
    const int lower = owner_of(((2 * r + 1) << across()) + c);
    return upper == lower ? Indices{upper} : Indices{upper, lower};
  }

  /// Adds the children's skeletons, or at the first level the columns of the node.
  void add_candidates(const Skeletons& before, Skeleton& all) const {
    const Index c = column_node(all.block);
    if (level_ > 0) {
      const auto children = skeleton_from(before, 2 * ((row_node(all.block) / 2 << across()) + c));
      all.append(children[0]);
      all.append(children[1]);
      return;
    }
    const Span leaves = node_(false, rules_.depth, c);
    for (Index k = leaves.first; k < leaves.first + leaves.count; ++k) {
      all.cols.push_back(trees_.cols[k]);
      all.weights.push_back(1);
      all.positions.push_back(static_cast<std::uint32_t>(k));
    }
  }

  /// Ranks that keep doubling would use the budget up, so that is foreseen before the work is done.
  void require_budget_for(const Skeletons& before) const {
    constexpr int levels_ahead = 4;  // Ranks seldom fall, so the next few cost at least as much.
    double square = 0;               // Each block reads about a square of two skeletons' columns.
    for (const Skeleton& child : before)
      square += product_of(2 * length(child.cols), 2 * length(child.cols));
    square /= std::max(1.0, static_cast<double>(before.size()));
    const double entries = square * static_cast<double>(skeletons_.size());
    // The sweep ends where the row nodes are no larger than the rank.
    int levels = 1;
    while (levels < std::min(levels_ahead, across()) &&
           std::ldexp(length(trees_.rows), -level_ - levels) > std::sqrt(square) / 2)
      ++levels;
    source_.require_entries(entries * (takes_nodes_ ? 0.5 : 1) * levels);
    // Two levels of skeletons, each taking about as much again in the heap's bookkeeping.
    const double skeleton_bytes =
        product_of(4 * length(skeletons_), sizeof(Skeleton) + sizeof(std::vector<Field>));
    source_.require_bytes((stored_ + entries / 2) * sizeof(Field) + skeleton_bytes);
  }

  /// A low rank has few blocks, and a sample of one is many times what it stores.
  void require_room_for_samples() const {
    constexpr double copies = 4;
    Index widest = 0;
    for (const Skeleton& skeleton : skeletons_) widest = std::max(widest, length(skeleton.cols));
    const Index height = node_span(length(trees_.rows), level_, 0).count;
    const Index rows = std::min({widest, height, rules_.most_first_rows});
    const Index at_once = std::min<Index>(thread_count(threads_), length(skeletons_));
    source_.require_bytes((stored_ + copies * product_of(rows, widest * at_once)) * sizeof(Field));
  }

  /// Returns the mean rank.
  double fit_level(const Tracker& tracker) {
    const Skeletons before =
        handed_on(team_, std::exchange(skeletons_, {}), [&](Index b) { return parents_of(b); });
    for (Index b = 0; b < block_count(); ++b) {
      if (owner_of(b) == team_.rank()) skeletons_.push_back({b});
    }
    require_budget_for(before);
    for_each_skeleton([&](Index k) { add_candidates(before, skeletons_[k]); });
    require_room_for_samples();
    takes_nodes_ = takes_nodes_ && nodes_suffice();
    const Skeletons pivots = takes_nodes_ ? Skeletons() : pivot_rows(tracker);
    values_.resize(skeletons_.size());
    parallel_ranges(length(skeletons_), blocks_per_task, threads_, [&](Index first, Index last) {
      tracker.step(first, length(skeletons_)).report();
      for (Index k = first; k < last; ++k) {
        const Index b = skeletons_[k].block;
        const SampledBlock<Field> block = block_of(skeletons_[k]);
        keep(k, takes_nodes_
                    ? block.fit_on_nodes(level_ == 0)
                    : block.fit_on_sample(skeleton_from(pivots, row_node(b) << across())->cols,
                                          random_.fork(level_ * block_count() + b)));
      }
    });
    return ratio(team_.sum(own_ranks()), block_count());
  }

  Index own_ranks() const {
    Index ranks = 0;
    for (const Skeleton& skeleton : skeletons_) ranks += length(skeleton.cols);
    return ranks;
  }

  SampledBlock<Field> block_of(const Skeleton& candidates) const {
    return {source_,
            rules_,
            trees_.rows,
            node_(true, level_, row_node(candidates.block)),
            node_(false, across(), column_node(candidates.block)).count,
            candidates.cols,
            candidates.weights};
  }

  /// Of each row node among them, the one with most candidates.
  Skeletons widest_of(const Skeletons& all) const {
    Skeletons widest;
    for (const Skeleton& s : all) {
      if (widest.empty() || row_node(widest.back().block) != row_node(s.block)) {
        widest.push_back(s);
      } else if (s.cols.size() > widest.back().cols.size()) {
        widest.back() = s;
      }
    }
    return widest;
  }

  /// For one of this process's blocks in each row node, that node's pivots in place of `cols`. One
  /// process finds them for all, and the few nodes of the first levels go to different ones.
  Skeletons pivot_rows(const Tracker& tracker) const {
    const Index turn =
        level_ < team_.shared_depth() ? level_ + random_.fork(0).below(team_.size()) : 0;
    Skeletons asked = handed_on(team_, widest_of(skeletons_), [&](Index b) {
      return Indices{(team_.owner_of(level_, row_node(b)) + turn) % team_.size()};
    });
    Skeletons widest = widest_of(asked);
    parallel_for(length(widest), threads_, [&](Index k) {
      tracker.report();
      const Random random = random_.fork(-1 - power_of_two(level_) - row_node(widest[k].block));
      widest[k].cols = block_of(widest[k]).pivot_rows(random);
    });
    for (Skeleton& s : asked)
      s = {s.block, skeleton_from(widest, row_node(s.block) << across())->cols};
    return handed_on(team_, std::move(asked), [&](Index b) { return Indices{owner_of(b)}; });
  }

  /// Whether the fits on Gauss nodes hold, for a few blocks from all over, and a few of the first
  /// and of the last row node, where a kernel is often singular.
  bool nodes_suffice() const {
    constexpr Index from_all = 24;
    constexpr Index from_each_end = 6;
    const Index count = block_count();
    Random random = random_.fork(-1 - (2 + level_) * count);
    Indices blocks = stratified_indices(count, from_all, random);
    for (const Index b : stratified_indices(count >> level_, from_each_end, random))
      blocks.insert(blocks.end(), {b, count - 1 - b});
    std::vector<double> excesses(blocks.size(), 0.0);
    parallel_for(length(blocks), threads_, [&](Index k) {
      if (owner_of(blocks[k]) != team_.rank()) return;
      excesses[k] = block_of(*skeleton_from(skeletons_, blocks[k])).excess_on_nodes(level_ == 0);
    });
    return team_.sum(std::accumulate(excesses.begin(), excesses.end(), 0.0)) <= 0;
  }

  /// Leaves only the skeleton of the k-th candidates.
  void keep(Index k, typename SampledBlock<Field>::Fit fit) {
    Skeleton& skeleton = skeletons_[k];
    const Skeleton all = skeleton;
    skeleton.cols.resize(fit.rank);
    skeleton.weights = remove_weights(all.weights.data(), fit.rank, fit.order, fit.values);
    values_[k] = std::move(fit.values);
    for (Index j = 0; j < length(fit.order); ++j) {
      skeleton.positions[j] = all.positions[fit.order[j]];
      if (j < fit.rank) skeleton.cols[j] = all.cols[fit.order[j]];
    }
  }

  /// None for a level that dropped no column, whose skeletons then keep the positions that they
  /// have.
  std::optional<BlockFactor<Field>> interpolative_factor() {
    const auto is_whole = [](const Skeleton& s) { return s.cols.size() == s.positions.size(); };
    if (team_.all(std::all_of(skeletons_.begin(), skeletons_.end(), is_whole))) return std::nullopt;
    BlockFactor<Field> factor(edges_.back().back(), true);
    edges_.push_back(team_.edges(own_ranks()));
    require_numbers_for(static_cast<double>(edges_.back().back()));
    factor.rows = edges_.back()[team_.rank()];
    Indices numbers;
    for (const Skeleton& s : skeletons_) {
      numbers.push_back(length(factor.blocks));
      factor.add_block({factor.rows, length(s.cols), 1}, length(s.positions) - length(s.cols));
    }
    factor.rows = edges_.back().back();
    factor.allocate(threads_);
    for_each_skeleton([&](Index k) {
      Skeleton& s = skeletons_[k];
      if (!s.cols.empty()) {
        const Block& block = factor.blocks[numbers[k]];
        std::copy(s.positions.begin(), s.positions.end(), factor.indices_of(block));
        std::copy(values_[k].begin(), values_[k].end(), factor.values_of(block));
        std::iota(s.positions.begin(), s.positions.end(), block.rows.first);
      }
      s.positions.resize(s.cols.size());
      values_[k] = std::vector<Field>();
    });
    stored_ += static_cast<double>(factor.value_count + factor.index_count);
    return factor;
  }

  /// The entries of each row node in its skeleton columns. A process takes its own rows of it.
  BlockFactor<Field> last_factor(const Tracker& tracker) {
    BlockFactor<Field> factor(edges_.back().back(), false);
    const Indices& edges = edges_.emplace_back(leaf_edges(team_, node_, true));
    const auto rows_of = [&](Index b, int process) {
      const Span node = node_(true, level_, row_node(b));
      const Index first = std::max(node.first, edges[process]);
      return Span{first, std::min(node.first + node.count, edges[process + 1]) - first};
    };
    const Skeletons taken = handed_on(team_, std::move(skeletons_), [&](Index b) {
      Indices takers;
      const int last = std::min(team_.size() - 1, team_.owner_of(level_, row_node(b) + 1));
      for (int process = team_.owner_of(level_, row_node(b)); process <= last; ++process) {
        if (rows_of(b, process).count > 0) takers.push_back(process);
      }
      return takers;
    });
    Skeletons sides;
    for (auto next = taken.begin(); next != taken.end();) {
      Skeleton all{next->block};
      for (Index c = 0; c < power_of_two(across()); ++c) all.append(*next++);
      const Span rows = rows_of(all.block, team_.rank());
      factor.add_block({rows.first, rows.count, 1}, length(all.cols));
      if (sides.size() < factor.blocks.size()) sides.push_back(std::move(all));
    }
    factor.rows = edges.back();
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
  const Team& team_;
  std::vector<Indices> edges_;  // Of the working vectors so far.
  bool takes_nodes_;
  int level_ = 0;
  double stored_ = 0;
  Skeletons skeletons_;                     // Of this process's blocks.
  std::vector<std::vector<Field>> values_;  // Their combinations, until the factor is made.
};

}  // namespace butterfly::detail
