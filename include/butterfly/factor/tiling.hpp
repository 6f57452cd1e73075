// The factorizer for trees with levels of their own: the rank-one model with any radices.
//
// A matrix in memory is swept (tiling/sweep.hpp), and any other is sampled (tiling/sampled.hpp).
// Either way, the last level holds what is left: each row on the last column nodes.
#pragma once

#include <utility>
#include <vector>

#include "butterfly/factor/request.hpp"
#include "butterfly/factor/tiling/shared.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Scalar>
Matrix<Scalar> narrowed(Matrix<Wide<Scalar>> stage) {
  if constexpr (std::is_same_v<Scalar, Wide<Scalar>>) {
    return stage;
  } else {
    Matrix<Scalar> result(stage.rows(), stage.cols());
    for (Index k = 0; k < stage.size(); ++k) result(k) = static_cast<Scalar>(stage(k));
    return result;
  }
}

/// Of a matrix in memory. Its error leaves out the rounding in the factors.
template <class Scalar>
Candidate<Scalar> swept_tiling(const MatrixSource<Scalar>& source, const Orders& trees,
                               const Context& context) {
  using Field = Wide<Scalar>;
  const LevelSizes sizes = row_sizes_of(trees);
  const Index levels = length(trees.levels);
  Tiling<Scalar> tiling{trees, {}};
  std::vector<LevelReport> reports;
  MergedColumns<Field> columns(source);
  Indices nodes = trees.cols;
  for (Index l = 0; l + 1 < levels; ++l) {
    const Sets sets{std::move(nodes), trees.levels[l].column_children};
    const double before = columns.lost();
    Matrix<Field> stage;
    columns = columns.merge({trees.rows, edges_of(sizes[l])}, sets, stage, context);
    tiling.stages.push_back(narrowed<Scalar>(std::move(stage)));
    reports.push_back(
        {l + 1, levels - 1 - l, 1, 1, source.misfit_of_loss(columns.lost() - before).error});
    nodes = first_indices(sets.count());
  }
  const auto read = [&](Index /*node*/, Submatrix<Field>& block) {
    block.cols = nodes;
    columns.read(block);
  };
  tiling.stages.push_back(last_stage<Scalar>(trees, source.scale(), read, context));
  return {ButterflyMatrix<Scalar>(std::move(tiling)), source.misfit_of_loss(columns.lost()),
          std::move(reports), FactorKind::tiling};
}

/// Trees that pair badly, as a user's may, make a tiling that is larger than the matrix.
inline bool is_worth_tiling(const Orders& trees) {
  constexpr double most_over_dense = 2;  // The smallest sizes reach the dense matrix's scalars.
  return scalars_of(trees.levels) <=
         most_over_dense * product_of(length(trees.rows), length(trees.cols));
}

/// A loose tolerance lets some uneven tiling fit any smooth kernel, which other forms store in
/// less. Where neither a tolerance nor known trees have asked for one, it must be exact.
template <class Scalar>
void offer_tiling(const Request<Scalar>& request, const Orders& trees, Candidate<Scalar> found,
                  Offer<Scalar> offer) {
  found.is_conclusive =
      largest_radix(trees.levels) <= largest_plain_radix &&
      found.misfit.error_bound <= request.goal.tolerance.value_or(single_precision_error) &&
      (found.misfit.error <= single_precision_error || has_square_blocks(trees.levels));
  if (found.is_conclusive || request.goal.tolerance || request.has_known_trees)
    offer(std::move(found));
}

template <class Scalar>
void factor_tiling(const Request<Scalar>& request, const Orders& trees, const Context& context,
                   Offer<Scalar> offer) {
  if (!is_worth_tiling(trees)) return;
  Candidate<Scalar> found = swept_tiling(request.source, trees, context);
  measure_if_tiny(found, request.source, context);
  offer_tiling(request, trees, std::move(found), offer);
}

template <class Scalar>
ButterflyMatrix<Scalar> sampled_tiling(const MatrixSource<Scalar>& source, const Orders& trees,
                                       const Context& context) {
  using Field = Wide<Scalar>;
  if (source.team().is_distributed())
    return source.operator_of(SharedTiling<Field>(source.team(), source, trees, context).run());
  const LevelSizes sizes = row_sizes_of(trees);
  const Index levels = length(trees.levels);
  Tiling<Scalar> tiling{trees, {}};
  Matrix<Index> skeletons(source.cols(), 1);
  std::copy(trees.cols.begin(), trees.cols.end(), skeletons.data());
  for (Index l = 0; l + 1 < levels; ++l) {
    Matrix<Field> stage;
    skeletons = sampled_level<Field>(
        source, trees.levels[l], {trees.rows, edges_of(sizes[l])}, skeletons, stage,
        {context.random.fork(l), context.threads, context.tracker.step(l, levels)});
    tiling.stages.push_back(narrowed<Scalar>(std::move(stage)));
  }
  tiling.stages.push_back(sampled_last_stage<Scalar>(
      source, trees, skeletons,
      {context.random, context.threads, context.tracker.step(levels - 1, levels)}));
  return ButterflyMatrix<Scalar>(std::move(tiling));
}

/// Whether every process of the team has the entries and the memory for its share.
template <class Scalar>
bool affords_tiling(const MatrixSource<Scalar>& source, const Orders& trees) {
  const double scalars = scalars_of(trees.levels) / source.team().size();
  return source.team().all(2 * scalars <= source.entries_left() &&
                           source.has_room_for(scalars * (sizeof(Scalar) + sizeof(Index))));
}

template <class Scalar>
void factor_tiling_from_samples(const Request<Scalar>& request, const Orders& trees,
                                const Context& context, Offer<Scalar> offer) {
  const MatrixSource<Scalar>& source = request.source;
  // Other forms may still fit the budget.
  if (!is_worth_tiling(trees) || !affords_tiling(source, trees)) return;
  const Context checking{context.random.fork(-1), context.threads, context.tracker.part(1, 1)};
  offer_tiling(request, trees,
               checked_candidate(request, trees, sampled_tiling(source, trees, context),
                                 FactorKind::tiling, checking),
               offer);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
