// The factorizer for a tolerance on a kernel with a sharp diagonal: the hierarchical form.
//
// It cuts the matrix into blocks by the points of its rows and columns (blocks/partition.hpp), and
// fits them in one pass up the trees (blocks/sweep.hpp). It reads samples, from a matrix in memory
// too.
#pragma once

#include <algorithm>
#include <utility>

#include "butterfly/factor/blocks/sweep.hpp"
#include "butterfly/factor/blocks/symmetry.hpp"
#include "butterfly/factor/tightening.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The request has a tolerance, and a geometry of one space.
template <class Scalar>
void factor_blocks(const Request<Scalar>& request, const Orders& trees, const Context& context,
                   Offer<Scalar> offer) {
  const MatrixSource<Scalar>& source = request.source;
  std::optional<BlockPartition> partition = partition_into_blocks(request.geometry, trees, context);
  if (!partition) return;
  partition->is_symmetric = is_symmetric<Wide<Scalar>>(
      source.team(), source, trees, *partition, squared(rounding_error<Scalar>),
      {context.random.fork(-1), context.threads, context.tracker.part(0, 0)});
  const auto sweep = [&](double mean_square, const Context& own) {
    const Leeway leeway{mean_square * source.entry_count(), rounding_share<Scalar>};
    return source.operator_of(
        BlockSweep<Wide<Scalar>>(source, trees, *partition, leeway, own, source.team()).run());
  };
  const double mean_square = source.energy() / source.entry_count();
  // Where the density is uneven, samples see less of what a fit leaves. That would cost a second
  // fit.
  const double caution = partition->cols.balls.is_uneven(partition->depth) ? 0.2 : 1;
  fit_until_within<Scalar>(request, FactorKind::hierarchical,
                           caution * squared(std::min(*request.goal.tolerance, 1.0)) * mean_square,
                           rounding_share<Scalar> * mean_square, context, offer, sweep);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
