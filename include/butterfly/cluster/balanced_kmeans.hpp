// k-means with groups of equal size.
//
// 1. Pick k of the points as centres, each with a probability in proportion to its squared distance
//    from the nearest so far (k-means++).
// 2. Assign the points to the centres, in equal numbers, at the least sum of squared distances.
//    That is a transport problem (transport.hpp).
// 3. Move each centre to the mean of its points, and go back to 2 while the sum falls.
// 4. Do all that several times, and keep the least sum.
//
// For n points in d dimensions, an iteration costs O(n k d) and one transport problem. Zheng et al.
// (2023) use this method, and credit it to Bradley et al. (2000).
#pragma once

#include <algorithm>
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

/// The groups of `labels`, which are not negative, numbered in the order of their first members.
inline Partition canonical_partition(const Indices& labels) {
  Indices numbers(*std::max_element(labels.begin(), labels.end()) + 1, -1);
  Index groups = 0;
  for (const Index label : labels) {
    if (numbers[label] < 0) numbers[label] = groups++;
  }
  std::vector<Indices> members(groups);
  for (Index k = 0; k < length(labels); ++k) members[numbers[labels[k]]].push_back(k);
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
        points_(size_, count_ + groups),
        coordinates_(first_centre_, size_),
        panels_(first_centre_ + groups, size_),
        cost_(Transport::cost_rows(groups), first_centre_),
        centre_norms_(cost_.rows()),
        transport_(count_, groups) {
    set_zero(column(cost_), cost_.size());
    for (Index d = 0; d < size_; ++d) {
      // Distances come from inner products, which a distant origin would drown.
      double mean = 0;
      for (Index k = 0; k < count_; ++k) mean += points(k, d) / static_cast<double>(count_);
      set_zero(column(coordinates_, d), first_centre_);
      for (Index k = 0; k < count_; ++k) {
        coordinates_(k, d) = points_(d, k) = points(k, d) - mean;
        panels_.set(k, d, points_(d, k));
      }
    }
    for (Index k = 0; k < count_; ++k) energy_ += energy_of(column(points_, k), size_);
  }

  /// The result of the start with the least sum of squared distances.
  Partition best_of(int starts, Random& random) {
    Indices best;
    double least = std::numeric_limits<double>::infinity();
    for (int start = 0; start < starts; ++start) {
      seed_centres(random);
      const double spread = iterate();
      if (spread < least) {
        least = spread;
        best = labels_;
      }
    }
    return canonical_partition(best);
  }

 private:
  /// The squared distances from one point to all, and to those that pad their last panel.
  void measure_distances_to(Index point, double* distances) const {
    using V = Simd<double>;
    std::fill_n(distances, first_centre_, 0.0);
    for (Index d = 0; d < size_; ++d) {
      const double coordinate = points_(d, point);
      for (Index k = 0; k < first_centre_; k += lanes_of<double>) {
        const V difference = load<V>(&coordinates_(k, d)) - coordinate;
        store(distances + k, load<V>(distances + k) + difference * difference);
      }
    }
  }

  /// k-means++, which also fills the costs for the first assignment.
  void seed_centres(Random& random) {
    std::vector<double> nearest(count_, std::numeric_limits<double>::infinity());
    std::vector<double> distances(first_centre_);
    Index chosen = random.below(count_);
    for (Index g = 0; g < groups_; ++g) {
      measure_distances_to(chosen, distances.data());
      double total = 0;
      for (Index k = 0; k < count_; ++k) {
        cost_(g, k) = distances[k];
        nearest[k] = std::min(nearest[k], distances[k]);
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
    set_zero(column(points_, count_), size_ * groups_);
    for (Index k = 0; k < count_; ++k) {
      add_multiple(column(points_, count_ + labels_[k]), 1.0, column(points_, k), size_);
    }
    double explained = 0;
    for (Index g = 0; g < groups_; ++g) {
      const auto members = static_cast<double>(transport_.size_of(g));
      const Planar<double> centre = column(points_, count_ + g);
      set_multiple(centre, 1 / members, centre, size_);
      for (Index d = 0; d < size_; ++d) panels_.set(first_centre_ + g, d, centre.get(d));
      centre_norms_[g] = energy_of(centre, size_);
      explained += members * centre_norms_[g];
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
  double iterate() {
    // The sum is a difference of energies, so a fall of a few hundred epsilon may be rounding.
    const double rounding = 1e-13 * energy_;
    transport_.forget_prices();
    for (double spread = std::numeric_limits<double>::infinity();;) {
      const Indices& labels = transport_.assign(cost_);
      if (std::isfinite(spread) && labels == labels_) return spread;
      labels_ = labels;
      const double before = spread;
      spread = energy_ - move_centres();
      if (spread >= before - rounding) return spread;
      measure_distances();
    }
  }

  Index count_;
  Index size_;  // The dimensions.
  Index groups_;
  Index first_centre_;  // In `panels_`.
  // Each step reads the points in the layout in which it is fastest.
  Matrix<double> points_;       // A column for each point, and then for each centre.
  Matrix<double> coordinates_;  // A column for each dimension.
  Panels<double> panels_;       // The points, and then the centres.
  Matrix<double> cost_;         // A row for each group, and a column for each point.
  std::vector<double> centre_norms_;
  double energy_ = 0;  // Of all the points.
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
