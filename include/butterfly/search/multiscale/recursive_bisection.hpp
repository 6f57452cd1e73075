// A tree by recursive spectral bisection: halve all leaves, then each half, down to pairs.
//
// The caller gives the graph between the leaves of a node. The nodes of one depth are independent,
// and each has its own random numbers, so the tree is the same on any number of threads.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "butterfly/cluster/bisection.hpp"
#include "butterfly/structure/levels.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::multiscale {

struct NodeGraphs {
  /// Node k of the graph is leaves[k].
  FunctionRef<SimilarityGraph(const Indices& leaves, Context&)> between;
  /// Whether the weights are the same in every node. A child then takes them from its parent,
  /// if that has them whole.
  bool are_inherited;
};

/// Reorders one node's stretch of `order`. `graph` is the node's own, or empty if it inherited
/// none. `children` are the two that it may hand down.
inline void bisect_node(Indices& order, Span node, SimilarityGraph& graph,
                        SimilarityGraph* children, const NodeGraphs& graphs, Context& context) {
  const Indices leaves(order.begin() + node.first, order.begin() + node.first + node.count);
  if (graph.size() == 0) graph = graphs.between(leaves, context);
  const Indices halves = spectral_bisection(graph, context);
  for (Index k = 0; k < node.count; ++k) order[node.first + k] = leaves[halves[k]];
  if (!graphs.are_inherited || !graph.is_whole()) return;
  for (Index k = 0; k < 2; ++k) {
    const Span child = node.half(k);
    children[k] = graph.subgraph(&halves[child.first - node.first], child.count);
  }
}

/// Turns `order` into the leaf order of the new tree. Each bisection starts from the order it
/// finds.
inline void bisect_recursively(Indices& order, const NodeGraphs& graphs, const Context& context) {
  constexpr double cost_ratio =
      0.75;  // Of a depth to the one above. Only the progress bar uses it.
  const Index n = length(order);
  std::vector<SimilarityGraph> inherited(1);
  for (int depth = 0; node_span(n, depth, 0).count > 2; ++depth) {
    const Index nodes = power_of_two(depth);
    // Fewer nodes would leave threads idle, so they take turns and each uses all threads.
    const bool in_turn = nodes < thread_count(context.threads);
    const double left = std::pow(cost_ratio, depth);
    const Tracker tracker = context.tracker.part(1 - left, 1 - cost_ratio * left);
    std::vector<SimilarityGraph> children(2 * nodes);
    parallel_for(nodes, in_turn ? 1 : context.threads, [&](Index k) {
      const Span node = node_span(n, depth, k);
      if (node.count <= 2) return;
      Context own{context.random.fork(nodes + k), in_turn ? context.threads : 1,
                  tracker.step(k, nodes)};
      SimilarityGraph graph = std::move(inherited[k]);  // So that it is freed once it is cut.
      bisect_node(order, node, graph, &children[2 * k], graphs, own);
    });
    inherited.swap(children);
  }
}

}  // namespace butterfly::detail::multiscale
BUTTERFLY_END_CONTROL_CODE
