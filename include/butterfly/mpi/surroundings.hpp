// What recursive skeletonization (solve/skeletonization.hpp) needs to run on several processes.
//
// Each process takes its own lines through that method, with products of the whole operator in
// place of its diagonal block's, and ends with one skeleton. The system between all those is dense.
// Products with unit vectors give each process its rows of it, and all factor it (dense_lu.hpp).
//
// A process's diagonal block may lack the blocks that others store for it. What it lacks counts as
// outside its nodes, so it is compressed with that, and is back in the products for the root.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "butterfly/mpi/dense_lu.hpp"
#include "butterfly/solve/surroundings.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Field>
class OtherProcesses final : public Surroundings<Field> {
 public:
  /// Line k of the diagonal block is this process's row rows[k], and its column k.
  OtherProcesses(const System<Field>& system, Indices rows)
      : Surroundings<Field>(system.team), system_(system), rows_(std::move(rows)) {}

  Matrix<Field> times(const ActiveSection<Field>& active, View<Field> x, bool transposed,
                      int threads) const override {
    const Index n = length(rows_);
    Matrix<Field> spread = zero_matrix<Field>(n, x.cols);
    for_each_active(active.lines, transposed, x.cols, [&](Index k, Index i, Index j) {
      spread(i, j) = transposed ? conjugate(x(k, j)) : x(k, j);
    });
    Matrix<Field> image(n, x.cols);
    system_.apply(view_of(spread), transposed, writable_view_of(image), threads);
    Matrix<Field> y = zero_matrix<Field>(x.rows, x.cols);
    for_each_active(active.lines, !transposed, x.cols, [&](Index k, Index i, Index j) {
      y(k, j) = transposed ? conjugate(image(i, j)) : image(i, j);
    });
    return y;
  }

  double cost_of_product(const ActiveSection<Field>& /*active*/) const override {
    return static_cast<double>(system_.matrix.parameter_count());
  }

  RootSolver<Field> factor_root(const ActiveSection<Field>& active, NamedBlock<Field> block,
                                const Matrix<Field>& original, Cost allowance,
                                const Context& context) const override {
    const Team& team = system_.team;
    const Indices edges = team.edges(length(active.lines));
    const Span own = team.own_stretch(edges);
    const double scalars = product_of(own.count, edges.back());
    const double work = static_cast<double>(edges.back()) * (cost_of_product(active) + scalars / 2);
    // Such a root shows that the processes' rows and columns do not match, or are too few.
    const bool is_most_lines = 2 * edges.back() > system_.rows;
    // Another's panel passes through, as bytes and as values.
    const double most_scalars = scalars + 2 * team.largest(scalars);
    if (is_most_lines || !team.all(work <= allowance.work && most_scalars <= allowance.scalars))
      return {};
    Matrix<Field> columns = transposed_rows(active, edges, context);
    for (Index j = 0; j < own.count; ++j) {
      for (Index i = 0; i < own.count; ++i)
        columns(own.first + j, i) += block.entries(i, j) - original(i, j);
    }
    const auto lu = std::make_shared<const SharedLU<Field>>(
        team, std::move(columns),
        Context{context.random, context.threads, context.tracker.part(0.5, 1)});
    return [lu, rows = std::move(block.rows), cols = std::move(block.cols)](const Vector<Field>& b,
                                                                            Vector<Field>& x) {
      Vector<Field> part = gathered(b, rows);
      lu->solve(part);
      scatter(part, cols, x);
    };
  }

 private:
  /// Calls use(k, i, j) for each column j, and each active line k that is this process's line i.
  template <class Use>
  void for_each_active(const Indices& lines, bool of_rows, Index cols, const Use& use) const {
    for (Index j = 0; j < cols; ++j) {
      for (Index k = 0; k < length(lines); ++k) {
        if (lines[k] >= 0) use(k, of_rows ? rows_[lines[k]] : lines[k], j);
      }
    }
  }

  /// This process's rows of the operator between the active lines of all, as columns.
  Matrix<Field> transposed_rows(const ActiveSection<Field>& active, const Indices& edges,
                                const Context& context) const {
    constexpr Index batch = 16;  // The widest panel of the product.
    const Span own = system_.team.own_stretch(edges);
    Matrix<Field> columns(edges.back(), own.count);
    for (Index first = 0; first < edges.back(); first += batch) {
      context.tracker.report(0.5 * ratio(first, edges.back()));
      Matrix<Field> units = zero_matrix<Field>(own.count, std::min(batch, edges.back() - first));
      for (Index j = 0; j < units.cols(); ++j) {
        if (place_in(own, first + j) >= 0) units(place_in(own, first + j), j) = 1;
      }
      const Matrix<Field> some = times(active, view_of(units), false, context.threads);
      copy_entries(view_of(some).transposed(),
                   window(writable_view_of(columns), first, 0, some.cols(), own.count));
    }
    return columns;
  }

  const System<Field>& system_;
  Indices rows_;
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
