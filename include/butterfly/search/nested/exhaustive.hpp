// Every pair of trees, at the smallest sizes.
//
// The loss of the sweep's first stage is a lower bound on the whole loss. For one row tree it is a
// sum over the pairs of sibling columns, so a small table rules out most column trees unswept.
#pragma once

#include <array>
#include <vector>

#include "butterfly/detail/tracker.hpp"
#include "butterfly/search/nested/best_trees.hpp"
#include "butterfly/structure/enumeration.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::nested {

/// 315 x 315 pairs of trees. The next size has 4e17.
inline constexpr Index largest_exhaustive_size = 8;

/// losses[x n + y] becomes what merging the columns x and y loses, on the two halves of `rows`.
template <class Scalar>
void fill_first_stage_losses(Scaled<Scalar> a, const Indices& rows, double* losses) {
  const Index n = a.view.rows;
  const auto entry = [&](Index k, Index j) { return Wide<Scalar>(a.view(rows[k], j) * a.scale); };
  for (Index x = 0; x < n; ++x) {
    for (Index y = 0; y < x; ++y) {
      double lost = 0;
      for (Index first = 0; first < n; first += n / 2) {
        Gram<Scalar> gram{};
        for (Index k = first; k < first + n / 2; ++k) gram.add(entry(k, x), entry(k, y));
        lost += gram.residual();
      }
      losses[x * n + y] = losses[y * n + x] = lost;
    }
  }
}

template <class Scalar>
void search_exhaustively(BestTrees<Scalar>& best, const Tracker& tracker) {
  const Index n = best.size();
  // A loss from a Gram matrix is off by a few roundings of the energy, and must rule out no winner.
  constexpr double bound_rounding = 16 * epsilon<Scalar>;
  const double slack = bound_rounding * best.losses().energy();
  const std::vector<Indices> orders = leaf_orders(first_indices(n));
  std::array<double, largest_exhaustive_size * largest_exhaustive_size> losses{};
  Orders trees;
  for (Index r = 0; r < length(orders) && !best.is_exact(); ++r) {
    tracker.step(r, length(orders)).report();
    trees.rows = orders[r];
    fill_first_stage_losses(best.matrix(), trees.rows, losses.data());
    for (const Indices& cols : orders) {
      double bound = 0;
      for (Index k = 0; k < n; k += 2) bound += losses[cols[k] * n + cols[k + 1]];
      if (bound < best.losses().lost + slack && !best.is_exact()) {
        trees.cols = cols;
        best.offer(trees);
      }
    }
  }
}

}  // namespace butterfly::detail::nested
BUTTERFLY_END_CONTROL_CODE
