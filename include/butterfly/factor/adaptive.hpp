// The factorization for known trees at any shape, with a rank for each block.
//
// A level merges sibling column nodes and halves the row nodes. It projects on orthonormal bases,
// so the energies left out add up to the squared error. It sees all its blocks before it drops
// anything, so it spends its share of the allowance where that saves most, and passes on the rest.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/tracker.hpp"
#include "butterfly/factor/grid.hpp"
#include "butterfly/factor/interpolation.hpp"
#include "butterfly/factor/level_report.hpp"
#include "butterfly/matrix/chain/block_chain.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

/// Energies are those of the scaled matrix.
struct SweepRules {
  Levels levels;
  Index most_rank;
  double allowance;   ///< The energy that may be left out by choice.
  int jacobi_sweeps;  ///< For a tolerance, more than one gains under a tenth of a percent.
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
        wires_(a.view.cols) {}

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
      LevelReport report{level, depth - level, 0, std::ldexp(wires_, -depth), std::sqrt(lost)};
      for (const Piece& piece : pieces_)
        report.largest_rank = std::max(report.largest_rank, piece.rank());
      result.levels.push_back(report);
    }
    factors.push_back(first <= last ? last_factor(last) : dense_factor());
    std::reverse(factors.begin(), factors.end());
    return result;
  }

 private:
  /// The block is images W z, where z are the wires that it takes, and later images G z for the
  /// wires that it gives. Blocks are numbered row node by row node.
  struct Piece {
    LowRank<Scalar> fit;  // Its directions become the rows of W, and then those of G.
    Index first_wire = 0;

    Index rank() const { return length(fit.energies); }
  };

  /// Returns the energy that is lost whatever the ranks chosen.
  double compress_level(int level, double share, const Tracker& tracker) {
    // Directions this far below a block's share would be dropped anyway.
    constexpr double negligible = 0.05;
    const double enough = negligible * share / static_cast<double>(power_of_two(depth_));
    const Index across = power_of_two(depth_ - level);
    const Index parents = std::max<Index>(1, power_of_two(level) / 2);
    std::vector<Piece> before = std::exchange(pieces_, std::vector<Piece>(power_of_two(depth_)));
    // Column node by column node, so that the first level finds the matrix in the cache.
    const Index count = parents * across;
    parallel_ranges(count, std::max<Index>(1, count / 64), threads_, [&](Index from, Index to) {
      Compressor<Scalar> compressor;
      Columns<Scalar> block;
      for (Index k = from; k < to; ++k) {
        if (k % 16 == 0 || k == from) tracker.step(k, count).report();
        const Index c = k / parents;
        Piece* const pair = before.empty() ? nullptr : &before[2 * (k % parents * across + c)];
        for (Index r = 2 * (k % parents); r < std::min(2 * (k % parents) + 2, power_of_two(level));
             ++r) {
          Piece& piece = pieces_[r * across + c];
          piece.first_wire = load(level, r, c, pair, block);
          piece.fit = compressor.compress(block, enough, most_directions(), rules_.jacobi_sweeps);
          turn_into_rows(piece.fit.directions, pair);
        }
        if (pair != nullptr) pair[0] = pair[1] = Piece();
      }
    });
    double lost = 0;
    for (Piece& piece : pieces_) {
      lost += piece.fit.residual;
      for (; piece.rank() > rules_.most_rank; piece.fit.energies.pop_back()) {
        lost += piece.fit.energies.back();
      }
    }
    return lost;
  }

  /// Two children have at most twice the rank. A first block may have more, and gets some spare.
  Index most_directions() const { return 2 * rules_.most_rank + 8; }

  /// Fills the block from the matrix, or from the `pair` of pieces below it. Returns its first
  /// wire.
  Index load(int level, Index r, Index c, const Piece* pair, Columns<Scalar>& block) const {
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
    return pair[0].first_wire;
  }

  /// W = directions^H diag(G of the first child, G of the second).
  static void turn_into_rows(const Columns<Scalar>& directions, const Piece* pair) {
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
    for (Index b = 0; b < length(pieces_); ++b) {
      const std::vector<double>& energies = pieces_[b].fit.energies;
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
      std::vector<double>& energies = pieces_[owners[k]].fit.energies;
      if (dropped + energies.back() > budget) continue;
      dropped += energies.back();
      energies.pop_back();
    }
    return dropped;
  }

  BlockFactor<Scalar> interpolative_factor() {
    BlockFactor<Scalar> factor(wires_, true);
    Indices numbers;
    for (const Piece& piece : pieces_) {
      numbers.push_back(length(factor.blocks));
      factor.add_block({factor.rows, piece.rank(), 1}, piece.fit.directions.rows() - piece.rank());
    }
    factor.allocate();
    Index wire = 0;
    Indices outputs;
    for (const Piece& piece : pieces_) outputs.push_back(std::exchange(wire, wire + piece.rank()));
    parallel_for(length(pieces_), threads_, [&](Index b) {
      Piece& piece = pieces_[b];
      const Index first_input = std::exchange(piece.first_wire, outputs[b]);
      if (piece.rank() == 0) {
        piece.fit.directions = {};
        return;
      }
      const Block& block = factor.blocks[numbers[b]];
      piece.fit.directions = interpolate(piece.fit.directions, piece.rank(), first_input,
                                         factor.picks_of(block), factor.values_of(block));
    });
    wires_ = factor.rows;
    return factor;
  }

  /// images G for each piece, with those of one row node side by side.
  BlockFactor<Scalar> last_factor(int level) {
    const Index across = power_of_two(depth_ - level);
    BlockFactor<Scalar> factor(wires_, false);
    Indices nodes;
    for (Index r = 0; r < power_of_two(level); ++r) {
      const Span rows = node_span(a_.view.rows, level, r);
      const Piece& last = pieces_[(r + 1) * across - 1];
      factor.add_block({rows.first, rows.count, 1},
                       last.first_wire + last.rank() - pieces_[r * across].first_wire);
      nodes.resize(factor.blocks.size(), r);
    }
    factor.allocate();
    parallel_for(length(nodes), threads_, [&](Index b) {
      const Block& block = factor.blocks[b];
      Piece* const row = &pieces_[nodes[b] * across];
      std::iota(factor.picks_of(block), factor.picks_of(block) + block.cols, row->first_wire);
      Scalar* value = factor.values_of(block);
      Columns<Scalar> sum;
      std::vector<Scalar> weights;
      for (Piece* piece = row; piece != row + across; *piece++ = Piece()) {
        weights.resize(piece->rank());
        for (Index j = 0; j < piece->rank(); ++j) {
          for (Index k = 0; k < piece->rank(); ++k) weights[k] = piece->fit.directions[k].get(j);
          sum.reset(block.rows.count, 1);
          add_combination(sum[0], piece->fit.images, weights.data(), piece->rank());
          for (Index i = 0; i < block.rows.count; ++i) *value++ = sum[0].get(i) / a_.scale;
        }
      }
    });
    return factor;
  }

  /// The matrix itself, in bands of rows that the product keeps in registers.
  BlockFactor<Scalar> dense_factor() const {
    constexpr Index band = 32;
    BlockFactor<Scalar> factor(wires_, false);
    for (Index top = 0; top < a_.view.rows; top += band) {
      factor.add_block({top, std::min(band, a_.view.rows - top), 1}, wires_);
    }
    factor.allocate();
    for (Index j = 0; j < wires_; ++j) {
      for (const Block& block : factor.blocks) {
        factor.picks_of(block)[j] = static_cast<std::uint32_t>(j);
        for (Index i = 0; i < block.rows.count; ++i) {
          factor.values_of(block)[j * block.rows.count + i] =
              a_.view(trees_.rows[block.rows[i]], trees_.cols[j]);
        }
      }
    }
    return factor;
  }

  Scaled<Scalar> a_;
  const Orders& trees_;
  SweepRules rules_;
  int depth_;
  int threads_;
  Index wires_;  // Those that the last level gave.
  std::vector<Piece> pieces_;
};

}  // namespace butterfly::detail
