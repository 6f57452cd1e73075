// The factorizer for a rank or a tolerance, from samples: tightens the fit until the error holds.
//
// Each level of the skeleton sweep may leave out an equal share of the allowance. Interpolation can
// magnify what is left out, so the error is then estimated on fresh lines. If its bound is above
// the tolerance, the sweep is repeated with a smaller share, for as long as that helps.
#pragma once

#include <algorithm>
#include <type_traits>
#include <utility>

#include "butterfly/factor/any_rank/skeletons.hpp"
#include "butterfly/factor/request.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The sweep works in double precision.
template <class Scalar>
ButterflyMatrix<Scalar> in_precision_of(BlockChain<Wide<Scalar>> chain) {
  if constexpr (std::is_same_v<Scalar, Wide<Scalar>>) {
    return ButterflyMatrix<Scalar>(std::move(chain));
  } else {
    return ButterflyMatrix<Scalar>(cast_chain<Scalar>(chain));
  }
}

template <class Scalar>
void factor_any_rank_from_samples(const Request<Scalar>& request, const Orders& trees,
                                  const Context& context, Offer<Scalar> offer) {
  constexpr Index most_sweeps = 3;  // Each reads as many entries again.
  // Blocks of 2^2 times the model's area store about the least for an oscillatory kernel.
  constexpr int usual_doublings = 2;
  // A tighter fit aims this far below the tolerance. If it does not lower the error by as much,
  // that comes from the rank, or from what the samples miss.
  constexpr double aim = 0.7;
  // On the energy: a gentler step would change no rank, and a harsher one follows a wild estimate.
  constexpr double gentlest_step = 0.5;
  constexpr double harshest_step = 1e-3;
  constexpr double progress_share = 0.8;  // Most calls end after one sweep.

  const MatrixSource<Scalar>& source = request.source;
  const double tolerance = request.goal.tolerance.value_or(0);
  const int depth =
      full_depth(source.rows(), source.cols()) - (request.goal.rank ? 0 : usual_doublings);
  const double mean_square = source.energy() / source.entry_count();
  // Below the entries' own rounding there is only noise to fit, whose rank is full.
  const double least = squared(2 * epsilon<Scalar>) * mean_square;
  SkeletonRules rules{depth, request.goal.most_rank(), squared(tolerance) * mean_square / depth};
  Tracker rest = context.tracker;
  double before = std::numeric_limits<double>::infinity();
  for (Index k = 0; k < most_sweeps; ++k, rest = rest.part(progress_share, 1)) {
    rules.mean_square = std::max(rules.mean_square, least);
    ButterflyMatrix<Scalar> b = in_precision_of<Scalar>(
        SkeletonSweep<Wide<Scalar>>(source, trees, rules, context.random.fork(2 * k),
                                    context.threads)
            .run(rest.part(0, progress_share)));
    const Misfit misfit =
        source.misfit_of(b, {context.random.fork(2 * k + 1), context.threads, rest});
    offer({std::move(b), misfit});
    const double bound = misfit.error_bound;
    if (bound <= tolerance || rules.mean_square == least || misfit.error > aim * before) return;
    rules.mean_square *= std::clamp(squared(aim * tolerance / bound), harshest_step, gentlest_step);
    before = misfit.error;
  }
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
