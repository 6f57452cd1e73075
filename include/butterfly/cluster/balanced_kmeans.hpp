// Size-constrained k-means.
#pragma once

#include <cstdint>
#include <limits>

#include "butterfly/cluster/transport.hpp"
#include "butterfly/detail/random.hpp"
#include "butterfly/detail/view.hpp"
#include "butterfly/linalg/panels.hpp"
#include "butterfly/linalg/vectors.hpp"
#include "butterfly/structure/partition.hpp"

namespace butterfly {
namespace detail {

/// As many as the paper's code makes.
inline constexpr int default_kmeans_starts = 10;

/// The groups of `labels`, numbered in the order of their first members.
inline Partition canonical_partition(const Indices& labels, Index groups) {
  Indices numbers(groups, -1);
  std::vector<Indices> members;
  for (Index k = 0; k < length(labels); ++k) {
    Index& number = numbers[labels[k]];
    if (number < 0) {
      number = length(members);
      members.emplace_back();
    }
    members[number].push_back(k);
  }
  return Partition(std::move(members));
}

/// Lloyd's iteration on the rows of a matrix.
class BalancedKMeans {
 public:
  BalancedKMeans(View<double> points, Index groups)
      : count_(points.rows),
        size_(points.cols),
        groups_(groups),
        first_centre_(Panels<double>::padded(count_)),
        points_(size_, count_),
        panels_(first_centre_ + groups, size_),
        centres_(size_, groups),
        cost_(Matrix<double>::Zero(Transport::cost_rows(groups), first_centre_)),
        norms_(count_),
        transport_(count_, groups) {
    for (Index d = 0; d < size_; ++d) {
      // Distances come from inner products, which a far origin would drown.
      double mean = 0;
      for (Index k = 0; k < count_; ++k) mean += points(k, d) / static_cast<double>(count_);
      for (Index k = 0; k < count_; ++k) panels_.set(k, d, points_(d, k) = points(k, d) - mean);
    }
    for (Index k = 0; k < count_; ++k) norms_[k] = energy_of(column(points_, k), size_);
  }

  Partition best_of(int starts, Random& random) {
    Indices best;
    double least = std::numeric_limits<double>::infinity();
    for (int start = 0; start < starts; ++start) {
      spread_centres(random);
      const double spread = descend();
      if (spread < least) {
        least = spread;
        best = labels_;
      }
    }
    return canonical_partition(best, groups_);
  }

 private:
  /// k-means++, which also fills the costs for the first assignment.
  void spread_centres(Random& random) {
    std::vector<double> nearest(count_, std::numeric_limits<double>::infinity());
    Index chosen = random.below(count_);
    for (Index g = 0; g < groups_; ++g) {
      double total = 0;
      for (Index k = 0; k < count_; ++k) {
        const double product = dot(column(points_, k), column(points_, chosen), size_);
        cost_(g, k) = std::max(0.0, norms_[k] + norms_[chosen] - 2 * product);
        nearest[k] = std::min(nearest[k], cost_(g, k));
        total += nearest[k];
      }
      double rest = random.uniform() * total;
      for (chosen = 0; chosen < count_ - 1; ++chosen) {
        rest -= nearest[chosen];
        if (rest < 0) break;
      }
    }
  }

  /// Moves each centre to the mean of its group. Returns the energy that the centres explain.
  double move_centres() {
    std::vector<double> sizes(groups_, 0.0);
    set_zero(column(centres_), centres_.size());
    for (Index k = 0; k < count_; ++k) {
      add_multiple(column(centres_, labels_[k]), 1.0, column(points_, k), size_);
      ++sizes[labels_[k]];
    }
    double explained = 0;
    centre_norms_.assign(cost_.rows(), 0.0);
    for (Index g = 0; g < groups_; ++g) {
      set_multiple(column(centres_, g), 1 / sizes[g], column(centres_, g), size_);
      for (Index d = 0; d < size_; ++d) panels_.set(first_centre_ + g, d, centres_(d, g));
      centre_norms_[g] = energy_of(column(centres_, g), size_);
      explained += sizes[g] * centre_norms_[g];
    }
    return explained;
  }

  /// A point's own norm is the same for every group, so it is left out.
  void measure_distances() {
    for (Index k = 0; k < count_; k += Panels<double>::tile) {
      for (Index g = 0; g < groups_; g += lanes_of<double>) {
        const auto products = panels_.inner_products(k, panels_, first_centre_ + g, 0, size_);
        BUTTERFLY_UNROLL
        for (int i = 0; i < Panels<double>::tile; ++i) {
          store(&cost_(g, k + i), load<Simd<double>>(&centre_norms_[g]) - 2 * products[i].re);
        }
      }
    }
  }

  /// Returns the sum of the squared distances to the centres, where it stops falling.
  double descend() {
    const double total = std::accumulate(norms_.begin(), norms_.end(), 0.0);
    const double rounding = 1e-13 * total;
    transport_.forget_prices();
    for (double spread = std::numeric_limits<double>::infinity();;) {
      const Indices& labels = transport_.assign(cost_);
      if (std::isfinite(spread) && labels == labels_) return spread;
      labels_ = labels;
      const double before = spread;
      spread = total - move_centres();
      if (spread >= before - rounding) return spread;
      measure_distances();
    }
  }

  Index count_;
  Index size_;
  Index groups_;
  Index first_centre_;
  Matrix<double> points_;
  Panels<double> panels_;  // The points, and then the centres.
  Matrix<double> centres_;
  Matrix<double> cost_;
  std::vector<double> norms_, centre_norms_;
  Transport transport_;
  Indices labels_;
};

}  // namespace detail

/// Splits the rows of `points` into `groups` clusters whose sizes differ by at most one.
///
/// Lloyd's iteration with an exact transport step (Bradley, Bennett and Demiriz, 2000), from the
/// best of ten k-means++ starts. Throws std::invalid_argument unless the points are finite and
/// 1 <= groups <= points.rows().
template <class Derived>
Partition balanced_kmeans(const Eigen::DenseBase<Derived>& points, Index groups,
                          std::uint64_t seed = 0) {
  const auto& storage = detail::stored(points);
  const auto view = detail::view_of(storage);
  const double scale = detail::checked_scale("balanced_kmeans", "points", view);
  detail::require_between("balanced_kmeans", "groups", groups, 1, view.rows);
  const auto wide = detail::widened(view.transposed(), scale);
  const Index size = view.cols * detail::parts<typename Derived::Scalar>;
  detail::Random random(seed);
  return detail::BalancedKMeans({detail::as_reals(wide.data()), view.rows, size, size, 1}, groups)
      .best_of(detail::default_kmeans_starts, random);
}

}  // namespace butterfly
