// A balanced cut of a similarity graph, from its two smoothest eigenvectors.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/tracker.hpp"
#include "butterfly/linalg/lanczos.hpp"

namespace butterfly::detail {

/// The weights between all nodes, or, where those would be too many, between some landmarks and all
/// nodes. Two nodes are then as alike as a walk from one to a landmark is likely to reach the
/// other.
class Graph {
 public:
  Graph() = default;
  explicit Graph(Matrix<float> weights) : weights_(std::move(weights)) {
    for (Index k = 0; k < size(); ++k) weights_(k, k) = 0;
  }

  /// Column k of `weights` belongs to node landmarks[k].
  Graph(Matrix<float> weights, const Indices& landmarks) : weights_(std::move(weights)) {
    for (Index k = 0; k < length(landmarks); ++k) {
      weights_(landmarks[k], k) = 0;
      const float* const own = &weights_(0, k);
      landmark_scales_.push_back(static_cast<float>(1 / std::accumulate(own, own + size(), 1e-30)));
    }
  }

  Index size() const { return weights_.rows(); }
  bool is_explicit() const { return size() > 0 && landmark_scales_.empty(); }
  double weight(Index i, Index j) const { return weights_(i, j); }

  /// Of an explicit graph.
  Graph between(const Index* nodes, Index count) const {
    Matrix<float> weights(count, count);
    for (Index j = 0; j < count; ++j) {
      for (Index i = 0; i < count; ++i) weights(i, j) = weights_(nodes[i], nodes[j]);
    }
    return Graph(std::move(weights));
  }

  std::vector<float> times(std::vector<float> x, int threads) const {
    std::vector<float> y(weights_.cols());
    const int team = threads_for(weights_.size() / 4, threads);
    parallel_ranges(length(y), 64, team, [&](Index first, Index last) {
      for (Index k = first; k < last; ++k)
        y[k] = dot<float>(column(weights_, k), {x.data(), 0}, size());
    });
    if (is_explicit()) return y;
    parallel_ranges(size(), 2048, team, [&](Index first, Index last) {
      const Planar<float> part{&x[first], 0};
      set_zero(part, last - first);
      for (Index k = 0; k < length(y); ++k) {
        add_multiple(part, y[k] * landmark_scales_[k], column(weights_, k) + first, last - first);
      }
    });
    return x;
  }

 private:
  Matrix<float> weights_;
  std::vector<float> landmark_scales_;
};

class Bisector {
 public:
  Bisector(const Graph& graph, int threads, const Tracker& tracker)
      : graph_(graph), n_(graph.size()), threads_(threads), tracker_(tracker) {}

  /// The nodes in an order whose first ceil(n / 2) are one side. Their present order is the guess
  /// that the eigensolver starts from.
  Indices run(Random& random) {
    // Eight directions in the plane of two eigenvectors cope with closed curves and with surfaces.
    constexpr int directions = 8;
    constexpr int refinements = 4;
    degrees_ = graph_.times(std::vector<float>(n_, 1), threads_);
    const Matrix<double> vectors = smoothest_vectors(random);
    Indices best = first_indices(n_);
    double least = cut_of(best);
    std::vector<double> keys(n_);
    const auto improves = [&] {
      Indices order = first_indices(n_);
      sort_by_key(order, keys);
      const double cut = cut_of(order);
      if (cut >= least) return false;
      least = cut;
      best = std::move(order);
      return true;
    };
    for (int turn = 0; turn < directions && vectors.size() > 0; ++turn) {
      const double x = std::cos(pi * turn / directions);
      const double y = std::sin(pi * turn / directions);
      for (Index k = 0; k < n_; ++k) keys[k] = scales_[k] * (x * vectors(k, 0) + y * vectors(k, 1));
      improves();
    }
    // Then each node goes to the side that pulls it more, which sharpens a cut between clusters.
    cut_of(best);
    for (int round = 0; round < refinements; ++round) {
      for (Index k = 0; k < n_; ++k) keys[k] = degrees_[k] - 2 * pulls_[k];
      if (!improves()) break;
    }
    return best;
  }

 private:
  double cut_of(const Indices& order) {
    const Index half = (n_ + 1) / 2;
    std::vector<float> side(n_, 0);
    for (Index k = 0; k < half; ++k) side[order[k]] = 1;
    pulls_ = graph_.times(std::move(side), threads_);
    double cut = 0;
    for (Index k = half; k < n_; ++k) cut += pulls_[order[k]];
    return cut;
  }

  /// The two leading eigenvectors of D^-1/2 W D^-1/2 after the trivial one, or none without edges.
  Matrix<double> smoothest_vectors(Random& random) {
    constexpr Index largest_dense = 32;
    const double total = std::accumulate(degrees_.begin(), degrees_.end(), 0.0);
    if (!(total > 0)) return {};
    Matrix<double> trivial(n_, 1);
    scales_.resize(n_);
    for (Index k = 0; k < n_; ++k) {
      trivial(k) = std::sqrt(degrees_[k] / total);
      scales_[k] = degrees_[k] > 0 ? 1 / std::sqrt(degrees_[k]) : 0;
    }
    if (n_ <= largest_dense && graph_.is_explicit()) {
      Matrix<double> flipped(n_, n_);
      for (Index j = 0; j < n_; ++j) {
        for (Index i = 0; i < n_; ++i) {
          flipped(i, j) =
              2 * trivial(i) * trivial(j) - scales_[i] * graph_.weight(i, j) * scales_[j];
        }
      }
      return lowest_eigenvectors(std::move(flipped), 2);
    }
    const auto shifted = [&](Planar<double> x, Planar<double> y) {
      tracker_.report();
      std::vector<float> scaled(n_);
      for (Index k = 0; k < n_; ++k) scaled[k] = static_cast<float>(scales_[k] * x.get(k));
      scaled = graph_.times(std::move(scaled), threads_);
      for (Index k = 0; k < n_; ++k) y.set(k, (x.get(k) + scales_[k] * scaled[k]) / 2);
    };
    std::vector<double> start(n_);
    for (Index k = 0; k < n_; ++k) start[k] = random.uniform() - (2 * k < n_ ? 0 : 1);
    // A cut needs few digits, and any vector of a repeated eigenvalue, so no second run checks it.
    constexpr double tolerance = 3e-4;
    return lanczos(shifted, trivial, 2, tolerance, {start.data(), 0}, random).vectors;
  }

  const Graph& graph_;
  Index n_;
  int threads_;
  const Tracker& tracker_;
  std::vector<float> degrees_;
  std::vector<float> pulls_;  // Toward the first side of the last cut measured.
  std::vector<double> scales_;
};

}  // namespace butterfly::detail
