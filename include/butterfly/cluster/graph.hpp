// A weighted graph, held whole or through landmarks.
//
// A whole graph holds the n x n matrix W of its weights. Where that is too large, it holds only the
// n x k weights B between all nodes and k landmarks among them, and stands for
//
//   W = B diag(1 / the column sums of B) B^T.
//
// W(i, j) is then the weight that flows from i to j in two steps, by way of a landmark. W is never
// formed, and a product with it costs O(n k).
#pragma once

#include <numeric>
#include <utility>
#include <vector>

#include "butterfly/detail/threads.hpp"
#include "butterfly/linalg/vectors.hpp"

namespace butterfly::detail {

class SimilarityGraph {
 public:
  /// Of no nodes.
  SimilarityGraph() = default;

  /// A whole graph. `weights` is symmetric and not negative, and its diagonal is ignored.
  explicit SimilarityGraph(Matrix<float> weights) : weights_(std::move(weights)) {
    for (Index k = 0; k < size(); ++k) weights_(k, k) = 0;
  }

  /// Column k of `weights` joins all nodes to the node landmarks[k].
  SimilarityGraph(Matrix<float> weights, const Indices& landmarks)
      : weights_(std::move(weights)), inverse_sums_(landmarks.size()) {
    constexpr double least_sum = 1e-30;  // Of a landmark without edges. Its inverse fits a float.
    for (Index k = 0; k < length(landmarks); ++k) {
      weights_(landmarks[k], k) = 0;
      const float* const edges = &weights_(0, k);
      inverse_sums_[k] = static_cast<float>(1 / std::accumulate(edges, edges + size(), least_sum));
    }
  }

  Index size() const { return weights_.rows(); }
  bool is_whole() const { return inverse_sums_.empty(); }

  /// Of a whole graph.
  double weight(Index i, Index j) const { return weights_(i, j); }

  /// Of a whole graph: its node k is nodes[k] here.
  SimilarityGraph subgraph(const Index* nodes, Index count) const {
    Matrix<float> weights(count, count);
    for (Index j = 0; j < count; ++j) {
      for (Index i = 0; i < count; ++i) weights(i, j) = weights_(nodes[i], nodes[j]);
    }
    return SimilarityGraph(std::move(weights));
  }

  /// W x.
  std::vector<float> times(std::vector<float> x, int threads) const {
    // A task reads some hundreds of kilobytes, which repays handing it to a thread.
    constexpr Index columns_per_task = 64;
    constexpr Index rows_per_task = 2048;
    constexpr Index weights_per_step = 4;  // A register of floats takes at least so many at once.
    const int team = threads_for(weights_.size() / weights_per_step, threads);
    std::vector<float> y(weights_.cols());
    parallel_ranges(length(y), columns_per_task, team, [&](Index first, Index last) {
      for (Index k = first; k < last; ++k) {
        y[k] = dot<float>(column(weights_, k), {x.data(), 0}, size());
      }
    });
    if (is_whole()) return y;
    // The second step, from the landmarks back to all nodes.
    parallel_ranges(size(), rows_per_task, team, [&](Index first, Index last) {
      const Planar<float> part{&x[first], 0};
      set_zero(part, last - first);
      for (Index k = 0; k < length(y); ++k) {
        add_multiple(part, y[k] * inverse_sums_[k], column(weights_, k) + first, last - first);
      }
    });
    return x;
  }

  /// y += W x, for an x with few entries that are not zero.
  void add_times_sparse(const std::vector<float>& x, std::vector<float>& y, int threads) const {
    if (!is_whole()) {
      std::vector<float> image = times(x, threads);
      return add_multiple<float>({y.data(), 0}, 1, {image.data(), 0}, size());
    }
    for (Index k = 0; k < size(); ++k) {
      if (x[k] != 0) add_multiple<float>({y.data(), 0}, x[k], column(weights_, k), size());
    }
  }

 private:
  Matrix<float> weights_;
  std::vector<float> inverse_sums_;  // Of the landmarks' columns.
};

}  // namespace butterfly::detail
