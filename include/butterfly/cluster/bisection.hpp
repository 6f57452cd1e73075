// Spectral bisection: two halves of a graph's nodes, with little weight between them.
//
// With W the weights and D their row sums, the leading eigenvectors of D^-1/2 W D^-1/2 vary slowly
// along the edges. The first is known, and tells nothing.
//
// 1. The next two, times D^-1/2, place each node in a plane. One would do for a path, but a closed
//    curve or a square has two equally slow ones, and the solver returns any mixture of them.
// 2. Cut at the median along each of several directions in that plane, and keep the lightest cut.
//    The nodes' present order competes too, so the result is never worse than that.
// 3. Refine it: sort the nodes by how much more weight they have to one half than to the other, and
//    cut at the median again, while the cut gets lighter. This sharpens a cut between clusters.
//
// It costs some tens of products with W, most of them in Lanczos' method.
// docs/methods/multiscale.md has the pseudocode.
#pragma once

#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "butterfly/cluster/graph.hpp"
#include "butterfly/detail/context.hpp"
#include "butterfly/linalg/lanczos.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

struct Bisection {
  Indices order;                ///< Of all n nodes. The first ceil(n / 2) are the first half.
  std::vector<float> to_first;  ///< Each node's weight to the first half.
  double cut;                   ///< The weight between the halves.
};

/// The nodes with the lower keys are the first half.
inline Bisection median_bisection(const SimilarityGraph& graph, const std::vector<double>& keys,
                                  int threads) {
  const Index n = graph.size();
  const Index half = (n + 1) / 2;
  Bisection halves{first_indices(n), std::vector<float>(n), 0};
  sort_by_key(halves.order, keys);
  for (Index k = 0; k < half; ++k) halves.to_first[halves.order[k]] = 1;
  halves.to_first = graph.times(std::move(halves.to_first), threads);
  for (Index k = half; k < n; ++k) halves.cut += halves.to_first[halves.order[k]];
  return halves;
}

/// The two eigenvectors of S W S that follow `leading`, where S = diag(scales) = D^-1/2.
/// The graph has at least three nodes.
inline Matrix<double> slowest_eigenvectors(const SimilarityGraph& graph,
                                           const std::vector<double>& scales,
                                           const Matrix<double>& leading, Context& context) {
  constexpr Index count = 2;
  constexpr Index most_dense = 32;  // Lanczos' method would take about as many steps as nodes.
  // A cut needs few digits, and any vector of a repeated eigenvalue, so no second run checks it.
  constexpr double tolerance = 3e-4;
  const Index n = graph.size();
  if (n <= most_dense && graph.is_whole()) {
    // Negated, with the leading vector moved to the other end of the spectrum.
    Matrix<double> negated(n, n);
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < n; ++i) {
        negated(i, j) = 2 * leading(i) * leading(j) - scales[i] * graph.weight(i, j) * scales[j];
      }
    }
    return lowest_eigenvectors(std::move(negated), count);
  }
  // (I + S W S) / 2 has its eigenvalues between 0 and 1, as `lanczos` asks.
  const auto shifted = [&](Planar<double> x, Planar<double> y) {
    context.tracker.report();
    std::vector<float> scaled(n);
    for (Index k = 0; k < n; ++k) scaled[k] = static_cast<float>(scales[k] * x.get(k));
    scaled = graph.times(std::move(scaled), context.threads);
    for (Index k = 0; k < n; ++k) y.set(k, (x.get(k) + scales[k] * scaled[k]) / 2);
  };
  // The signs of the start are the present halves, which are often nearly right.
  std::vector<double> start(n);
  for (Index k = 0; k < n; ++k) start[k] = context.random.uniform() - (2 * k < n ? 0 : 1);
  return lanczos(shifted, leading, count, tolerance, {start.data(), 0}, context.random).vectors;
}

/// The nodes, at least three, in an order whose first ceil(n / 2) are one half.
inline Indices spectral_bisection(const SimilarityGraph& graph, Context& context) {
  constexpr int directions = 8;        // Any direction is within 12 degrees of one of them.
  constexpr int most_refinements = 4;  // Each costs a product. Half the cost of the directions.
  const Index n = graph.size();
  const std::vector<float> degrees = graph.times(std::vector<float>(n, 1), context.threads);
  const double volume = std::accumulate(degrees.begin(), degrees.end(), 0.0);
  if (!(volume > 0)) return first_indices(n);

  Matrix<double> leading(n, 1);
  std::vector<double> scales(n);
  for (Index k = 0; k < n; ++k) {
    leading(k) = std::sqrt(degrees[k] / volume);
    scales[k] = degrees[k] > 0 ? 1 / std::sqrt(degrees[k]) : 0;
  }
  const Matrix<double> plane = slowest_eigenvectors(graph, scales, leading, context);

  std::vector<double> keys(n);  // While all are equal, they give the present order.
  Bisection best = median_bisection(graph, keys, context.threads);
  const auto take_if_lighter = [&] {
    Bisection next = median_bisection(graph, keys, context.threads);
    if (next.cut >= best.cut) return false;
    best = std::move(next);
    return true;
  };
  for (int turn = 0; turn < directions; ++turn) {
    const double x = std::cos(pi * turn / directions);
    const double y = std::sin(pi * turn / directions);
    for (Index k = 0; k < n; ++k) keys[k] = scales[k] * (x * plane(k, 0) + y * plane(k, 1));
    take_if_lighter();
  }
  for (int round = 0; round < most_refinements; ++round) {
    // The weight to the second half, less that to the first.
    for (Index k = 0; k < n; ++k) keys[k] = degrees[k] - 2 * best.to_first[k];
    if (!take_if_lighter()) break;
  }
  return std::move(best.order);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
