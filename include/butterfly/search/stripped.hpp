// The search for the butterfly in a sum: runs the rank-one searches on the matrix without the
// singular values and the entries that stand out.
//
// Those take a little of the butterfly along. A rank k leaves it with noise of about
// sqrt(k / m + k / n), which is why the searches here are those for noise.
#pragma once

#include <algorithm>
#include <limits>

#include "butterfly/factor/terms/remainder.hpp"
#include "butterfly/search/nested.hpp"
#include "butterfly/search/tiling.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Scalar>
bool shows_siblings(Scaled<Scalar> a, siblings::Partners partners, const Random& random) {
  // A low rank leaves more noise in a smaller matrix, which is also more quickly searched.
  return a.view.rows <= 2 * siblings::largest_unscreened_size ||
         (!is_mostly_zero(a.view, random) &&
          siblings::Sample<Wide<Scalar>>(a, random).has_siblings_in_noise(partners) &&
          siblings::Sample<Wide<Scalar>>(a.transposed(), random).has_siblings_in_noise(partners));
}

/// Whether a square of size 2^L shows signs of a rank-one butterfly beside other terms, in the
/// given order.
template <class Scalar>
bool given_order_may_suit_a_sum(const Request<Scalar>& request, const Random& random) {
  const MatrixSource<Scalar>& source = request.source;
  constexpr auto adjacent = siblings::Partners::adjacent;
  if (!may_be_a_sum(source)) return false;
  if (shows_siblings(source.scaled(), adjacent, random)) return true;
  Remainder<Scalar> rest(source.scaled());
  return spikes_of(request, rest).rank() > 0 && shows_siblings(rest.scaled(), adjacent, random);
}

template <class Scalar>
Proposals rank_one_trees(View<Scalar> a, const Options& options, const Context& context) {
  const DenseSource<Scalar> source(a);
  if (!has_rank_one_shape(a.rows, a.cols)) {
    // So loose a bound lets some tiling fit any smooth kernel.
    if (std::min(a.rows, a.cols) > siblings::largest_unscreened_size &&
        siblings::Sample<Wide<Scalar>>(source.scaled(), context.random).is_smooth())
      return {};
    return noisy_tiling_trees(source, tiling::most_noise, context);
  }
  if (!shows_siblings(source.scaled(), siblings::Partners::any, context.random)) return {};
  const bool may_give_up = a.rows > nested::largest_cheap_size;
  return brief_nested_trees(source.scaled(), options, may_give_up, context.tracker);
}

/// Without the singular values that stand out. A weak term shows in none, but hides the trees
/// from the searches that take the tolerance for the noise.
template <class Scalar>
Proposals deflated_search(const Request<Scalar>& request, const Proposals& earlier,
                          const Context& context) {
  const MatrixSource<Scalar>& source = request.source;
  if (!may_be_a_sum(source)) return {};
  Remainder<Scalar> rest(source.scaled());
  const bool has_spikes = spikes_of(request, rest).rank() > 0;
  // A weak term would have hidden all levels, and not only some.
  const auto has_levels = [](const Proposal& found) { return !found.trees.levels.empty(); };
  if (!has_spikes && std::any_of(earlier.begin(), earlier.end(), has_levels) &&
      request.bytes_to_beat < std::numeric_limits<Index>::max())
    return {};
  if (energy_of(rest.scaled()) <= allowance_of(request)) return {};
  Proposals found = rank_one_trees(rest.scaled().view, request.options, context);
  // Without a term to explain it, one of large blocks is only a loose fit.
  if (!found.empty() && largest_radix(found[0].trees.levels) > largest_plain_radix && !has_spikes)
    return {};
  return found;
}

/// Without the entries that stand out too.
template <class Scalar>
Proposals clipped_search(const Request<Scalar>& request, const Proposals& /*earlier*/,
                         const Context& context) {
  constexpr double least_share = 0.03;  // Of the energy. Less was only noise to the search before.
  const MatrixSource<Scalar>& source = request.source;
  if (!may_be_a_sum(source)) return {};
  Remainder<Scalar> rest(source.scaled());
  spikes_of(request, rest);
  const double before = energy_of(rest.scaled());
  const EntryList outliers = outliers_of(rest.scaled(), before, context.threads);
  if (outliers.lost > (1 - least_share) * before || outliers.lost <= allowance_of(request))
    return {};
  rest.subtract(sparse_term_of(rest.scaled().view, outliers));
  return rank_one_trees(rest.scaled().view, request.options, context);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
