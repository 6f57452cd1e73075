// Every pair of trees, at the smallest sizes.
#pragma once

#include <vector>

#include "butterfly/detail/tracker.hpp"
#include "butterfly/search/nested/best_trees.hpp"
#include "butterfly/structure/enumeration.hpp"

namespace butterfly::detail {

/// 315 x 315 pairs of trees. The next size has 4e17.
inline constexpr Index largest_exhaustive_size = 8;

/// The first stage's loss comes from a table, and rules out most pairs without a sweep.
template <class Scalar>
void search_exhaustively(BestTrees<Scalar>& best, const Tracker& tracker) {
  const Scaled<Scalar> a = best.matrix();
  const Index n = a.view.rows;
  const auto entry = [&](Index i, Index j) { return Wide<Scalar>(a.view(i, j) * a.scale); };
  const double rounding = 16 * epsilon<Scalar> * best.losses().energy();
  const std::vector<Indices> orders = leaf_orders(first_indices(n));
  std::vector<double> lost(n * n);
  for (Index r = 0; r < length(orders) && !best.is_exact(); ++r) {
    tracker.step(r, length(orders)).report();
    const Indices& rows = orders[r];
    for (Index x = 0; x < n; ++x) {
      for (Index y = 0; y < x; ++y) {
        std::array<Gram<Scalar>, 2> halves{};
        for (Index k = 0; k < n; ++k) halves[2 * k / n].add(entry(rows[k], x), entry(rows[k], y));
        lost[x * n + y] = lost[y * n + x] = halves[0].residual() + halves[1].residual();
      }
    }
    for (const Indices& cols : orders) {
      double first_stage = 0;
      for (Index k = 0; k < n; k += 2) first_stage += lost[cols[k] * n + cols[k + 1]];
      if (first_stage < best.losses().lost + rounding && !best.is_exact()) best.offer({rows, cols});
    }
  }
}

}  // namespace butterfly::detail
