// The factorizer for a rank or a tolerance, from samples: one butterfly, by the skeleton sweep.
//
// Each of its levels may leave out an equal share of the allowance.
#pragma once

#include <type_traits>
#include <utility>

#include "butterfly/factor/any_rank/skeletons.hpp"
#include "butterfly/factor/tightening.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Scalar>
void factor_any_rank_from_samples(const Request<Scalar>& request, const Orders& trees,
                                  const Context& context, Offer<Scalar> offer) {
  // Blocks of 2^2 times the model's area store about the least for an oscillatory kernel.
  constexpr int usual_doublings = 2;
  const MatrixSource<Scalar>& source = request.source;
  const int depth =
      full_depth(source.rows(), source.cols()) - (request.goal.rank ? 0 : usual_doublings);
  const auto node = [&](bool of_rows, int below, Index number) {
    return node_span(of_rows ? source.rows() : source.cols(), below, number);
  };
  const auto sweep = [&](double mean_square, const Context& own) {
    const SkeletonRules rules{depth, request.goal.most_rank(), mean_square};
    BlockChain<Wide<Scalar>> chain =
        SkeletonSweep<Wide<Scalar>>(source, trees, node, rules, own.random, own.threads)
            .run(own.tracker);
    if constexpr (std::is_same_v<Scalar, Wide<Scalar>>) {
      return ButterflyMatrix<Scalar>(std::move(chain));
    } else {
      return ButterflyMatrix<Scalar>(cast_chain<Scalar>(chain));
    }
  };
  const double mean_square = source.energy() / source.entry_count();
  fit_until_within<Scalar>(request, FactorKind::butterfly,
                           squared(request.goal.tolerance.value_or(0)) * mean_square / depth,
                           rounding_share<Scalar> * mean_square, context, offer, sweep);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
