// Any shape, rank and tolerance for known trees, from O(N log N) entries when ranks are bounded.
//
// Each block is an interpolative decomposition of its two children's skeleton columns. It is fitted
// on sampled rows, and the sample grows until fresh rows agree.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/tracker.hpp"
#include "butterfly/factor/grid.hpp"
#include "butterfly/factor/interpolation.hpp"
#include "butterfly/factor/sampled/entry_source.hpp"
#include "butterfly/matrix/chain/block_chain.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

template <class Field>
void append_rows(Columns<Field>& columns, const Matrix<Field>& rows) {
  Columns<Field> longer(columns.rows() + rows.rows(), rows.cols());
  for (Index j = 0; j < rows.cols(); ++j) {
    for (Index i = 0; i < longer.rows(); ++i) {
      longer[j].set(i, i < columns.rows() ? columns[j].get(i) : rows(i - columns.rows(), j));
    }
  }
  columns = std::move(longer);
}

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
        wires_(source.cols()) {}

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
  using Request = typename EntrySource<Field>::Block;

  struct Skeleton {
    Indices cols;                      // In the user's numbering.
    std::vector<std::uint32_t> wires;  // Theirs, and until the factor is made, those of the rest.
    std::vector<Field> values;
  };

  /// The children's skeletons, or at the first level the columns of the node.
  Skeleton candidates(const std::vector<Skeleton>& before, int level, Index r, Index c) const {
    Skeleton all;
    const Span leaves = level == 0 ? node_span(source_.cols(), rules_.depth, c) : Span{0, 0};
    for (Index k = leaves.first; k < leaves.first + leaves.count; ++k) {
      all.cols.push_back(trees_.cols[k]);
      all.wires.push_back(static_cast<std::uint32_t>(k));
    }
    for (Index k = 0; level > 0 && k < 2; ++k) {
      const Skeleton& child = before[2 * ((r / 2 << (rules_.depth - level)) + c) + k];
      all.cols.insert(all.cols.end(), child.cols.begin(), child.cols.end());
      all.wires.insert(all.wires.end(), child.wires.begin(), child.wires.end());
    }
    return all;
  }

  /// Returns the mean rank.
  double fit_level(int level, const Tracker& tracker) {
    const Index count = power_of_two(rules_.depth);
    const std::vector<Skeleton> before = std::exchange(skeletons_, std::vector<Skeleton>(count));
    // Ranks that keep doubling would use the budget up, so that is foreseen before the work is
    // done.
    double squares = 0;
    for (const Skeleton& child : before)
      squares += 4 * squared(static_cast<double>(child.cols.size()));
    source_.require_entries(squares * std::clamp(rules_.depth - level, 1, 4));
    source_.require_bytes((stored_ + squares / 2) * sizeof(Field) +
                          static_cast<double>(count) * 4 * sizeof(Skeleton));
    parallel_ranges(count, 64, threads_, [&](Index first, Index last) {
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
    if (count + 2 >= node.count) return thinned(trees_.rows, node, node.count, random);
    Indices rows = thinned(trees_.rows, {node.first + 1, node.count - 2}, count, random);
    rows.push_back(trees_.rows[node.first]);
    rows.push_back(trees_.rows[node.first + node.count - 1]);
    return rows;
  }

  void fit(Skeleton& skeleton, Span node, Random random) const {
    constexpr Index fresh_rows = 6;
    constexpr double agrees =
        6;  // Fresh rows always fit somewhat worse than those that were fitted.
    const Index m = length(skeleton.cols);
    Request request{sample_of(node, m + 2, random), skeleton.cols, {}};
    source_.read(request);
    Columns<Field> sample(0, m);
    std::vector<std::uint32_t> picks(m);
    Index rank = 0;
    for (bool whole = length(request.rows) == node.count;;) {
      if (whole) sample.reset(0, m);
      append_rows(sample, request.entries);
      rank = decompose(sample, picks, skeleton.values);
      if (whole || rank == m || rank == rules_.most_rank) break;
      const Index fresh = std::max(fresh_rows, sample.rows() - m - 4);
      whole = sample.rows() + fresh >= node.count;
      request.rows = thinned(trees_.rows, node, whole ? node.count : fresh, random);
      source_.read(request);
      double misfit = 0;
      double energy = 0;
      for (Index i = 0; i < length(request.rows); ++i) {
        for (Index j = rank; j < m; ++j) {
          Field rest = request.entries(i, picks[j]);
          energy += squared(rest);
          for (Index k = 0; k < rank; ++k)
            rest -= request.entries(i, picks[k]) * skeleton.values[(j - rank) * rank + k];
          misfit += squared(rest);
        }
      }
      const double allowed = rules_.mean_square * static_cast<double>(request.entries.size());
      if (misfit <= agrees * allowed + squared(64 * epsilon<Field>) * energy) break;
    }
    const std::vector<std::uint32_t> wires = skeleton.wires;
    skeleton.cols.resize(rank);
    for (Index j = 0; j < m; ++j) {
      skeleton.wires[j] = wires[picks[j]];
      if (j < rank) skeleton.cols[j] = request.cols[picks[j]];
    }
  }

  /// Returns the rank.
  Index decompose(Columns<Field> sample, std::vector<std::uint32_t>& picks,
                  std::vector<Field>& values) const {
    const Index m = sample.count();
    Columns<Field> rows;
    const double enough = rules_.mean_square * static_cast<double>(sample.rows() * m);
    const Index rank = length(pivoted_qr(sample, enough, rules_.most_rank, &rows)) - 1;
    values.resize(rank * (m - rank));
    interpolate(rows, rank, 0, picks.data(), values.data());
    for (Field& value : values) value = conjugate(value);
    return rank;
  }

  /// None for a level that dropped no column, whose skeletons then keep the wires that they have.
  std::optional<BlockFactor<Field>> interpolative_factor() {
    const auto is_whole = [](const Skeleton& s) { return s.cols.size() == s.wires.size(); };
    if (std::all_of(skeletons_.begin(), skeletons_.end(), is_whole)) return std::nullopt;
    BlockFactor<Field> factor(wires_, true);
    for (const Skeleton& s : skeletons_)
      factor.add_block({factor.rows, length(s.cols), 1}, length(s.wires) - length(s.cols));
    factor.allocate();
    const Block* block = factor.blocks.data();
    for (Skeleton& s : skeletons_) {
      if (!s.cols.empty()) {
        std::copy(s.wires.begin(), s.wires.end(), factor.picks_of(*block));
        std::copy(s.values.begin(), s.values.end(), factor.values_of(*block));
        std::iota(s.wires.begin(), s.wires.end(), block++->rows.first);
      }
      s.wires.resize(s.cols.size());
      s.values = std::vector<Field>();
    }
    wires_ = factor.rows;
    stored_ += static_cast<double>(factor.value_count + factor.pick_count);
    return factor;
  }

  /// The entries of each row node in its skeleton columns.
  BlockFactor<Field> last_factor(int level, const Tracker& tracker) const {
    BlockFactor<Field> factor(wires_, false);
    std::vector<Skeleton> sides;
    for (Index r = 0, b = 0; r < power_of_two(level); ++r) {
      Skeleton all;
      for (; b < (r + 1) << (rules_.depth - level); ++b) {
        all.cols.insert(all.cols.end(), skeletons_[b].cols.begin(), skeletons_[b].cols.end());
        all.wires.insert(all.wires.end(), skeletons_[b].wires.begin(), skeletons_[b].wires.end());
      }
      const Span node = node_span(source_.rows(), level, r);
      factor.add_block({node.first, node.count, 1}, length(all.cols));
      if (sides.size() < factor.blocks.size()) sides.push_back(std::move(all));
    }
    source_.require_bytes((stored_ + static_cast<double>(factor.value_count)) * sizeof(Field));
    factor.allocate();
    parallel_for(length(sides), threads_, [&](Index b) {
      if (b % 64 == 0) tracker.report();
      const Block& block = factor.blocks[b];
      const auto first = trees_.rows.begin() + block.rows.first;
      Request request{{first, first + block.rows.count}, sides[b].cols, {}};
      source_.read(request);
      std::copy(sides[b].wires.begin(), sides[b].wires.end(), factor.picks_of(block));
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
  Index wires_;
  double stored_ = 0;
  std::vector<Skeleton> skeletons_;  // Row node by row node.
};

}  // namespace butterfly::detail
