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

/// Whether most blocks between nodes of some hundred lines have a rank well below that. Otherwise,
/// as for noise or in many dimensions, the sweep would be slow, and end near the dense matrix.
template <class Field>
bool has_low_ranks(const EntrySource<Field>& source, const Orders& trees, Leeway leeway,
                   Random random) {
  constexpr Index side = 256;
  constexpr Index probes = 5;
  // The lines that are read of each node, and the rank that passes. Most kernels pass the first.
  for (const auto& [lines, most] : {std::pair<Index, Index>{40, 26}, {side, 64}}) {
    const auto some = [&, count = lines](const Indices& order) {
      const int depth = ceil_log2(length(order) / side + 1);
      const Span node = node_span(length(order), depth, random.below(power_of_two(depth)));
      const Index first = std::max<Index>(0, std::min(node.first, length(order) - side));
      return stratified_sample(order, {first, std::min(side, length(order))}, count, random);
    };
    Index passed = 0;
    for (Index k = 0; k < probes; ++k) {
      Submatrix<Field> block{some(trees.rows), some(trees.cols), {}};
      source.read(block);
      const double enough =
          Leeway{leeway.energy * static_cast<double>(block.entries.size()), leeway.rounding}.with(
              block.entries.squaredNorm());
      passed +=
          pivoted_qr(columns_of(view_of(block.entries)), enough, most).back() <= enough ? 1 : 0;
    }
    if (2 * passed > probes) return true;
  }
  return false;
}

/// The request has a tolerance, and a geometry of one space.
template <class Scalar>
void factor_blocks(const Request<Scalar>& request, const Orders& trees, const Context& context,
                   Offer<Scalar> offer) {
  const MatrixSource<Scalar>& source = request.source;
  const double mean_square = source.energy() / source.entry_count();
  const double allowed = squared(std::min(*request.goal.tolerance, 1.0)) * mean_square;
  constexpr double most_unprobed = 0x1p23;  // Entries. The nodes of a smaller matrix mostly touch.
  if (source.in_memory() == nullptr && source.entry_count() > most_unprobed &&
      !has_low_ranks<Wide<Scalar>>(source, trees, {allowed, rounding_share<Scalar>},
                                   context.random.fork(-2)))
    return;
  std::optional<BlockPartition> partition = partition_into_blocks(request.geometry, trees, context);
  if (!partition) return;
  partition->is_symmetric = is_symmetric<Wide<Scalar>>(
      source.team(), source, trees, *partition, squared(rounding_error<Scalar>),
      {context.random.fork(-1), context.threads, context.tracker.part(0, 0)});
  allow_effort_of(request, source.entry_count());  // Beyond that, reading all is the surer way.
  const auto sweep = [&](double own_mean_square, const Lessons& lessons, const Context& own) {
    const Leeway leeway{own_mean_square * source.entry_count(), rounding_share<Scalar>};
    SampledFit<Scalar> fit;
    fit.matrix = source.operator_of(
        BlockSweep<Wide<Scalar>>(source, trees, *partition, leeway, lessons, own, source.team())
            .run(fit.surprises));
    return fit;
  };
  // Where the density is uneven, samples see less of what a fit leaves. That would cost a second
  // fit.
  const double caution = partition->cols.balls.is_uneven(partition->depth) ? 0.2 : 1;
  fit_until_within<Scalar>(request, trees, FactorKind::hierarchical, caution * allowed,
                           rounding_share<Scalar> * mean_square, context, offer, sweep);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
