// Moving among trees that are all right, to the one that fits the noise best.
//
// Where two neighbouring factors commute, as in a Hadamard matrix or a two-dimensional DFT, their
// product splits in more than one way. A rotation takes another way: it regroups the four
// grandchildren of every node at one depth of both trees, and leaves the other depths alone.
//
// 1. The product of the two factors has a 4 x 4 block for each row node and column node. Regroup
//    the first column node. Each row node, and then each column node, takes the regrouping under
//    which one of its blocks has 2 x 2 parts of rank one. This costs O(N).
// 2. If the blocks allow that, judge the new trees by a sweep, in O(N^2).
// 3. Take rotations that lower the error until there is none. Then take all in a random order, even
//    if they raise it, and descend again: an iterated local search.
#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <utility>

#include "butterfly/search/nested/best_trees.hpp"
#include "butterfly/search/nested/lines.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::nested {

/// Above this size, equally right trees differ in error by less than a part in 5000.
inline constexpr Index largest_rotated_size = 256;

/// The three ways to make two pairs of four grandchildren. The first changes nothing.
inline constexpr std::array<std::array<Index, 4>, 3> regroupings{
    {{0, 1, 2, 3}, {0, 2, 1, 3}, {0, 3, 1, 2}}};

/// Applies regrouping `ways[k]` to node k of a tree that has as many nodes at one depth.
inline void regroup(Indices& order, const Indices& ways) {
  Indices grandchildren(4 * ways.size());
  for (Index k = 0; k < length(grandchildren); ++k) {
    grandchildren[k] = k / 4 * 4 + regroupings[ways[k / 4]][k % 4];
  }
  permute_runs(order.data(), grandchildren, length(order) / length(grandchildren));
}

/// The share of a 4 x 4 block of the product of stages t and t + 1 that rank-one fits of its four
/// quarters would lose, after regrouping. Its positions are `first` and the next three at 2^t
/// apart.
template <class Scalar>
double block_misfit(const Network<Scalar>& network, Index t, Index first, Index row_way,
                    Index column_way) {
  const auto coefficient = [&](Index stage, Index k, bool own) {
    return Wide<Scalar>((own ? network.own : network.cross)(first + (k << t), stage));
  };
  // One path joins a column to a row. Stage t picks the row's half, and stage t + 1 the row in it.
  const auto entry = [&](Index i, Index j) {
    const Index row = regroupings[row_way][i];
    const Index col = regroupings[column_way][j];
    return coefficient(t, col / 2 * 2 + row / 2, row / 2 == col % 2) *
           coefficient(t + 1, row % 2 * 2 + row / 2, row % 2 == col / 2);
  };
  double lost = 0;
  double energy = std::numeric_limits<double>::min();
  for (const Index i : {0, 2}) {
    for (const Index j : {0, 2}) {
      Gram<Scalar> gram{};
      for (const Index k : {i, i + 1}) gram.add(entry(k, j), entry(k, j + 1));
      lost += gram.residual();
      energy += gram.xx + gram.yy;
    }
  }
  return lost / energy;
}

/// Gives each node the way of least misfit(node, way), and returns the sum of these misfits.
inline double choose_ways(Indices& ways, FunctionRef<double(Index, Index)> misfit) {
  double total = 0;
  for (Index node = 0; node < length(ways); ++node) {
    double least = std::numeric_limits<double>::infinity();
    for (Index way = 0; way < length(regroupings); ++way) {
      const double found = misfit(node, way);
      if (found >= least) continue;
      least = found;
      ways[node] = way;
    }
    total += least;
  }
  return total;
}

/// Regroups the first column node at stage t by `way`, and all other nodes to suit. `sweep` is that
/// of `trees`. Returns false, with the trees unchanged, when the factors plainly do not allow it.
template <class Scalar>
bool rotate_trees(Orders& trees, const Sweep<Scalar>& sweep, Index t, Index way) {
  // Factors that do not commute lose about a tenth, and noise blurs those that do.
  constexpr double most_noiseless_misfit = 0.02;
  const double most_misfit = most_noiseless_misfit + squared(sweep.losses.relative_error()) / 2;
  const Indices reversed = bit_reversal(power_of_two(t));  // The network's order of the row nodes.
  Indices row_ways(reversed.size());
  Indices column_ways(sweep.network.size() >> (t + 2));
  const auto row_misfit = [&](Index node, Index row_way) {
    return block_misfit(sweep.network, t, reversed[node], row_way, way);
  };
  const auto column_misfit = [&](Index node, Index column_way) {
    const Index row_node = node % length(row_ways);
    return block_misfit(sweep.network, t, (node << (t + 2)) + reversed[row_node],
                        row_ways[row_node], column_way);
  };
  const auto can_regroup = [&](const Indices& ways, double misfit) {
    return misfit <= most_misfit * static_cast<double>(ways.size());
  };
  if (!can_regroup(row_ways, choose_ways(row_ways, row_misfit))) return false;
  if (!can_regroup(column_ways, choose_ways(column_ways, column_misfit))) return false;
  regroup(trees.rows, row_ways);
  regroup(trees.cols, column_ways);
  return true;
}

template <class Scalar>
void search_rotations(BestTrees<Scalar>& best, Context context) {
  // The budget: as much as two sweeps at N = 4096, since the gain is slight. At the smallest
  // sizes a sweep's set-up is what costs, so their number is bounded too.
  constexpr Index most_swept_entries = Index{1} << 25;
  constexpr Index most_sweeps = 1500;
  // Of the best loss. Right trees differ by less, so a jump keeps the structure.
  constexpr double highest_jump = 1.5;
  const Index budget = std::min(most_sweeps, most_swept_entries / (best.size() * best.size()));

  Orders trees = best.trees();
  Orders next;
  Sweep<Scalar> sweep = best.sweep_and_offer(trees);
  const Index moves = 2 * (sweep.network.stages() - 1);  // Two ways for each two stages.
  Index used = 0;
  const auto try_move = [&](Index move, bool is_jump) {
    next = trees;
    if (!rotate_trees(next, sweep, move / 2, 1 + move % 2)) return false;
    context.tracker.step(used++, budget).report();
    Sweep<Scalar> swept = best.sweep_and_offer(next);
    const double limit = is_jump ? highest_jump * best.losses().lost : sweep.losses.lost;
    if (swept.losses.lost >= limit) return false;
    trees = next;
    sweep = std::move(swept);
    return true;
  };
  for (bool jumped = true; jumped && used < budget && !best.is_exact();) {
    for (Index move = 0, failures = 0; failures < moves && used < budget; ++move) {
      failures = try_move(move % moves, /*is_jump=*/false) ? 0 : failures + 1;
    }
    jumped = false;
    for (const Index move : context.random.permutation(moves)) {
      jumped = try_move(move, /*is_jump=*/true) || jumped;
    }
  }
}

}  // namespace butterfly::detail::nested
BUTTERFLY_END_CONTROL_CODE
