// Trees for a matrix in memory with a sharp diagonal, by a few cheap rounds of the multiscale
// search.
//
// Neighbouring lines of such a kernel are correlated, so its order shows at once and from small
// samples. But its storage lies in a few blocks on the diagonal, which the survey misses. So no
// score steers these rounds. Two pairs of trees are proposed, and their factors decide.
#pragma once

#include "butterfly/search/multiscale.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::multiscale {

template <class Scalar>
Proposals peaked_search(const Request<Scalar>& request, const Proposals& /*earlier*/,
                        const Context& context) {
  constexpr Effort light{256, 256};  // Four times as much finds no better trees.
  constexpr RowSimilarity first{SimilarityKind::values, 2, {512, 1024}};
  constexpr RowSimilarity coarse{SimilarityKind::coarse, 2, light};  // Best in a plane or a volume.
  constexpr RowSimilarity matched{SimilarityKind::matched, 2, light, 4};  // Best on a curve.
  constexpr Index rebuilds = 7;
  const Scaled<Scalar> a = request.source.scaled();
  Random random = context.random;
  Orders trees{random.permutation(a.view.rows), random.permutation(a.view.cols)};
  Proposals found;
  until_cancelled([&] {
    for (Index k = 0; k < rebuilds; ++k) {
      const bool is_matched = k + 2 >= rebuilds;
      rebuild_tree(a, trees, k % 2 == 0 ? Tree::columns : Tree::rows,
                   k == 0 ? first : (is_matched ? matched : coarse),
                   {random.fork(k), context.threads, context.tracker.step(k, rebuilds)});
      if (k + 3 == rebuilds || k + 1 == rebuilds) found.push_back(without_rank_one(trees));
    }
  });
  return found;
}

}  // namespace butterfly::detail::multiscale
BUTTERFLY_END_CONTROL_CODE
