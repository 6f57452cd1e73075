// The front door for a matrix in memory.
#pragma once

#include <optional>

#include "butterfly/pipeline/pipeline.hpp"

namespace butterfly {
namespace detail {

template <class Scalar>
Factorization<Scalar> factorize_view(View<Scalar> a, const std::optional<KnownTrees>& known_trees,
                                     const Options& options) {
  require_not_empty("factorize", "A", a);
  check_request("factorize", a.rows, a.cols, /*in_memory=*/true, known_trees, options);
  DenseSource<Scalar> source(a);
  return factorize_source<Scalar>(source, known_trees, options);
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
                                detail::known_trees_of(row_tree, column_tree), options);
}

}  // namespace butterfly

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are keywords and types.
#define BUTTERFLY_DETAIL_FACTORIZE(linkage, Scalar)                                    \
  linkage template butterfly::Factorization<Scalar> butterfly::detail::factorize_view( \
      View<Scalar>, const std::optional<KnownTrees>&, const Options&);
// NOLINTEND(bugprone-macro-parentheses)
BUTTERFLY_DETAIL_IF_COMPILED(BUTTERFLY_DETAIL_FACTORIZE)
