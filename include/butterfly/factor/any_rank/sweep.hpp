// The factorization for known trees at any shape, with a rank for each block.
//
// A level merges sibling column nodes and halves the row nodes. For each of its blocks:
//
// 1. Load the block: from the matrix at the first level, and later from the two blocks below it,
//    which have been replaced by their few images.
// 2. Fit it with orthonormal directions. So the energies left out add up to the squared error.
// 3. Once all blocks are fitted, drop the directions that buy least for their storage, until the
//    level's share of the allowance is spent. What it leaves is passed on.
// 4. Write the directions as G [I T] P. Only T and P are stored, in the level's factor, and the
//    small G moves into the next one. So no level adds storage.
//
// The images that the last level leaves, times their G, are the leftmost factor. With ranks of
// about k, a level costs O(k) for each entry that it loads, and the first level's N^2 entries
// dominate.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/tracker.hpp"
#include "butterfly/factor/level_report.hpp"
#include "butterfly/linalg/interpolative.hpp"
#include "butterfly/linalg/low_rank.hpp"
#include "butterfly/matrix/chain/block_chain.hpp"
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/orders.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// Energies are those of the scaled matrix. There is at least one level.
struct SweepRules {
  Levels levels;
  Index most_rank;
  double allowance;  ///< The energy that may be left out by choice.
  JacobiRule jacobi;
};

template <class Scalar>
struct AdaptiveFactors {
  BlockChain<Scalar> chain;
  double lost = 0;
  std::vector<LevelReport> levels{};  ///< Their errors are norms, not yet relative.
};

template <class Scalar>
class AdaptiveSweep {
 public:
  AdaptiveSweep(Scaled<Scalar> a, const Orders& trees, SweepRules rules, int threads)
      : a_(a),
        trees_(trees),
        rules_(rules),
        depth_(rules.levels.depth),
        threads_(threads_for(a.view.rows * a.view.cols, threads)),
        width_(a.view.cols) {}

  AdaptiveFactors<Scalar> run(const Tracker& tracker) && {
    AdaptiveFactors<Scalar> result{{trees_.cols, trees_.rows, {}}};
    std::vector<BlockFactor<Scalar>>& factors = result.chain.factors;
    const auto [depth, first, last] = rules_.levels;
    for (int level = first; level <= last; ++level) {
      const double share = std::max(0.0, rules_.allowance - result.lost) / (last + 1 - level);
      const double forced =
          compress_level(level, share, tracker.step(level - first, last + 1 - first));
      const double lost = forced + drop_weakest(share - forced);
      result.lost += lost;
      factors.push_back(interpolative_factor());
      LevelReport report{level, depth - level, 0, std::ldexp(width_, -depth), std::sqrt(lost)};
      for (const FittedBlock& fitted : blocks_)
        report.largest_rank = std::max(report.largest_rank, fitted.rank());
      result.levels.push_back(report);
    }
    factors.push_back(last_factor(last));
    std::reverse(factors.begin(), factors.end());
    return result;
  }

 private:
  /// The block is images W z, where z are the inputs that it takes from the working vector,
  /// from `first_position` on. Once its factor is made, it is images G z for the outputs that it
  /// gives. Blocks are numbered row node by row node.
  struct FittedBlock {
    LowRank<Scalar> fit;  // Its directions become the rows of W, and then those of G.
    Index first_position = 0;

    Index rank() const { return fit.rank(); }
  };

  /// Returns the energy that is lost whatever the ranks chosen.
  double compress_level(int level, double share, const Tracker& tracker) {
    // Directions this far below a block's share would be dropped anyway.
    constexpr double negligible = 0.05;
    const double enough = negligible * share / static_cast<double>(power_of_two(depth_));
    const Index across = power_of_two(depth_ - level);
    const Index parents = std::max<Index>(1, power_of_two(level) / 2);
    std::vector<FittedBlock> before =
        std::exchange(blocks_, std::vector<FittedBlock>(power_of_two(depth_)));
    // Column node by column node, so that the first level finds the matrix in the cache.
    const Index count = parents * across;
    constexpr Index tasks = 64;  // Many for each thread, since ranks are uneven.
    constexpr Index blocks_per_report = 16;
    parallel_ranges(count, std::max<Index>(1, count / tasks), threads_, [&](Index from, Index to) {
      LowRankFitter<Scalar> fitter;
      Columns<Scalar> block;
      for (Index k = from; k < to; ++k) {
        if (k % blocks_per_report == 0 || k == from) tracker.step(k, count).report();
        const Index c = k / parents;
        FittedBlock* const pair =
            before.empty() ? nullptr : &before[2 * (k % parents * across + c)];
        for (Index r = 2 * (k % parents); r < std::min(2 * (k % parents) + 2, power_of_two(level));
             ++r) {
          FittedBlock& fitted = blocks_[r * across + c];
          fitted.first_position = load(level, r, c, pair, block);
          fitted.fit = fitter.fit(block, enough, most_directions(), rules_.jacobi);
          turn_into_rows(fitted.fit.directions, pair);
        }
        if (pair != nullptr) pair[0] = pair[1] = FittedBlock();
      }
    });
    double lost = 0;
    for (FittedBlock& fitted : blocks_) {
      lost += fitted.fit.residual;
      for (; fitted.rank() > rules_.most_rank; fitted.fit.energies.pop_back()) {
        lost += fitted.fit.energies.back();
      }
    }
    return lost;
  }

  /// Two children have at most twice the rank. A first block may have more, and gets some spare.
  Index most_directions() const {
    constexpr Index spare = 8;  // The usual oversampling, with which QLP finds the leading ones.
    return 2 * rules_.most_rank + spare;
  }

  /// Fills the block from the matrix, or from the `pair` of blocks below it. Returns its first
  /// position.
  Index load(int level, Index r, Index c, const FittedBlock* pair, Columns<Scalar>& block) const {
    const Span rows = node_span(a_.view.rows, level, r);
    if (pair == nullptr) {
      const Span cols = node_span(a_.view.cols, depth_ - level, c);
      block.gather(a_, trees_.rows.data() + rows.first, rows.count, trees_.cols.data() + cols.first,
                   cols.count);
      return cols.first;
    }
    const Index top = r % 2 == 0 ? 0 : pair[0].fit.images.rows() - rows.count;
    block.reset(rows.count, pair[0].rank() + pair[1].rank());
    for (Index child = 0, j = 0; child < 2; ++child) {
      for (Index k = 0; k < pair[child].rank(); ++k)
        block.assign(j++, pair[child].fit.images[k] + top);
    }
    return pair[0].first_position;
  }

  /// W = directions^H diag(G of the first child, G of the second).
  static void turn_into_rows(const Columns<Scalar>& directions, const FittedBlock* pair) {
    std::vector<Scalar> weights(directions.rows());
    Columns<Scalar> sum;
    for (Index k = 0; k < directions.count(); ++k) {
      const Planar<Scalar> line = directions[k];
      for (Index j = 0; j < length(weights); ++j) line.set(j, weights[j] = conjugate(line.get(j)));
      for (Index child = 0, at = 0; pair != nullptr && child < 2; at += pair[child++].rank()) {
        sum.reset(pair[child].rank(), 1);
        add_combination(sum[0], pair[child].fit.directions, weights.data() + at, sum.rows());
        for (Index j = 0; j < sum.rows(); ++j) line.set(at + j, sum[0].get(j));
      }
    }
  }

  /// Drops directions, the cheapest first, for at most `budget`. Returns the energy dropped.
  double drop_weakest(double budget) {
    Indices owners;
    std::vector<double> prices;
    for (Index b = 0; b < length(blocks_); ++b) {
      const std::vector<double>& energies = blocks_[b].fit.energies;
      for (Index k = length(energies) - 1; k >= 0 && energies[k] <= budget; --k) {
        owners.push_back(b);
        // Storage goes with the square of the rank, so a late direction saves more.
        prices.push_back(energies[k] / static_cast<double>(2 * k + 1));
      }
    }
    Indices order = first_indices(length(owners));
    sort_by_key(order, prices);
    double dropped = 0;
    for (const Index k : order) {
      std::vector<double>& energies = blocks_[owners[k]].fit.energies;
      if (dropped + energies.back() > budget) continue;
      dropped += energies.back();
      energies.pop_back();
    }
    return dropped;
  }

  BlockFactor<Scalar> interpolative_factor() {
    BlockFactor<Scalar> factor(width_, true);
    Indices numbers;
    for (const FittedBlock& fitted : blocks_) {
      numbers.push_back(length(factor.blocks));
      factor.add_block({factor.rows, fitted.rank(), 1},
                       fitted.fit.directions.rows() - fitted.rank());
    }
    factor.allocate(threads_);
    Index position = 0;
    Indices outputs;
    for (const FittedBlock& fitted : blocks_)
      outputs.push_back(std::exchange(position, position + fitted.rank()));
    parallel_for(length(blocks_), threads_, [&](Index b) {
      FittedBlock& fitted = blocks_[b];
      const Index first_input = std::exchange(fitted.first_position, outputs[b]);
      if (fitted.rank() == 0) {
        fitted.fit.directions = {};
        return;
      }
      const Block& block = factor.blocks[numbers[b]];
      fitted.fit.directions = interpolate(fitted.fit.directions, fitted.rank(), first_input,
                                          factor.indices_of(block), factor.values_of(block));
    });
    width_ = factor.rows;
    return factor;
  }

  /// images G for each block, with those of one row node side by side.
  BlockFactor<Scalar> last_factor(int level) {
    const Index across = power_of_two(depth_ - level);
    BlockFactor<Scalar> factor(width_, false);
    Indices nodes;
    for (Index r = 0; r < power_of_two(level); ++r) {
      const Span rows = node_span(a_.view.rows, level, r);
      const FittedBlock& last = blocks_[(r + 1) * across - 1];
      factor.add_block({rows.first, rows.count, 1},
                       last.first_position + last.rank() - blocks_[r * across].first_position);
      nodes.resize(factor.blocks.size(), r);
    }
    factor.allocate(threads_);
    parallel_for(length(nodes), threads_, [&](Index b) {
      const Block& block = factor.blocks[b];
      FittedBlock* const row = &blocks_[nodes[b] * across];
      std::iota(factor.indices_of(block), factor.indices_of(block) + block.cols,
                row->first_position);
      Scalar* value = factor.values_of(block);
      Columns<Scalar> sum;
      std::vector<Scalar> weights;
      for (FittedBlock* fitted = row; fitted != row + across; *fitted++ = FittedBlock()) {
        weights.resize(fitted->rank());
        for (Index j = 0; j < fitted->rank(); ++j) {
          for (Index k = 0; k < fitted->rank(); ++k) weights[k] = fitted->fit.directions[k].get(j);
          sum.reset(block.rows.count, 1);
          add_combination(sum[0], fitted->fit.images, weights.data(), fitted->rank());
          for (Index i = 0; i < block.rows.count; ++i) *value++ = sum[0].get(i) / a_.scale;
        }
      }
    });
    return factor;
  }

  Scaled<Scalar> a_;
  const Orders& trees_;
  SweepRules rules_;
  int depth_;
  int threads_;
  Index width_;  // Of the working vector, after the last level.
  std::vector<FittedBlock> blocks_;
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
