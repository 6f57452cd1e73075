// Grows the row tree anew by recursive bisection, with the column tree held.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "butterfly/cluster/affinity.hpp"
#include "butterfly/cluster/bisection.hpp"
#include "butterfly/detail/context.hpp"
#include "butterfly/detail/view.hpp"
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

/// What makes two rows alike.
enum class Likeness {
  values,      ///< Their cosine on all the columns, which needs no column tree.
  magnitudes,  ///< The same for their squared magnitudes, less the mean.
  coarse,      ///< Summed over the upper half of the column tree. Forgiving of a poor one.
  matched,     ///< On the column nodes that make small blocks with the node to be cut.
};

struct Recipe {
  Likeness likeness;
  int squarings = 0;  ///< As in Scales.
  double area = 0;    ///< Of a matched block, in columns of the matrix.
  Index most_columns = 1024;
  Index most_explicit = 1024;  ///< A larger node is seen through landmarks.
};

template <class Source>
class Regrower {
 public:
  Regrower(Scaled<Source> a, const Orders& trees, Recipe recipe)
      : a_(a), rows_(trees.rows), cols_(trees.cols), recipe_(recipe) {}

  Indices run(const Context& context) && {
    std::vector<Node> nodes(1, Node{{0, length(rows_)}, {}});
    for (int depth = 0; nodes.front().span.count > 2; ++depth) {
      // Few nodes share the threads inside each, and many take one each.
      const bool few = length(nodes) < 8;
      std::vector<Node> children(2 * nodes.size());
      const double left = std::pow(0.75, depth);
      const Tracker stretch = context.tracker.part(1 - left, 1 - 0.75 * left);
      parallel_for(length(nodes), few ? 1 : context.threads, [&](Index k) {
        Context own{context.random.fork(length(nodes) + k), few ? context.threads : 1,
                    stretch.step(k, length(nodes))};
        cut(std::move(nodes[k]), &children[2 * k], own);
      });
      nodes = std::move(children);
    }
    return std::move(rows_);
  }

 private:
  using Scalar = Narrow<Source>;

  struct Node {
    Span span;
    Graph graph;  // Empty, unless it is inherited.
  };

  struct Sample {
    Indices cols;
    Scales scales;
  };

  void cut(Node node, Node* children, Context& context) {
    for (const Index k : {0, 1}) children[k].span = node.span.half(k);
    if (node.span.count <= 2) return;
    Index* const rows = &rows_[node.span.first];
    const Indices before(rows, rows + node.span.count);
    if (!node.graph.is_explicit()) node.graph = graph_of(before, context);
    const Indices order =
        Bisector(node.graph, context.threads, context.tracker).run(context.random);
    for (Index k = 0; k < node.span.count; ++k) rows[k] = before[order[k]];
    if (recipe_.likeness == Likeness::matched || !node.graph.is_explicit()) return;
    for (const Index k : {0, 1}) {
      const Span child = children[k].span;
      children[k].graph = node.graph.between(&order[child.first - node.span.first], child.count);
    }
  }

  Graph graph_of(const Indices& rows, Context& context) const {
    const Sample sample = sample_for(length(rows), context.random);
    const GroupedLines<Scalar> all = gather(rows, sample, context);
    // Neither the weights nor the landmarks' may take much more memory than the matrix.
    const Index room = std::max<Index>(64, a_.view.cols * Index{sizeof(Source)} / 4);
    if (length(rows) <= std::min(recipe_.most_explicit, std::max<Index>(room, 512))) {
      return Graph(affinity(all, all, sample.scales, context.threads, context.tracker));
    }
    const auto count = std::min<Index>({room, recipe_.most_explicit / 4, 256});
    const Indices landmarks =
        stratified_sample(first_indices(length(rows)), {0, length(rows)}, count, context.random);
    Indices chosen = landmarks;
    for (Index& row : chosen) row = rows[row];
    return Graph(affinity(gather(chosen, sample, context), all, sample.scales, context.threads,
                          context.tracker),
                 landmarks);
  }

  Sample sample_for(Index rows, Random& random) const {
    const Index n = length(cols_);
    const int deepest = std::max(0, ceil_log2(n + 1) - 2);
    int depth = 0;
    Sample sample{{}, {{0}, 1, recipe_.squarings}};
    if (recipe_.likeness == Likeness::coarse) {
      depth = (deepest + 1) / 2;
      sample.scales.count = std::max(depth, 1);
    } else if (recipe_.likeness == Likeness::matched) {
      const double groups =
          product_of(rows, n) / (recipe_.area * static_cast<double>(length(rows_)));
      depth = std::clamp(static_cast<int>(std::lround(std::log2(groups))), 0, deepest);
    }
    // A matched likeness has one scale, so it can leave out whole groups, and keep the rest fuller.
    Indices groups = first_indices(power_of_two(depth));
    if (recipe_.likeness == Likeness::matched) {
      const Index width = std::min<Index>(64, (n >> depth) + 1);
      groups = stratified_sample(groups, {0, length(groups)},
                                 std::max<Index>(1, recipe_.most_columns / width), random);
    }
    for (const Index g : groups) {
      const Index most = std::max<Index>(2, recipe_.most_columns / length(groups));
      const Indices some = stratified_sample(cols_, node_span(n, depth, g), most, random);
      sample.cols.insert(sample.cols.end(), some.begin(), some.end());
      sample.scales.edges.push_back(length(sample.cols));
    }
    return sample;
  }

  GroupedLines<Scalar> gather(const Indices& rows, const Sample& sample,
                              const Context& context) const {
    constexpr Index panel = Panels<Scalar>::width;
    constexpr float least = 1e-12F;
    const Index size = length(sample.cols);
    GroupedLines<Scalar> lines(length(rows), sample.scales);
    const bool magnitudes = recipe_.likeness == Likeness::magnitudes;
    context.for_ranges((length(rows) + panel - 1) / panel, panel * size, [&](Index from, Index to) {
      for (Index first = from * panel; first < to * panel; first += panel) {
        const Index count = std::min(panel, length(rows) - first);
        std::array<float, panel> means{};
        for (Index k = 0; k < size; ++k) {
          const Source* const entries = &a_.view(0, sample.cols[k]);
          const Source* const later = &a_.view(0, sample.cols[std::min(k + 3, size - 1)]);
          const Planar<Scalar> pack = lines.entries.at(first, k);
          for (Index i = 0; i < count; ++i) {
            prefetch(later + rows[first + i] * a_.view.row_stride);
            const auto value =
                static_cast<Scalar>(entries[rows[first + i] * a_.view.row_stride] * a_.scale);
            pack.set(i, largest_part(value) < least ? Scalar{0} : value);
          }
          for (Index i = 0; magnitudes && i < count; ++i)
            means[i] += squared(pack.get(i)) / static_cast<float>(size);
        }
        for (Index k = 0; magnitudes && k < size; ++k) {
          const Planar<Scalar> pack = lines.entries.at(first, k);
          for (Index i = 0; i < count; ++i) pack.set(i, squared(pack.get(i)) - means[i]);
        }
        lines.measure(first, sample.scales);
      }
    });
    return lines;
  }

  Scaled<Source> a_;
  Indices rows_;
  const Indices& cols_;
  Recipe recipe_;
};

}  // namespace butterfly::detail
