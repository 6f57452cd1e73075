// The front door: checks the input, picks a search, factors, and reports.
#pragma once

#include <chrono>
#include <optional>
#include <utility>

#include "butterfly/factorization.hpp"
#include "butterfly/search/alternating.hpp"
#include "butterfly/search/chance.hpp"
#include "butterfly/search/nested.hpp"

namespace butterfly {
namespace detail {

template <class Scalar>
void check_request(View<Scalar> a, const std::optional<Orders>& trees, const Options& options) {
  const char* const function = "factorize";
  require_not_empty(function, "A", a);
  check_options(function, options);
  if (trees) {
    require_covers(function, "row_tree", length(trees->rows), a.rows, "rows");
    require_covers(function, "column_tree", length(trees->cols), a.cols, "columns");
  }
  if (a.rows != a.cols || !is_power_of_two(a.rows)) {
    reject(function, "A is ", a.rows, " x ", a.cols,
           "; it must be square, of a size that is a power of two, as no other shape is supported "
           "yet");
  }
  if (options.rank.value_or(1) != 1) {
    reject(function, "options.rank is ", *options.rank,
           "; it must be 1 or unset, as no other rank is supported yet");
  }
  if (options.tolerance) {
    reject(function, "options.tolerance is ", *options.tolerance,
           "; it must be unset, as a tolerance is not supported yet");
  }
  if (options.method == Method::multiscale) {
    reject(function, "options.method is multiscale, which is not supported yet; it must be ",
           "automatic, nested or alternating");
  }
}

inline Tracker tracker_for(const Options& options) {
  if (!options.progress) return {};
  return Tracker([&options](const char* stage, double fraction) {
    return options.progress(Progress{stage, fraction});
  });
}

template <class Scalar>
SearchOutcome search(Scaled<Scalar> a, const Options& options, const Tracker& tracker) {
  if (options.method == Method::alternating) return alternating_search(a, options, tracker);
  return nested_search(a, options, tracker);
}

template <class Scalar>
Factorization<Scalar> factorize_view(View<Scalar> a, const std::optional<Orders>& known_trees,
                                     const Options& options) {
  constexpr double search_share = 0.98;
  const auto began = std::chrono::steady_clock::now();
  check_request(a, known_trees, options);
  const Tracker tracker = tracker_for(options);
  Factorization<Scalar> result;

  std::optional<RealOf<Scalar>> scale;
  SearchOutcome found;
  if (known_trees) {
    found.trees = *known_trees;
  } else {
    scale = checked_scale("factorize", "A", a);
    found = search<Scalar>({a, *scale}, options, tracker.part(0, search_share, "searching"));
    result.method = options.method == Method::automatic ? Method::nested : options.method;
  }

  // One pass over the matrix is prompt, so even a cancelled call gets the factors of its trees.
  const Tracker factoring = tracker.part(known_trees ? 0 : search_share, 1, "factoring");
  const bool cancelled = !until_cancelled([&] { factoring.report(); });
  RankOneFactors<Scalar> factors = rank_one_factors(a, scale, found.trees, options.threads);
  result.matrix = ButterflyMatrix<Scalar>(std::move(factors.network));
  result.relative_error = factors.relative_error;
  result.structure_found = beats_chance(a.rows, is_complex<Scalar>, result.relative_error);
  result.row_tree = ClusterTree::from_order(std::move(found.trees.rows));
  result.column_tree = ClusterTree::from_order(std::move(found.trees.cols));
  result.levels = std::move(found.levels);
  if (!found.consistent) result.status = Status::inconsistent_partitions;
  if (cancelled) result.status = Status::cancelled;
  until_cancelled([&] { factoring.report(1); });
  result.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  return result;
}

}  // namespace detail

/// Searches for the row and column trees of A, and factors it as Q^T X1 ... XL P.
///
/// A is any dense Eigen expression, and is not copied if it is stored. A matrix without structure
/// is no error: the result says so. Throws std::invalid_argument for an empty matrix, an entry
/// that is not finite, or a bad option.
template <class Derived>
Factorization<typename Derived::Scalar> factorize(const Eigen::DenseBase<Derived>& a,
                                                  const Options& options = {}) {
  const auto& storage = detail::stored(a);
  return detail::factorize_view(detail::view_of(storage), std::nullopt, options);
}

/// Factors A with known trees, in O(N^2). Also throws when their sizes are not those of A.
template <class Derived>
Factorization<typename Derived::Scalar> factorize(const Eigen::DenseBase<Derived>& a,
                                                  const ClusterTree& row_tree,
                                                  const ClusterTree& column_tree,
                                                  const Options& options = {}) {
  const auto& storage = detail::stored(a);
  return detail::factorize_view(detail::view_of(storage),
                                detail::Orders{row_tree.order(), column_tree.order()}, options);
}

}  // namespace butterfly
