// The low-rank term of a sum: the singular values that stand out from a flat bulk.
//
// A butterfly, a sparse matrix and noise spread their energy over many directions. So a sample of
// rows and columns shows a low-rank term as a few values far above the rest, with a gap after them.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>

#include "butterfly/factor/terms/pruning.hpp"
#include "butterfly/linalg/low_rank.hpp"
#include "butterfly/structure/levels.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// At most `side` evenly spread rows and columns, scaled.
template <class Scalar>
Columns<Scalar> spread_sample(Scaled<Scalar> a, Index side, Random random) {
  const Indices rows = stratified_indices(a.view.rows, side, random);
  const Indices cols = stratified_indices(a.view.cols, side, random);
  Columns<Scalar> sample;
  sample.gather(a, rows.data(), length(rows), cols.data(), length(cols));
  return sample;
}

template <class Scalar>
Columns<Scalar> whole_copy(Scaled<Scalar> a) {
  return spread_sample(a, std::max(a.view.rows, a.view.cols), Random(0));
}

/// Sets the low-rank term to the leading directions of the matrix.
template <class Scalar>
void fit_low_rank(Terms<Scalar>& terms, Scaled<Scalar> a, Index rank, int threads) {
  constexpr Index spare = 4;  // With which the rotations find those.
  const LowRank<Scalar> fit =
      LowRankFitter<Scalar>(threads).fit(whole_copy(a), 0, rank + spare, near_svd);
  rank = std::min(rank, fit.rank());
  terms.left = {terms.rows, rank};
  terms.right = {terms.cols, rank};
  for (Index k = 0; k < rank; ++k) {
    for (Index i = 0; i < terms.rows; ++i) terms.left(i, k) = fit.images[k].get(i) / a.scale;
    for (Index j = 0; j < terms.cols; ++j) terms.right(j, k) = conjugate(fit.directions[k].get(j));
  }
}

/// How many singular values stand out, up to the first gap with `share` of their energy before it.
template <class Scalar>
Index spike_count(Scaled<Scalar> a, double share, const Random& random) {
  constexpr Index side = 192;
  constexpr double stands_out = 16;  // Over the mean of the tail. Noise reaches half of that.
  constexpr double gap = 3;
  const Columns<Scalar> sample = spread_sample(a, side, random);
  const Index shorter = std::min(sample.rows(), sample.count());
  const Index most = shorter / 4;
  const LowRank<Scalar> fit = LowRankFitter<Scalar>().fit(sample, 0, most, one_sweep);
  const double bulk = stands_out * fit.residual / static_cast<double>(shorter - most);
  const auto end = std::find_if(fit.energies.begin(), fit.energies.end(),
                                [&](double energy) { return energy <= bulk; });
  const double all = std::accumulate(fit.energies.begin(), end, 0.0);
  Index count = 0;
  double before = 0;
  for (Index k = 0; k < end - fit.energies.begin() && k + 1 < most; ++k) {
    before += fit.energies[k];
    if (k + 1 < fit.rank() && fit.energies[k] < gap * fit.energies[k + 1]) continue;
    count = k + 1;
    if (before >= share * all) break;
  }
  // Where more stand out after the last gap, the values only decay, as those of a kernel do.
  constexpr Index stragglers = 2;
  return before >= share * all || count + stragglers >= end - fit.energies.begin() ? count : 0;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
