// The factorizer for a rank or a tolerance, from samples: one butterfly, by the skeleton sweep.
//
// Each of its levels may leave out an equal share of the allowance. Under a tolerance alone, the
// first sweep is bold: a few sampled ranks pick the size of its blocks, and it may read them only
// on Gauss nodes. If that misses the tolerance widely, the sweeps after it take small blocks and
// check each.
#pragma once

#include <utility>

#include "butterfly/factor/any_rank/depth.hpp"
#include "butterfly/factor/tightening.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Scalar>
void factor_any_rank_from_samples(const Request<Scalar>& request, const Orders& trees,
                                  const Context& context, Offer<Scalar> offer) {
  constexpr int least_doublings = 2;  // Smaller blocks store more bytes, even where fewer scalars.
  // Ranks vary from block to block. A probe misses stray lines, which cost more in larger blocks.
  constexpr Index probes = 6;
  constexpr double least_gain = 1.15;
  constexpr Index large_probe_side = 256;   // Mostly for a high rank of the whole matrix.
  constexpr double most_dense_share = 0.8;  // Of the forecast, beyond which a sweep is not begun.
  constexpr double most_share_at_high_rank = 0.3;  // Its time grows with the cube of the rank.
  constexpr double entries_per_scalar = 12;  // A sweep reads about four, and there may be three.
  const MatrixSource<Scalar>& source = request.source;
  const auto node = [&](bool of_rows, int below, Index number) {
    return node_span(of_rows ? source.rows() : source.cols(), below, number);
  };
  const double mean_square = source.energy() / source.entry_count();
  const double leeway = squared(request.goal.tolerance.value_or(0)) * mean_square;
  const int depth =
      full_depth(source.rows(), source.cols()) - (request.goal.rank ? 0 : least_doublings);
  SkeletonRules careful{depth, request.goal.most_rank(), 0};
  SkeletonRules rules = careful;
  Index rank = 0;
  if (!request.goal.rank) {
    Random random = context.random.fork(-1);
    const auto choose = [&](Index side) {
      return cheapest_depth<Wide<Scalar>>(source.team(), source, trees, node, depth,
                                          {leeway, rounding_share<Scalar>},
                                          {probes, least_gain, side}, random);
    };
    DepthChoice choice = choose(usual_probe_side);
    const bool is_high = !choice.rank;
    if (is_high && !request.geometry.has_sharp_diagonal) choice = choose(large_probe_side);
    if (!choice.rank) return;
    rank = *choice.rank;
    const double storage =
        storage_of(source.rows(), source.cols(), choice.depth, static_cast<double>(rank));
    if (storage > (is_high ? most_share_at_high_rank : most_dense_share) * source.entry_count())
      return;
    source.require_bytes(storage * sizeof(Wide<Scalar>) / source.team().size() / 2);
    allow_effort_of(request, entries_per_scalar * storage);
    // Far beyond its forecast a sweep takes cubic time. Blocks, or reading all, do better.
    constexpr Index stray_lines = 96;
    careful.hopeless_rank = rules.hopeless_rank = 2 * rank + stray_lines;
    rules.depth = choice.depth;
    // A low rank gets wide blocks, and as many rows as those have columns would be all entries.
    constexpr Index rows_per_rank = 8;  // A block that is unlike the probes may have a higher rank.
    rules.most_first_rows = rows_per_rank * (rank + 2);
    // The order of a tree in a plane jumps now and then, which a few checked blocks may miss.
    if (!request.geometry.rows || request.geometry.rows->dimension == 1)
      rules.rank_along_a_line = rank;
  }
  const auto sweep = [&](double own_mean_square, const Lessons& /*lessons*/, const Context& own) {
    rules.mean_square = own_mean_square;
    return SampledFit<Scalar>{
        source.operator_of(SkeletonSweep<Wide<Scalar>>(source, trees, node, rules, own.random,
                                                       own.threads, source.team())
                               .run(own.tracker))};
  };
  // A fit of high rank magnifies what it leaves out, and is tightened at little cost.
  // That begins sooner for a real kernel, in which two waves cross.
  constexpr Index high_rank = is_complex<Scalar> ? 28 : 12;
  constexpr double caution = 8;
  const double first = leeway / std::max(1, rules.depth) / (rank >= high_rank ? caution : 1);
  const double least = rounding_share<Scalar> * mean_square;
  const auto turn_careful = [&] {
    const SkeletonRules before = std::exchange(rules, careful);
    return before.rank_along_a_line > 0 || before.depth != depth;
  };
  fit_until_within<Scalar>(request, trees, FactorKind::butterfly, first, least, context, offer,
                           sweep, turn_careful);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
