// Moving among trees that are all right, to the one that fits the noise best.
//
// Where two neighbouring factors commute, as in a Hadamard matrix or a two-dimensional DFT, their
// product splits in more than one way. A rotation takes another way: it regroups the four
// grandchildren of every node at one depth of both trees, and leaves the other depths alone.
#pragma once

#include <array>
#include <optional>

#include "butterfly/search/nested/best_trees.hpp"
#include "butterfly/search/nested/level.hpp"

namespace butterfly::detail {

/// The three ways to make two pairs of four grandchildren. The first changes nothing.
inline constexpr std::array<std::array<Index, 4>, 3> regroupings{
    {{0, 1, 2, 3}, {0, 2, 1, 3}, {0, 3, 1, 2}}};

/// Applies regrouping `ways[k]` to node k of a tree that has as many nodes at one depth.
inline Indices regrouped(const Indices& order, const Indices& ways) {
  const Index leaves = length(order) / length(ways) / 4;
  Indices result;
  for (Index node = 0; node < length(ways); ++node) {
    for (const Index child : regroupings[ways[node]]) {
      const auto first = order.begin() + (4 * node + child) * leaves;
      result.insert(result.end(), first, first + leaves);
    }
  }
  return result;
}

/// The product of stages t and t + 1, which is made of 4 x 4 blocks, one for each pair of nodes.
template <class Scalar>
class StagePair {
 public:
  StagePair(const Network<Scalar>& network, Index t)
      : network_(network), t_(t), reversed_(bit_reversal(power_of_two(t))) {}

  Index row_nodes() const { return length(reversed_); }
  Index column_nodes() const { return network_.size() >> (t_ + 2); }

  /// The share of a block that rank-one fits would lose, after both its nodes are regrouped.
  double misfit(Index row_node, Index row_way, Index column_node, Index column_way) const {
    const Index first_position = (column_node << (t_ + 2)) + reversed_[row_node];
    const auto entry = [&](Index i, Index j) {
      const Index row = regroupings[row_way][i];
      const Index col = regroupings[column_way][j];
      return coefficient(t_, first_position + ((col / 2 * 2 + row / 2) << t_), row / 2 == col % 2) *
             coefficient(t_ + 1, first_position + ((row % 2 * 2 + row / 2) << t_),
                         row % 2 == col / 2);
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

 private:
  Wide<Scalar> coefficient(Index stage, Index position, bool own) const {
    return own ? network_.own(position, stage) : network_.cross(position, stage);
  }

  const Network<Scalar>& network_;
  Index t_;
  Indices reversed_;
};

/// The trees after the first column node at stage t goes `way`, and all other nodes follow suit.
/// Nothing, when the factors plainly do not allow it.
template <class Scalar>
std::optional<Orders> rotated(const Orders& trees, const Sweep<Scalar>& sweep, Index t, Index way) {
  const StagePair<Scalar> blocks(sweep.network, t);
  // Factors that do not commute lose about a tenth, and noise blurs those that do.
  const double most_misfit = 0.02 + squared(sweep.losses.relative_error()) / 2;
  const auto best_ways = [&](Index nodes, const auto& misfit) {
    Indices ways(nodes);
    double total = 0;
    for (Index node = 0; node < nodes; ++node) {
      const std::array<double, 3> misfits{misfit(node, 0), misfit(node, 1), misfit(node, 2)};
      ways[node] = std::min_element(misfits.begin(), misfits.end()) - misfits.begin();
      total += misfits[ways[node]];
    }
    return total <= most_misfit * static_cast<double>(nodes) ? ways : Indices();
  };
  const Indices row_ways = best_ways(blocks.row_nodes(), [&](Index node, Index row_way) {
    return blocks.misfit(node, row_way, 0, way);
  });
  if (row_ways.empty()) return std::nullopt;
  const Indices column_ways = best_ways(blocks.column_nodes(), [&](Index node, Index column_way) {
    const Index row_node = node % blocks.row_nodes();
    return blocks.misfit(row_node, row_ways[row_node], node, column_way);
  });
  if (column_ways.empty()) return std::nullopt;
  return Orders{regrouped(trees.rows, row_ways), regrouped(trees.cols, column_ways)};
}

/// Descends by rotations, jumps by random ones, and descends again, for about `steps` sweeps.
template <class Scalar>
void search_rotations(BestTrees<Scalar>& best, Index steps, Context context) {
  Orders trees = best.trees();
  Sweep<Scalar> sweep = best.offer(trees);
  const Index moves = 2 * (sweep.network.stages() - 1);
  Index used = 0;
  const auto move = [&](Index k, bool always) {
    std::optional<Orders> next = rotated(trees, sweep, k / 2, 1 + k % 2);
    if (!next) return false;
    context.tracker.step(used++, steps).report();
    Sweep<Scalar> swept = best.offer(*next);
    // A jump may lose what chance loses, but not the structure.
    constexpr double widest_jump = 1.5;
    if (swept.losses.lost >= (always ? widest_jump * best.losses().lost : sweep.losses.lost)) {
      return false;
    }
    trees = std::move(*next);
    sweep = std::move(swept);
    return true;
  };
  for (bool jumped = true; jumped && used < steps && !best.is_exact();) {
    for (Index k = 0, failures = 0; failures < moves && used < steps; k = (k + 1) % moves) {
      failures = move(k, false) ? 0 : failures + 1;
    }
    jumped = false;
    for (const Index k : context.random.permutation(moves)) jumped = move(k, true) || jumped;
  }
}

}  // namespace butterfly::detail
