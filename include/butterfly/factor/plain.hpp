// The forms that need no trees: the largest entries, a low rank, and the matrix as it is.
//
// They are in the user's own order and have no permutations, so each takes the bytes of its usual
// format. All are for a matrix in memory.
#pragma once

#include <algorithm>
#include <utility>

#include "butterfly/factor/request.hpp"
#include "butterfly/factor/terms/spikes.hpp"
#include "butterfly/linalg/interpolative.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Scalar>
Candidate<Scalar> dense_candidate(const MatrixSource<Scalar>& source) {
  const View<Scalar> a = source.scaled().view;
  Terms<Scalar> terms{a.rows, a.cols, {}, {}, {a.rows, a.cols}};
  copy_entries(a, {terms.left.values.data(), a.rows, a.cols, 1, a.rows});
  return {
      ButterflyMatrix<Scalar>(std::move(terms)), source.misfit_of_loss(0), {}, FactorKind::dense};
}

template <class Scalar>
double bytes_worth_trying(const Request<Scalar>& request) {
  return std::min(static_cast<double>(request.bytes_to_beat),
                  request.source.entry_count() * sizeof(Scalar));
}

/// The request has a tolerance.
template <class Scalar>
void factor_sparse(const Request<Scalar>& request, const Orders& /*trees*/,
                   const Context& /*context*/, Offer<Scalar> offer) {
  const MatrixSource<Scalar>& source = request.source;
  const std::optional<Pruning> pruning =
      pruned(source.scaled(), allowance_of(request),
             bytes_worth_trying(request) / (sizeof(Scalar) + sizeof(std::uint32_t)));
  if (!pruning) return;
  const Misfit misfit = source.misfit_of_loss(pruning->kept.lost);
  offer(
      {ButterflyMatrix<Scalar>(Terms<Scalar>{
           source.rows(), source.cols(), {}, sparse_term_of(source.scaled().view, pruning->kept)}),
       misfit,
       {},
       stands_out(*pruning, misfit.error) ? FactorKind::sparse : FactorKind::pruned});
}

/// A bound from below on the rank that keeps `share` of the energy. The k largest of some values
/// add up to at most sqrt(k) times the norm of all, and that norm of the squared singular values
/// comes from the products of a few columns.
template <class Scalar>
double least_rank_for(Scaled<Scalar> a, double energy, double share, Random random) {
  constexpr Index most_columns = 96;
  const Indices rows = first_indices(a.view.rows);
  const Indices cols = stratified_indices(a.view.cols, most_columns, random);
  Columns<Scalar> some;
  some.gather(a, rows.data(), length(rows), cols.data(), length(cols));
  double seen = 0;
  double own = 0;
  double crossed = 0;
  for (Index j = 0; j < some.count(); ++j) {
    const double line = energy_of(some[j], some.padded());
    seen += line;
    own += squared(line);
    for (Index k = 0; k < j; ++k)
      crossed += 2 * squared(Wide<Scalar>(dot(some[j], some[k], some.padded())));
  }
  const double times = static_cast<double>(a.view.cols) / static_cast<double>(some.count());
  constexpr double fair_sample =
      0.8;  // With less of its share of the energy, it missed large columns.
  if (seen * times <= fair_sample * energy) return 0;
  const double pairs = product_of(a.view.cols, a.view.cols - 1) /
                       std::max(1.0, product_of(some.count(), some.count() - 1));
  return squared(share * seen * times) / (own * times + crossed * pairs);
}

/// The first `rank` directions of a fit of the scaled matrix, with as many of its columns as the
/// basis. That spares rank^2 scalars. Spoils the fit.
template <class Scalar>
Terms<Scalar> interpolative_terms(const LowRank<Scalar>& fit, Index rank, RealOf<Scalar> scale) {
  const Index rows = fit.images.rows();
  const Index cols = fit.directions.rows();
  std::vector<std::uint32_t> order(cols);
  std::vector<Scalar> values(rank * (cols - rank));
  const Columns<Scalar> carried = interpolate(fit.directions, rank, 0, order.data(), values.data());
  Terms<Scalar> terms{rows, cols, {}, {}, {rows, rank}, {cols - rank, rank}};
  const Indices places = inverse_order({order.begin(), order.end()});
  Indices basis;  // The places of the pivots in `order`.
  for (Index j = 0; j < cols; ++j) {
    if (places[j] >= rank) continue;
    terms.pivots.push_back(static_cast<std::uint32_t>(j));
    basis.push_back(places[j]);
  }
  std::vector<Scalar> weights(rank);
  for (Index k = 0; k < rank; ++k) {
    const Columns<Scalar> column(rows, 1);
    for (Index i = 0; i < rank; ++i) weights[i] = conjugate(carried[i].get(basis[k]));
    add_combination(column[0], fit.images, weights.data(), rank);
    for (Index i = 0; i < rows; ++i) terms.left(i, k) = column[0].get(i) / scale;
    terms.for_each_right_row([&](Index j, Index row) {
      terms.right(row, k) = conjugate(values[(places[j] - rank) * rank + basis[k]]);
    });
  }
  return terms;
}

/// The least rank at which a fit leaves out no more than that, or one more than it has.
template <class Scalar>
Index rank_within(const LowRank<Scalar>& fit, double allowance) {
  Index rank = 1;
  while (rank <= fit.rank() && fit.energy_beyond(rank) > allowance) ++rank;
  return rank;
}

/// Under heavy noise the pivots miss some of the leading directions. Power steps find those, for as
/// long as they may still spare a share of the rank that is worth the work.
template <class Scalar>
void sharpen(LowRank<Scalar>& fit, Scaled<Scalar> a, double allowance, const Context& context) {
  constexpr int most_steps = 48;
  constexpr double worth = 1.02;
  constexpr double steps_ahead = 12;  // All later steps gain less than so many times the last.
  LowRankFitter<Scalar> fitter(context.threads, &context.tracker);
  for (int step = 0; step < most_steps; ++step) {
    const auto lower = static_cast<Index>(std::ceil(rank_within(fit, allowance) / worth)) - 1;
    if (lower == 0) return;
    const double before = fit.energy_beyond(lower);
    const Columns<Scalar> whole = whole_copy(a);
    fitter.pick_by_power_step(whole, fit);
    fit = fitter.fit_picked(whole, near_svd);
    const double after = fit.energy_beyond(lower);
    if (!(after - steps_ahead * (before - after) <= allowance)) return;
  }
}

/// Offers the truncated SVD, or nearly, if its rank is at most `most`. The request has a tolerance.
template <class Scalar>
void offer_low_rank(const Request<Scalar>& request, Index most, const Context& context,
                    Offer<Scalar> offer) {
  // Pivoted QR takes more directions than the SVD, and finds the leading ones only among more.
  constexpr double tightening = 8;
  constexpr double slack = 1.04;  // The scatter of the bound, and a gain that is worth the work.
  const MatrixSource<Scalar>& source = request.source;
  const Scaled<Scalar> a = source.scaled();
  // One direction more can be a large share of the bytes, so only the rounding is held back.
  const double kept_back =
      rounding_error<Scalar> / std::max(*request.goal.tolerance, rounding_error<Scalar>);
  const double allowance = allowance_of(request, std::max(usually_spent, squared(1 - kept_back)));
  const double affordable =
      bytes_worth_trying(request) / product_of(source.rows() + source.cols(), sizeof(Scalar));
  most = std::min(most, static_cast<Index>(affordable));
  if (most == 0 || allowance >= source.energy() ||
      slack * least_rank_for(a, source.energy(), 1 - allowance / source.energy(), context.random) >
          static_cast<double>(most + 1))
    return;
  constexpr Index small_side = 96;  // Up to it, the whole SVD takes no time.
  const Index side = std::min(source.rows(), source.cols());
  const Index steps = side <= small_side ? side : most + most / 2 + 8;
  if (2 * steps < std::max(source.rows(), source.cols())) {
    const Columns<Scalar> sample = spread_sample(a, 2 * steps, context.random);
    const std::vector<double> left =
        pivoted_qr<Scalar>(sample, 0, steps, nullptr, context.threads, &context.tracker);
    if (left.back() * source.energy() > tightening * allowance * left.front()) return;
  }
  const Columns<Scalar> whole = whole_copy(a);
  LowRankFitter<Scalar> fitter(context.threads, &context.tracker);
  if (fitter.pick_by_pivots(whole, allowance / tightening, steps) > tightening * allowance) return;
  LowRank<Scalar> fit = fitter.fit_picked(whole, near_svd);
  if (fit.residual > allowance / tightening && fit.rank() == steps && steps < side)
    sharpen(fit, a, allowance, context);
  const Index rank = rank_within(fit, allowance);
  if (rank > fit.rank() || rank == source.cols()) return;
  Terms<Scalar> terms = interpolative_terms(fit, rank, a.scale);
  if (!std::all_of(terms.left.values.begin(), terms.left.values.end(), is_finite<Scalar>)) return;
  Candidate<Scalar> found{ButterflyMatrix<Scalar>(std::move(terms)),
                          source.misfit_of_loss(fit.energy_beyond(rank)),
                          {},
                          FactorKind::low_rank};
  measure_if_tiny(found, source, context);
  offer(std::move(found));
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
