// The paper's Algorithm 1: the rank-one factorization for known trees, in O(N^2).
//
// Stage t merges sibling column nodes of 2^t leaves, separately on each row node of depth t + 1.
// There the two columns are multiples of one, which the leading eigenvector of their Gram matrix
// finds. The eigenvectors are the stage's factor, and the merged columns go on to the next stage,
// so the data halves each time. What remains after the last merge is the leftmost factor.
//
// The merges are orthonormal, so the energies that they leave out add up to the squared error.
// Going depth first reads the matrix once, with O(N log N) workspace.
//
// The sweep for any rank gives the same fit, but takes many times as long ("Parts" in
// docs/benchmarks.md), and the nested search calls this one in its inner loop.
#pragma once

#include <numeric>
#include <vector>

#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/view.hpp"
#include "butterfly/factor/rank_one/first_stage.hpp"
#include "butterfly/linalg/columns.hpp"
#include "butterfly/matrix/network/network.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

/// What a sweep leaves out and keeps, as energies of the scaled matrix.
struct Losses {
  /// By column node: the root is 1, and node k has the children 2 k and 2 k + 1.
  std::vector<double> merges;
  double kept = 0;
  double lost = 0;  ///< The sum of `merges`.

  double energy() const { return lost + kept; }
  double relative_error() const { return energy() > 0 ? std::sqrt(lost / energy()) : 0; }
};

template <class Scalar>
struct Sweep {
  Network<Scalar> network;  ///< Of the scaled matrix.
  Losses losses;
};

template <class Scalar>
class RankOneSweep {
 public:
  RankOneSweep(Scaled<Scalar> a, const Orders& trees)
      : a_(a),
        trees_(trees),
        first_stage_(a, trees.rows),
        n_(a.view.rows),
        levels_(ceil_log2(n_)),
        reversed_(bit_reversal(n_)),
        network_(zero_network<Scalar>(trees.rows, trees.cols)),
        lost_(n_, 0.0) {}

  Sweep<Scalar> run(int threads) && {
    // Enough subtrees to share among threads, but few beside the columns that each one reads.
    constexpr int least_height = 5;
    constexpr int most_top_levels = 5;
    const int height = std::max(std::min(levels_ - 1, least_height), levels_ - most_top_levels);
    const Index subtrees = n_ == 1 ? 0 : n_ >> height;
    const Columns<Scalar> tops(n_, subtrees, Uninitialized{});
    parallel_for(subtrees, threads_for(n_ * n_, threads), [&](Index node) {
      merge_subtree(height, node, tops[node], Columns<Scalar>(n_, height, Uninitialized{}));
    });
    for (int t = height; t >= 0 && t < levels_ - 1; ++t) {
      for (Index node = 0; node < n_ >> (t + 1); ++node) {
        merge(t, node, tops[2 * node], tops[2 * node + 1], tops[node]);
      }
    }
    const double lost = std::accumulate(lost_.begin(), lost_.end(), 0.0);
    Losses losses{std::move(lost_), 0, lost};
    if (n_ == 1) {
      network_.own(0, 0) = a_.view(0, 0) * a_.scale;
      losses.kept = squared(network_.own(0, 0));
    }
    for (Index row = 0; n_ > 1 && row < n_; ++row) {
      const Direction<Scalar> entries{tops[0].get(row), tops[1].get(row)};
      store(levels_ - 1, 0, row, entries);
      losses.kept += squared(entries.x) + squared(entries.y);
    }
    return {std::move(network_), std::move(losses)};
  }

 private:
  void store(int stage, Index node, Index row_node, Direction<Scalar> u) {
    const Index position = (node << (stage + 1)) + (reversed_[row_node] >> (levels_ - 1 - stage));
    network_.own(position, stage) = row_node % 2 == 0 ? u.x : u.y;
    network_.cross(position, stage) = row_node % 2 == 0 ? u.y : u.x;
  }

  void merge(int stage, Index node, Planar<Scalar> x, Planar<Scalar> y, Planar<Scalar> merged) {
    lost_[(n_ >> (stage + 1)) + node] =
        merge_lines(x, y, n_, n_ >> (stage + 1), merged,
                    [&](Index row_node, Direction<Scalar> u) { store(stage, node, row_node, u); });
  }

  void merge_subtree(int height, Index node, Planar<Scalar> line, const Columns<Scalar>& work) {
    if (height == 0) {
      first_stage_.load(trees_.cols[node], line);
      return;
    }
    if (height == 1 && first_stage_.can_merge()) {
      const Index* const cols = &trees_.cols[2 * node];
      const auto merged =
          first_stage_.merge(cols, 2 * node + 2 < n_ ? cols + 2 : cols, work[0], line);
      lost_[n_ / 2 + node] = merged.lost;
      for (const Index half : {0, 1}) store(0, node, half, merged.directions[half]);
      return;
    }
    merge_subtree(height - 1, 2 * node, line, work);
    merge_subtree(height - 1, 2 * node + 1, work[height - 1], work);
    merge(height - 1, node, line, work[height - 1], line);
  }

  Scaled<Scalar> a_;
  const Orders& trees_;
  FirstStage<Scalar> first_stage_;
  Index n_;
  int levels_;
  Indices reversed_;
  Network<Scalar> network_;
  std::vector<double> lost_;  // By node, so that the order of the sum does not depend on threads.
};

/// Factors a square matrix whose size is a power of two. It is fastest on contiguous columns.
/// An entry that is not finite, or a scale that is too large, gives an energy that is not finite.
template <class Scalar>
Sweep<Scalar> rank_one_sweep(Scaled<Scalar> a, const Orders& trees, int threads) {
  return RankOneSweep<Scalar>(a, trees).run(threads);
}

}  // namespace butterfly::detail
