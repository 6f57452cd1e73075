// An approximate direct solver: recursive skeletonization (Martinsson and Rokhlin, 2005), in the
// multiplicative form of Ho and Ying (2016).
//
// From the leaves up, for each node:
//
// 1. Find a skeleton: lines of which, outside the node, its other lines are combinations.
// 2. Subtract those combinations. The other lines then touch nothing outside the node.
// 3. Eliminate them, which changes only the node's diagonal block, and pass the rest to the parent.
//
// So between nodes, what is left is a section of the operator. Step 1 multiplies that by random
// vectors, for all nodes of a depth at once, and needs neither points nor neighbours. Its error is
// a share of the small pivots of the node's own block, which adapts it to the conditioning.
//
// The largest skeleton k sets the cost, O(k^3). It is O(log N) on a curve, O(sqrt N) on a surface,
// and up to two lines to a wavelength for a kernel that oscillates.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/solve/row_skeleton.hpp"
#include "butterfly/solve/surroundings.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Field>
class Skeletonization {
 public:
  /// None, as soon as it is seen to exceed the allowance.
  static std::optional<Skeletonization> of(const Section<Field>& matrix,
                                           const Surroundings<Field>& outside, double tolerance,
                                           Cost allowance, const Context& context) {
    const Team& team = outside.team();
    const auto leaves = static_cast<int>(team.largest(dense_leaf_depth(matrix.rows())));
    std::vector<Node> nodes(power_of_two(leaves));
    for (Index k = 0; k < length(nodes); ++k) {
      nodes[k].span = node_span(matrix.rows(), leaves, k);
      nodes[k].block.rows = nodes[k].block.cols = nodes[k].span.indices();
    }
    // In a team, the root lies above those of the processes.
    const int top = leaves + (team.size() > 1 ? 1 : 0);
    Skeletonization result;
    std::optional<Section<Field>> smaller;
    Indices lines = first_indices(matrix.rows());
    Cost below{0, 0};
    for (int depth = top;; --depth) {
      const ActiveSection<Field> active{smaller ? *smaller : matrix, lines};
      const Cost cost = cost_of(outside.cost_of_product(active), nodes, depth);
      if (!team.all(spend(cost.work, below.work, depth, allowance.work) &&
                    spend(cost.scalars, below.scalars, depth, allowance.scalars))) {
        return std::nullopt;
      }
      below = cost;
      const Context stage{context.random.fork(depth), context.threads,
                          context.tracker.step(top - depth, top + 1)};
      read_diagonal(active.section, nodes.data(), length(nodes), part_of(stage, 0, 0.3));
      if (depth == 0) {
        result.root_ = outside.factor_root(active, schur_block(nodes[0]), nodes[0].original,
                                           allowance, part_of(stage, 0.3, 1));
        return result.root_ ? std::optional(std::move(result)) : std::nullopt;
      }
      find_skeletons(active, outside, nodes, tolerance, part_of(stage, 0.3, 0.8));
      std::vector<Step>& steps = result.depths_.emplace_back(nodes.size());
      for_each_node(nodes, part_of(stage, 0.8, 1),
                    [&](Index k, const Context& own) { steps[k] = eliminate(nodes[k], own); });
      smaller = merge_siblings(active.section, nodes, lines);
    }
  }

  /// x becomes M^-1 x.
  void solve(Vector<Field>& x, int threads) const {
    Vector<Field> b = x;
    for (const std::vector<Step>& steps : depths_)
      parallel_for(length(steps), threads, [&](Index k) { steps[k].reduce(b); });
    root_(b, x);
    for (Index d = length(depths_) - 1; d >= 0; --d)
      parallel_for(length(depths_[d]), threads, [&](Index k) { depths_[d][k].substitute(b, x); });
  }

 private:
  /// What one node has done to the system.
  struct Step {
    Matrix<Field> combinations;
    std::array<Indices, 2> skeleton;  // Its rows, and its columns.
    std::array<Indices, 2> others;
    Elimination<Field> elimination;

    void reduce(Vector<Field>& b) const {
      Vector<Field> part = gathered(b, others[0]);
      subtract_product(writable_view_of(part), view_of(combinations),
                       view_of(gathered(b, skeleton[0])));
      scatter(part, others[0], b);
      elimination.reduce(b);
    }

    void substitute(const Vector<Field>& b, Vector<Field>& x) const {
      elimination.substitute(b, x);
      const Vector<Field> part = gathered(x, others[1]);
      for (Index j = 0; j < combinations.cols(); ++j)
        x[skeleton[1][j]] -= combinations.col(j).cwiseProduct(part).sum();
    }
  };

  struct Node {
    Span span{0, 0};  // Among the active lines.
    NamedBlock<Field> block;
    Matrix<Field> original;                    // The active section's diagonal block.
    std::array<Matrix<Field>, 2> complements;  // What the children have left of their blocks.
    double small_pivot = 0;
    RowSkeleton<Field> skeleton;
  };

  static Context part_of(const Context& context, double from, double to) {
    return {context.random, context.threads, context.tracker.part(from, to)};
  }

  static void for_each_node(const std::vector<Node>& nodes, const Context& context,
                            FunctionRef<void(Index, const Context&)> task) {
    parallel_for(length(nodes), context.threads, [&](Index k) {
      const Tracker tracker = context.tracker.step(k, length(nodes));
      tracker.report();
      task(k, {context.random, 1, tracker});
    });
  }

  static Cost cost_of(double product, const std::vector<Node>& nodes, int depth) {
    // About two products for each line of a node, and then LU at the root, or some more elsewhere.
    const double dense_share = depth == 0 ? 1.0 / 3 : 1.5;
    Cost cost{0, 0};
    for (const Node& node : nodes) {
      cost.work += 2 * product * ratio(node.span.count, length(nodes));
      const double entries = product_of(node.span.count, node.span.count);
      cost.work += dense_share * entries * static_cast<double>(node.span.count);
      cost.scalars += entries;
    }
    return cost;
  }

  /// Takes a depth's cost from what is left, and tells whether the next two are likely to fit as
  /// well. Growth ends near the root, where nodes have fewer neighbours.
  static bool spend(double cost, double cost_below, int depth, double& left) {
    const double growth = cost_below > 0 ? cost / cost_below : 0;
    left -= cost;
    return left >= cost * growth * (depth < 2 ? 0 : depth == 2 ? 1 : 1 + growth);
  }

  /// By halves, since cutting out a section takes time in proportion to the whole.
  static void read_diagonal(const Section<Field>& section, Node* nodes, Index count,
                            const Context& context) {
    context.tracker.report();
    if (count == 1) {
      nodes->original = section.to_dense(context.threads);
      return;
    }
    const Index middle = nodes[count / 2].span.first - nodes->span.first;
    parallel_for(2, context.threads, [&](Index k) {
      const Span half = k == 0 ? Span{0, middle} : Span{middle, section.rows() - middle};
      read_diagonal(section.part(half, half), nodes + k * count / 2, count / 2,
                    {context.random, 1, context.tracker.step(k, 2)});
    });
  }

  static NamedBlock<Field> schur_block(const Node& node) {
    NamedBlock<Field> block{node.original, node.block.rows, node.block.cols};
    Index at = 0;
    for (const Matrix<Field>& own : node.complements) {
      copy_entries(view_of(own),
                   window(writable_view_of(block.entries), at, at, own.rows(), own.rows()));
      at += own.rows();
    }
    return block;
  }

  /// Stands for the block's small singular values. It is not the least pivot, because a few tiny
  /// ones, from a resonance or from rows whose columns lie next door, cost only a few iterations.
  static double small_pivot_of(NamedBlock<Field> block, const Context& context) {
    constexpr Index one_in = 8;
    const auto factored = Elimination<Field>::whole(std::move(block), context);
    std::vector<double> sizes(factored.pivot_count());
    for (Index k = 0; k < length(sizes); ++k) sizes[k] = std::abs(factored.pivot(k));
    std::sort(sizes.begin(), sizes.end());
    return sizes.empty() ? 0 : sizes[length(sizes) / one_in];
  }

  /// One skeleton serves a node's rows and columns, which keeps a definite block definite.
  static void find_skeletons(const ActiveSection<Field>& active, const Surroundings<Field>& outside,
                             std::vector<Node>& nodes, double tolerance, const Context& context) {
    constexpr Index batch = 16;  // Vectors for each side at a time: whole panels of any register.
    // Taking the diagonal blocks out of the products leaves their rounding.
    constexpr double least_error = 1e4 * epsilon<double>;
    for_each_node(nodes, part_of(context, 0, 0.2), [&](Index k, const Context& own) {
      Node& node = nodes[k];
      node.small_pivot = small_pivot_of(schur_block(node), own);
      node.skeleton = {node.span.count, std::max(tolerance * node.small_pivot, least_error)};
    });
    Random random = context.random;
    const auto is_done = [](const Node& node) { return node.skeleton.is_done(); };
    const Index lines = length(active.lines);
    for (Index drawn = 0; !outside.team().all(std::all_of(nodes.begin(), nodes.end(), is_done));
         drawn += 2 * batch) {
      std::array<Matrix<Field>, 2> vectors;
      std::array<Matrix<Field>, 2> products;
      for (const int side : {0, 1}) {
        vectors[side].resize(lines, batch);
        for (Index k = 0; k < vectors[side].size(); ++k)
          vectors[side](k) = std::sqrt(12.0) * (random.uniform() - 0.5);
        products[side] = outside.times(active, view_of(vectors[side]), side == 1, context.threads);
      }
      const double share = 0.2 + 0.8 * std::min(1.0, ratio(drawn * length(nodes), lines + 1));
      for_each_node(nodes, part_of(context, share, share), [&](Index k, const Context&) {
        Node& node = nodes[k];
        if (is_done(node)) return;
        const auto [first, m] = node.span;
        Matrix<Field> samples(m, 2 * batch);
        for (const int side : {0, 1}) {
          // The sides take turns, so that the error is judged on both.
          const StridedView<Field> own{&samples(0, side), m, batch, 1, 2 * m};
          const View<Field> inside = view_of(node.original);
          copy_entries(window(view_of(products[side]), first, 0, m, batch), own);
          subtract_product(own, side == 0 ? inside : inside.transposed(),
                           window(view_of(vectors[side]), first, 0, m, batch));
        }
        node.skeleton.add(view_of(samples));
      });
    }
  }

  /// Leaves in the node's block the lines whose pivots were put off, and then the skeleton.
  static Step eliminate(Node& node, const Context& context) {
    // A pivot far below the block's own would magnify what the skeleton leaves out.
    constexpr double pivot_share = 0.1;
    const NamedBlock<Field> whole = schur_block(node);
    const Index m = node.span.count;
    const Index rank = node.skeleton.rank();
    const Index others = m - rank;
    Indices order = node.skeleton.order();
    std::rotate(order.begin(), order.begin() + rank, order.end());
    NamedBlock<Field>& block = node.block;
    node.complements = {};
    block.entries = std::move(node.original);
    Step step{node.skeleton.combinations(), {}, {}, {}};
    for (Index j = 0; j < m; ++j) {
      for (Index i = 0; i < m; ++i) block.entries(i, j) = whole.entries(order[i], order[j]);
      (j < others ? step.others : step.skeleton)[0].push_back(block.rows[j] = whole.rows[order[j]]);
      (j < others ? step.others : step.skeleton)[1].push_back(block.cols[j] = whole.cols[order[j]]);
    }
    const StridedView<Field> a = writable_view_of(block.entries);
    const View<Field> t = view_of(step.combinations);
    subtract_product(window(a, 0, 0, others, m), t, window(read_only(a), others, 0, rank, m));
    subtract_product(window(a, 0, 0, m, others), window(read_only(a), 0, others, m, rank),
                     t.transposed());
    step.elimination = {block, others, std::max(pivot_share * node.small_pivot, least_pivot),
                        context};
    return step;
  }

  /// Replaces the nodes and the lines by the parents', and returns the section between those. A
  /// line that was put off is zero in it.
  static Section<Field> merge_siblings(const Section<Field>& active, std::vector<Node>& nodes,
                                       Indices& lines) {
    std::vector<Node> parents((nodes.size() + 1) / 2);
    Indices numbers(active.rows(), -1);
    Index count = 0;
    for (Index k = 0; k < length(nodes); ++k) {
      Node& child = nodes[k];
      Node& parent = parents[k / 2];
      if (k % 2 == 0) parent.span.first = count;
      count += length(child.block.rows);
      parent.span.count = count - parent.span.first;
      for (Index j = 0, rank = child.skeleton.rank(); j < rank; ++j)
        numbers[child.span.first + child.skeleton.order()[j]] = count - rank + j;
      for (const Index row : child.block.rows) parent.block.rows.push_back(row);
      for (const Index col : child.block.cols) parent.block.cols.push_back(col);
      parent.complements[k % 2] = std::move(child.block.entries);
    }
    nodes = std::move(parents);
    const Indices before = std::exchange(lines, Indices(count, -1));
    for (Index k = 0; k < length(numbers); ++k) {
      if (numbers[k] >= 0) lines[numbers[k]] = before[k];
    }
    const auto number = [&](Index line) { return numbers[line]; };
    return active.renumbered(count, count, number, number);
  }

  std::vector<std::vector<Step>> depths_;  // From the leaves up.
  RootSolver<Field> root_;
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
