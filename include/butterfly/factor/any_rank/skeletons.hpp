// Any shape, rank and tolerance for known trees, from O(N log N) entries when ranks are bounded.
//
// Each block keeps a few of its columns, its skeleton, of which the others are combinations: an
// interpolative decomposition. A level merges sibling column nodes and halves the row nodes, so a
// block's candidates are the skeletons of the two blocks below it. For each block:
//
// 1. Read the candidates on a few more rows than there are candidates.
// 2. Pivoted QR on that sample picks the skeleton, and gives the combinations.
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
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/linalg/interpolative.hpp"
#include "butterfly/linalg/pivoted_qr.hpp"
#include "butterfly/matrix/chain/block_chain.hpp"
#include "butterfly/source/entry_source.hpp"
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

struct SkeletonRules {
  int depth;  ///< As in Levels.
  Index most_rank;
  double mean_square;  ///< What a level may leave out of each entry, as scaled.
};

template <class Field>
class SkeletonSweep {
 public:
  SkeletonSweep(const EntrySource<Field>& source, const Orders& trees, SkeletonRules rules,
                Random random, int threads)
      : source_(source),
        trees_(trees),
        rules_(rules),
        random_(random),
        threads_(threads),
        width_(source.cols()) {}

  BlockChain<Field> run(const Tracker& tracker) && {
    BlockChain<Field> chain{trees_.cols, trees_.rows, {}};
    int level = 0;
    for (;; ++level) {
      const double mean_rank = fit_level(level, tracker.step(level, rules_.depth + 1));
      if (auto factor = interpolative_factor()) chain.factors.push_back(std::move(*factor));
      // Row nodes no larger than the rank have nothing more to give.
      if (level == rules_.depth ||
          static_cast<double>(node_span(source_.rows(), level + 1, 0).count) <= mean_rank)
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
  };

  /// The children's skeletons, or at the first level the columns of the node.
  Skeleton candidates(const std::vector<Skeleton>& before, int level, Index r, Index c) const {
    Skeleton all;
    const Span leaves = level == 0 ? node_span(source_.cols(), rules_.depth, c) : Span{0, 0};
    for (Index k = leaves.first; k < leaves.first + leaves.count; ++k) {
      all.cols.push_back(trees_.cols[k]);
      all.positions.push_back(static_cast<std::uint32_t>(k));
    }
    for (Index k = 0; level > 0 && k < 2; ++k) {
      const Skeleton& child = before[2 * ((r / 2 << (rules_.depth - level)) + c) + k];
      all.cols.insert(all.cols.end(), child.cols.begin(), child.cols.end());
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
    parallel_ranges(count, blocks_per_task, threads_, [&](Index first, Index last) {
      tracker.step(first, count).report();
      for (Index b = first; b < last; ++b) {
        const Index r = b >> (rules_.depth - level);
        skeletons_[b] = candidates(before, level, r, b - (r << (rules_.depth - level)));
        fit(skeletons_[b], node_span(source_.rows(), level, r), random_.fork(level * count + b));
      }
    });
    double ranks = 0;
    for (const Skeleton& skeleton : skeletons_) ranks += static_cast<double>(skeleton.cols.size());
    return ranks / static_cast<double>(count);
  }

  /// Evenly spread, and with both ends, where a fit of a smooth function strays first.
  Indices sample_of(Span node, Index count, Random& random) const {
    if (count + 2 >= node.count) return stratified_sample(trees_.rows, node, node.count, random);
    Indices rows = stratified_sample(trees_.rows, {node.first + 1, node.count - 2}, count, random);
    rows.push_back(trees_.rows[node.first]);
    rows.push_back(trees_.rows[node.first + node.count - 1]);
    return rows;
  }

  void fit(Skeleton& skeleton, Span node, Random random) const {
    constexpr Index fresh_rows = 6;  // Enough to catch a missing direction, at a fraction of m.
    // Fresh rows always fit worse than those that were fitted: by up to this much, in energy.
    constexpr double agrees = 6;
    constexpr double rounding = 64 * epsilon<Field>;  // Of a sum of some tens of terms.
    const Index m = length(skeleton.cols);
    Submatrix<Field> request{sample_of(node, m + oversampling, random), skeleton.cols, {}};
    source_.read(request);
    const Index first_rows = length(request.rows);
    Columns<Field> sample(0, m);
    std::vector<std::uint32_t> indices(m);
    Index rank = 0;
    for (bool whole = length(request.rows) == node.count;;) {
      if (whole) sample.reset(0, m);
      sample.append_rows(view_of(request.entries));
      rank = decompose(sample, indices, skeleton.values);
      if (whole || rank == m || rank == rules_.most_rank) break;
      const Index fresh = std::max(fresh_rows, sample.rows() - first_rows);
      whole = sample.rows() + fresh >= node.count;
      request.rows = stratified_sample(trees_.rows, node, whole ? node.count : fresh, random);
      source_.read(request);
      double misfit = 0;
      double energy = 0;
      for (Index i = 0; i < length(request.rows); ++i) {
        for (Index j = rank; j < m; ++j) {
          Field rest = request.entries(i, indices[j]);
          energy += squared(rest);
          for (Index k = 0; k < rank; ++k)
            rest -= request.entries(i, indices[k]) * skeleton.values[(j - rank) * rank + k];
          misfit += squared(rest);
        }
      }
      const double allowed = rules_.mean_square * static_cast<double>(request.entries.size());
      if (misfit <= agrees * allowed + squared(rounding) * energy) break;
    }
    const std::vector<std::uint32_t> positions = skeleton.positions;
    skeleton.cols.resize(rank);
    for (Index j = 0; j < m; ++j) {
      skeleton.positions[j] = positions[indices[j]];
      if (j < rank) skeleton.cols[j] = request.cols[indices[j]];
    }
  }

  /// Returns the rank.
  Index decompose(Columns<Field> sample, std::vector<std::uint32_t>& indices,
                  std::vector<Field>& values) const {
    const Index m = sample.count();
    Columns<Field> rows;
    const double enough = rules_.mean_square * static_cast<double>(sample.rows() * m);
    const Index rank = length(pivoted_qr(sample, enough, rules_.most_rank, &rows)) - 1;
    values.resize(rank * (m - rank));
    interpolate(rows, rank, 0, indices.data(), values.data());
    for (Field& value : values) value = conjugate(value);
    return rank;
  }

  /// None for a level that dropped no column, whose skeletons then keep the positions that they
  /// have.
  std::optional<BlockFactor<Field>> interpolative_factor() {
    const auto is_whole = [](const Skeleton& s) { return s.cols.size() == s.positions.size(); };
    if (std::all_of(skeletons_.begin(), skeletons_.end(), is_whole)) return std::nullopt;
    BlockFactor<Field> factor(width_, true);
    for (const Skeleton& s : skeletons_)
      factor.add_block({factor.rows, length(s.cols), 1}, length(s.positions) - length(s.cols));
    factor.allocate();
    const Block* block = factor.blocks.data();
    for (Skeleton& s : skeletons_) {
      if (!s.cols.empty()) {
        std::copy(s.positions.begin(), s.positions.end(), factor.indices_of(*block));
        std::copy(s.values.begin(), s.values.end(), factor.values_of(*block));
        std::iota(s.positions.begin(), s.positions.end(), block++->rows.first);
      }
      s.positions.resize(s.cols.size());
      s.values = std::vector<Field>();
    }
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
      const Span node = node_span(source_.rows(), level, r);
      factor.add_block({node.first, node.count, 1}, length(all.cols));
      if (sides.size() < factor.blocks.size()) sides.push_back(std::move(all));
    }
    source_.require_bytes((stored_ + static_cast<double>(factor.value_count)) * sizeof(Field));
    factor.allocate();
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
  SkeletonRules rules_;
  Random random_;
  int threads_;
  Index width_;
  double stored_ = 0;
  std::vector<Skeleton> skeletons_;  // Row node by row node.
};

}  // namespace butterfly::detail
