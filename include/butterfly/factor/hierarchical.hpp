// The paper's Algorithm 1: the rank-one factorization for known trees, in O(N^2).
//
// Stage t merges sibling column nodes of 2^t leaves, separately on each row node of depth t + 1.
// The merges are orthonormal, so the energies that they leave out add up to the squared error.
// Going depth first reads the matrix once, with O(N log N) workspace.
#pragma once

#include <numeric>
#include <optional>
#include <vector>

#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/view.hpp"
#include "butterfly/factor/first_stage.hpp"
#include "butterfly/factor/level_report.hpp"
#include "butterfly/matrix/network/network.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

/// What a sweep leaves out and keeps, as energies of the scaled matrix.
struct Losses {
  /// By column node: the root is 1, and node k has the children 2 k and 2 k + 1.
  std::vector<double> merges;
  double kept = 0;
  double total = 0;

  double lost() const { return total; }
  double energy() const { return lost() + kept; }
  double relative_error() const { return energy() > 0 ? std::sqrt(lost() / energy()) : 0; }
};

template <class Scalar>
struct Sweep {
  Network<Scalar> network;  ///< Of the scaled matrix.
  Losses losses;
};

template <class Scalar>
class Sweeper {
 public:
  Sweeper(Scaled<Scalar> a, const Orders& trees)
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
    const int height = std::max(std::min(levels_ - 1, 5), levels_ - 5);
    const Index subtrees = n_ == 1 ? 0 : n_ >> height;
    const PlanarLines<Scalar> tops(n_, subtrees);
    parallel_for(subtrees, threads_for(n_ * n_, threads), [&](Index node) {
      merge_subtree(height, node, tops[node], PlanarLines<Scalar>(n_, height));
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
    const Index wire = (node << (stage + 1)) + (reversed_[row_node] >> (levels_ - 1 - stage));
    network_.own(wire, stage) = row_node % 2 == 0 ? u.x : u.y;
    network_.cross(wire, stage) = row_node % 2 == 0 ? u.y : u.x;
  }

  void merge(int stage, Index node, Planar<Scalar> x, Planar<Scalar> y, Planar<Scalar> merged) {
    lost_[(n_ >> (stage + 1)) + node] =
        merge_lines(x, y, n_, n_ >> (stage + 1), merged,
                    [&](Index row_node, Direction<Scalar> u) { store(stage, node, row_node, u); });
  }

  void merge_subtree(int height, Index node, Planar<Scalar> line, const PlanarLines<Scalar>& work) {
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
Sweep<Scalar> hierarchical_sweep(Scaled<Scalar> a, const Orders& trees, int threads) {
  return Sweeper<Scalar>(a, trees).run(threads);
}

template <class Scalar>
struct RankOneFactors {
  Network<Scalar> network;
  double relative_error;
  std::vector<LevelReport> levels;
};

/// Sweeps along whichever side is contiguous. Without a `scale`, the entries are yet to be checked:
/// a pass of its own would cost a third of the time, so that waits until the sweep goes wrong.
template <class Scalar>
RankOneFactors<Scalar> rank_one_factors(View<Scalar> a, std::optional<RealOf<Scalar>> scale,
                                        const Orders& trees, int threads) {
  const bool flip = a.is_row_major();
  const auto sweep = [&] {
    return hierarchical_sweep<Scalar>({flip ? a.transposed() : a, *scale},
                                      flip ? trees.transposed() : trees, threads);
  };
  std::optional<Sweep<Scalar>> swept;
  if (!scale) {
    // A sample can only understate the largest entry, and the overflow from that shows.
    RealOf<Scalar> largest = 0;
    for (Index k = 0; k < a.rows; ++k) {
      largest = std::max(largest, largest_part(flip ? a(0, k) : a(k, 0)));
    }
    scale = unit_scale(largest);
    if (largest > 0) swept = sweep();
    if (!swept || !(swept->losses.energy() < std::numeric_limits<RealOf<Scalar>>::max())) {
      swept.reset();
      scale = checked_scale("factorize", "A", a);
    }
  }
  if (!swept) swept = sweep();

  Network<Scalar>& network = swept->network;
  for (Matrix<Scalar>* part : {&network.own, &network.cross}) {
    Scalar* const last_stage = &(*part)(0, network.stages() - 1);
    for (Index k = 0; k < a.rows; ++k) last_stage[k] /= *scale;
    require_no_overflow("factorize", last_stage, a.rows, *scale);
  }
  const Losses& losses = swept->losses;
  const int depth = ceil_log2(a.rows);
  std::vector<LevelReport> levels;
  for (int level = 1; level < depth; ++level) {
    const Index nodes = power_of_two(flip ? level : depth - level);
    const double lost =
        std::accumulate(losses.merges.begin() + nodes, losses.merges.begin() + 2 * nodes, 0.0);
    levels.push_back(
        {level, depth - level, 1, 1, lost > 0 ? std::sqrt(lost / losses.energy()) : 0});
  }
  return {flip ? transposed(network) : std::move(network), losses.relative_error(),
          std::move(levels)};
}

}  // namespace butterfly::detail
