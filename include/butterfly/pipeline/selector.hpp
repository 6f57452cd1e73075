// Which of two candidates is better, and whether one is good enough to stop. These are pure
// functions of a few numbers, and know nothing of the matrix.
#pragma once

#include "butterfly/factor/request.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

struct Score {
  double error;
  double error_bound;
  Index bytes;
  bool has_direct_solve;
};

template <class Scalar>
Score score_of(const Candidate<Scalar>& candidate) {
  // Any matrix is a tiling of large enough blocks, whose solve is no reason to stop.
  const bool counts = candidate.kind != FactorKind::tiling || candidate.is_conclusive;
  return {candidate.misfit.error, candidate.misfit.error_bound, candidate.matrix.bytes(),
          counts && candidate.matrix.has_direct_solve()};
}

inline bool meets_tolerance(const Goal& goal, const Score& score) {
  return goal.tolerance && score.error_bound <= *goal.tolerance;
}

/// Within a tolerance, fewer bytes win. Otherwise the lower error does. This is a strict weak
/// order, so the best of several candidates does not depend on when each comes, but for ties.
inline bool is_better(const Goal& goal, const Score& a, const Score& b) {
  const bool within = meets_tolerance(goal, a);
  if (within != meets_tolerance(goal, b)) return within;
  if (within && a.bytes != b.bytes) return a.bytes < b.bytes;
  return a.error != b.error ? a.error < b.error : a.bytes < b.bytes;
}

/// Whether a candidate is exact, and about as small as a fast transform, or if sparse, smaller. No
/// other trees are then worth their search.
template <class Scalar>
bool is_exact_and_small(const Goal& goal, const Candidate<Scalar>& candidate) {
  constexpr double far_below = 1e-3;  // A fit that is not exact spends most of its tolerance.
  constexpr double most_dense_share = 0.25;
  // For each line and level. A butterfly of rank two takes up to four, and a rank of 20 as much.
  const double most_scalars = candidate.kind == FactorKind::sparse ? 1 : 4;
  const ButterflyMatrix<Scalar>& b = candidate.matrix;
  const double error = candidate.misfit.error_bound;
  const auto scalars = static_cast<double>(b.parameter_count());
  return goal.tolerance && error <= *goal.tolerance &&
         error <= std::max(least_trusted_error<Scalar>, far_below * *goal.tolerance) &&
         scalars <= most_dense_share * product_of(b.rows(), b.cols()) &&
         scalars <= most_scalars *
                        product_of(std::max(b.rows(), b.cols()), full_depth(b.rows(), b.cols()));
}

/// Whether no search for other trees is worth its time. The factorizers of tilings and sums know
/// that best, as the size of a sum's terms says nothing of its trees.
template <class Scalar>
bool is_conclusive(const Goal& goal, const Candidate<Scalar>& candidate) {
  const bool has_own_rule = candidate.kind == FactorKind::tiling ||
                            candidate.kind == FactorKind::sum ||
                            candidate.matrix.has_direct_solve();
  return has_own_rule ? candidate.is_conclusive : is_exact_and_small(goal, candidate);
}

/// The rank-one form ends the search once it meets the tolerance, or without one is exact. It is
/// then kept even if another form would take fewer bytes, since users count on its `solve`.
inline bool is_final(const Goal& goal, const Score& score, double exact_error) {
  return score.has_direct_solve && score.error_bound <= goal.tolerance.value_or(exact_error);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
