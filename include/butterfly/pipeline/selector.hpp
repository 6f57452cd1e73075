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

/// The rank-one form ends the search once it meets the tolerance, or without one is exact. It is
/// then kept even if another form would take fewer bytes, since users count on its `solve`.
inline bool is_final(const Goal& goal, const Score& score, double exact_error) {
  return score.has_direct_solve && score.error_bound <= goal.tolerance.value_or(exact_error);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
