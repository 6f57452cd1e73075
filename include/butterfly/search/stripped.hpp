// The search for the butterfly in a sum: runs the rank-one searches on the matrix without the
// singular values and the entries that stand out.
//
// Those take a little of the butterfly along. A rank k leaves it with noise of about
// sqrt(k / m + k / n), which is why the searches here are those for noise.
#pragma once

#include <algorithm>
#include <cmath>

#include "butterfly/factor/terms/remainder.hpp"
#include "butterfly/search/nested.hpp"
#include "butterfly/search/tiling.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Scalar>
Proposals rank_one_trees(View<Scalar> a, const Options& options, const Context& context) {
  const DenseSource<Scalar> source(a);
  if (!has_rank_one_shape(a.rows, a.cols))
    return noisy_tiling_trees(source, tiling::most_noise, context);
  Proposals found(1);
  found[0].trees =
      nested_trees(source.scaled(), options, nested::attempt_limits(a.rows).brief, context.tracker);
  found[0].suits_any_rank = false;
  return found;
}

/// Without the singular values that stand out. A weak term shows in none, and hides the trees only
/// from the tiling search, which takes the tolerance for the noise.
template <class Scalar>
Proposals deflated_search(const Request<Scalar>& request, const Proposals& /*earlier*/,
                          const Context& context) {
  const MatrixSource<Scalar>& source = request.source;
  if (!may_be_a_sum(source)) return {};
  Remainder<Scalar> rest(source.scaled());
  const bool has_spikes = spikes_of(source, rest, context.random).rank() > 0;
  if (!has_spikes && has_rank_one_shape(source.rows(), source.cols())) return {};
  if (entries_above(rest.scaled(), source.energy()).lost <= allowance_of(request)) return {};
  Proposals found = rank_one_trees(rest.scaled().view, request.options, context);
  // So loose a bound lets some tiling fit any smooth kernel.
  if (!found.empty() && largest_radix(found[0].trees.levels) > largest_plain_radix && !has_spikes)
    return {};
  return found;
}

/// Without the entries that stand out too.
template <class Scalar>
Proposals clipped_search(const Request<Scalar>& request, const Proposals& /*earlier*/,
                         const Context& context) {
  constexpr double least_outliers = 1e-5;  // Of the entries. Noise has far fewer.
  const MatrixSource<Scalar>& source = request.source;
  if (!may_be_a_sum(source)) return {};
  Remainder<Scalar> rest(source.scaled());
  spikes_of(source, rest, context.random);
  const SparseTerm<Scalar> outliers = outliers_of(rest);
  if (static_cast<double>(outliers.values.size()) < least_outliers * source.entry_count())
    return {};
  rest.subtract(outliers);
  if (entries_above(rest.scaled(), source.energy()).lost <= allowance_of(request)) return {};
  return rank_one_trees(rest.scaled().view, request.options, context);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
