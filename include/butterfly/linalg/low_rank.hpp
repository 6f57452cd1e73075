// The library's one low-rank fit: the leading directions of a block, and the energy of each.
//
// 1. Pivoted QR finds how many directions are needed. The rows of its triangular factor,
//    orthonormalized, are the directions. This is Stewart's QLP decomposition, which comes near
//    the SVD at the price of two QR decompositions.
// 2. The block times the directions gives their images. What those leave of the block is measured
//    directly, so the reported error is exact however rough the directions are.
// 3. One-sided Jacobi rotations make the images orthogonal, two at a time, and so turn the
//    directions into singular vectors. Each is the closed form of two_columns.hpp.
//
// Rank k of an m x n block costs O(k m n), and O(k^2 (m + n)) for each Jacobi sweep. Eigen's
// JacobiSVD is far slower ("Parts" in docs/benchmarks.md), and its BDCSVD can be silently wrong
// in 3.4.0 when singular values repeat.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "butterfly/linalg/pivoted_qr.hpp"
#include "butterfly/linalg/two_columns.hpp"

namespace butterfly::detail {

/// block = images directions^H + a residual that is orthogonal to the directions.
template <class Scalar>
struct LowRank {
  Columns<Scalar> images;
  Columns<Scalar> directions;    ///< Orthonormal.
  std::vector<double> energies;  ///< Of the images, falling.
  double residual = 0;

  Index rank() const { return length(energies); }
  /// What a fit with only the first `kept` directions leaves out.
  double energy_beyond(Index kept) const {
    return std::accumulate(energies.begin() + std::min(kept, rank()), energies.end(), residual);
  }
};

/// How near the directions come to the singular vectors.
struct JacobiRule {
  int most_sweeps;
  double least_squared_cosine;  ///< Two images that are nearer to orthogonal are left alone.
};

/// For a tolerance, where a second sweep saves under a tenth of a percent of the storage.
inline constexpr JacobiRule one_sweep{1, 1e-4};
/// For a fixed rank, which should get the best subspace to four digits of its error.
inline constexpr JacobiRule near_svd{8, 1e-4};
/// To rounding. Convergence is quadratic, so the limit on the sweeps is only a guard.
inline constexpr JacobiRule exact_svd{30, 1e-24};

/// Reuses its memory from block to block.
template <class Scalar>
class LowRankFitter {
 public:
  LowRankFitter() = default;
  /// For a large block. The tracker must outlive it.
  explicit LowRankFitter(int threads, const Tracker* tracker = nullptr)
      : threads_(threads), tracker_(tracker) {}

  /// Takes directions until the residual is at most `enough`, or there are `most`. Spoils the
  /// block.
  LowRank<Scalar> fit(const Columns<Scalar>& block, double enough, Index most, JacobiRule rule) {
    pick_by_pivots(block, enough, most);
    return fit_picked(block, rule);
  }

  /// The first step of `fit`. Returns a bound on the residual.
  double pick_by_pivots(const Columns<Scalar>& block, double enough, Index most) {
    copy_.reset(block.rows(), block.count());
    for (Index j = 0; j < block.count(); ++j) copy_.assign(j, block[j]);
    const std::vector<double> left =
        pivoted_qr(copy_, enough, most, &directions_, threads_, tracker_);
    energies_.resize(left.size() - 1);
    return left.back();
  }

  /// In its place, a step of the power method from an earlier fit of the same block. That helps
  /// where the singular values fall too slowly for pivots to show the leading directions.
  void pick_by_power_step(const Columns<Scalar>& block, const LowRank<Scalar>& earlier) {
    directions_.reset(block.count(), earlier.rank());
    energies_.resize(earlier.rank());
    for (Index j = 0; j < block.count(); ++j) {
      report();
      for (Index k = 0; k < earlier.rank(); ++k)
        directions_[k].set(j, dot(earlier.images[k], block[j], block.padded()));
    }
  }

  /// The other steps of `fit`. Spoils the block.
  LowRank<Scalar> fit_picked(const Columns<Scalar>& block, JacobiRule rule) {
    const Index rank = length(energies_);
    weights_.resize(rank);
    copy_.reset(block.rows(), rank);
    for (Index k = 0; k < rank; ++k) orthonormalize(k);
    const int team = threads_for(block.rows() * block.count(), threads_);
    parallel_ranges(rank, team == 1 ? rank + 1 : 1, team, [&](Index first, Index last) {
      std::vector<Scalar> weights(block.count());
      for (Index k = first; k < last; ++k) {
        report();
        for (Index j = 0; j < block.count(); ++j) weights[j] = directions_[k].get(j);
        energies_[k] = add_combination(copy_[k], block, weights.data(), block.count());
      }
    });
    LowRank<Scalar> result{{block.rows(), rank}, {block.count(), rank}, {}, 0};
    if (rank < block.count()) result.residual = take_out_images(block);
    for (int sweep = 0; sweep < rule.most_sweeps; ++sweep) {
      if (!rotate_pairs(rule.least_squared_cosine)) break;
    }

    Indices order = first_indices(rank);
    sort_by_key(order, energies_);
    for (Index k = 0; k < rank; ++k) {
      const Index source = order[rank - 1 - k];
      result.images.assign(k, copy_[source]);
      result.directions.assign(k, directions_[source]);
      result.energies.push_back(energies_[source]);
    }
    return result;
  }

 private:
  void report() const {
    if (tracker_ != nullptr) tracker_->report();
  }

  /// Returns the energy that is left.
  double take_out_images(const Columns<Scalar>& block) const {
    std::vector<double> left(block.count());
    for_column_ranges(block, threads_, [&](Index first, Index last) {
      std::vector<Scalar> weights(copy_.count());
      for (Index j = first; j < last; ++j) {
        report();
        for (Index k = 0; k < copy_.count(); ++k) weights[k] = -conjugate(directions_[k].get(j));
        left[j] = add_combination(block[j], copy_, weights.data(), copy_.count());
      }
    });
    return std::accumulate(left.begin(), left.end(), 0.0);
  }

  void orthonormalize(Index k) {
    const Planar<Scalar> line = directions_[k];
    const Index n = directions_.padded();
    // The second round takes out what rounding left of the first.
    for (int round = 0; round < 2; ++round) {
      for (Index i = 0; i < k; ++i) weights_[i] = -dot(line, directions_[i], n);
      const double energy = add_combination(line, directions_, weights_.data(), k);
      set_multiple(line, from_parts<Scalar>(1 / std::sqrt(energy), 0), line, n);
    }
  }

  static void rotate(const Columns<Scalar>& columns, Index i, Index j, Direction<Scalar> u) {
    using P = Pack<Scalar>;
    const Projection<P> onto(u);
    const Planar<Scalar> x = columns[i];
    const Planar<Scalar> y = columns[j];
    for (Index k = 0, n = columns.padded(); k < n; k += P::lanes) {
      const P first = x.template read<P>(k);
      const P second = y.template read<P>(k);
      x.write(k, onto.kept(first, second));
      y.write(k, onto.left_out(first, second));
    }
  }

  /// Returns whether any pair of images was far enough from orthogonal to matter.
  bool rotate_pairs(double least_squared_cosine) {
    bool rotated = false;
    for (Index i = 0; i < length(energies_); ++i) {
      report();
      for (Index j = i + 1; j < length(energies_); ++j) {
        const Gram<Scalar> gram{energies_[i], energies_[j],
                                dot(copy_[i], copy_[j], copy_.padded())};
        if (squared(gram.xy) <= least_squared_cosine * gram.xx * gram.yy) continue;
        const Direction<Scalar> u = leading_direction(gram);
        rotate(copy_, i, j, u);
        rotate(directions_, i, j, u);
        for (const Index k : {i, j}) energies_[k] = energy_of(copy_[k], copy_.padded());
        rotated = true;
      }
    }
    return rotated;
  }

  int threads_ = 1;
  const Tracker* tracker_ = nullptr;
  Columns<Scalar> copy_;  // Of the block, and later the images.
  Columns<Scalar> directions_;
  std::vector<Scalar> weights_;
  std::vector<double> energies_;
};

}  // namespace butterfly::detail
