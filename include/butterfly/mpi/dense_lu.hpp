// LU factors of a dense matrix of which each process has some rows.
//
// It factors the transpose, so that a process has whole columns and can choose their pivots alone.
// Each in turn factors its panel and sends it to the others, which bring their own up to date.
// A solve passes each process's unknowns to the others, once forwards and once backwards, in 2 P
// broadcasts.
//
// With P processes of k rows, each keeps P k^2 scalars, and the last multiplies P^2 k^3 / 2 times.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "butterfly/detail/team.hpp"
#include "butterfly/solve/elimination.hpp"
#include "butterfly/structure/orders.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// Its members are collective. A singular matrix gets ones for the pivots that it lacks. So the map
/// is invertible, but may miss a solution if the null vectors are zero in those unknowns.
template <class Field>
class SharedLU {
 public:
  /// `columns` is the transpose of this process's rows.
  SharedLU(const Team& team, Matrix<Field> columns, const Context& context)
      : team_(team), edges_(team.edges(columns.cols())), columns_(std::move(columns)) {
    Indices order = first_indices(edges_.back());
    for (int p = 0; p < team.size(); ++p) {
      const Tracker tracker = context.tracker.step(p, team.size());
      tracker.report();
      const auto [first, count] = stretch_of(edges_, p);
      const Index height = edges_.back() - first;
      const StridedView<Field> own =
          window(writable_view_of(columns_), first, 0, height, columns_.cols());
      Indices pivots;
      std::vector<Field> panel;
      if (p == team.rank()) {
        pivots = factor_panel(own, {context.random, context.threads, tracker});
        panel.resize(height * count);
        copy_entries(read_only(own), StridedView<Field>{panel.data(), height, count, 1, height});
      }
      team.broadcast_from(p, pivots, panel);
      for (Index k = 0; k < count; ++k) std::swap(order[first + k], order[first + pivots[k]]);
      for (Index j = 0; j < own.cols && p != team.rank(); ++j) {
        for (Index k = 0; k < count; ++k) std::swap(own(k, j), own(pivots[k], j));
      }
      if (p < team.rank())
        apply_lu_steps<Field>(own, {panel.data(), height, count, 1, height}, context.threads);
    }
    const Indices places = inverse_order(order);
    places_.assign(places.begin() + edges_[team.rank()], places.begin() + edges_[team.rank() + 1]);
  }

  /// From this process's part of b to its part of x.
  void solve(Vector<Field>& part) const {
    const auto values = [&] { return std::vector<Field>(part.data(), part.data() + part.size()); };
    const auto take_turn = [&](int p, Triangle triangle, bool is_waiting) {
      if (p == team_.rank()) solve_triangle(triangle, block(p), writable_view_of(part));
      std::vector<Field> found = values();
      team_.broadcast_from(p, found);
      const View<Field> known{found.data(), length(found), 1, 1, length(found)};
      if (is_waiting) subtract_product(writable_view_of(part), block(p), known);
    };
    for (int p = 0; p < team_.size(); ++p) take_turn(p, Triangle::lower, team_.rank() > p);
    for (int p = team_.size() - 1; p >= 0; --p)
      take_turn(p, Triangle::unit_upper, team_.rank() < p);
    const std::vector<Field> x = team_.fetched(values(), edges_, places_);
    std::copy(x.begin(), x.end(), part.data());
  }

 private:
  /// Returns the row that each step has swapped with its own.
  static Indices factor_panel(StridedView<Field> a, const Context& context) {
    Indices pivots(a.cols);
    Indices rows(a.rows);
    for (Index first = 0; first < a.cols; first += lu_panel_width) {
      context.tracker.report(ratio(first, a.cols));
      const Index end = std::min(a.cols, first + lu_panel_width);
      for (Index k = first; k < end; ++k) {
        pivots[k] = k + largest_of(&a(k, k), a.rows - k);
        if (!(std::abs(a(pivots[k], k)) > least_pivot)) a(pivots[k], k) = 1;
        pivot_on(a, k, pivots[k], end, rows);
      }
      catch_up(a, first, end, end, context.threads);
    }
    return pivots;
  }

  /// Of the factors' transposes: this process's rows, and the columns of process p.
  View<Field> block(int p) const {
    const auto [first, count] = stretch_of(edges_, p);
    return window(view_of(columns_), first, 0, count, columns_.cols()).transposed();
  }

  const Team& team_;
  Indices edges_;
  Matrix<Field> columns_;  // Of L and U.
  Indices places_;         // Of this process's unknowns, in the order of the pivots.
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
