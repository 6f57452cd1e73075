// The front door for a matrix that is given by a function for its entries.
#pragma once

#include <algorithm>
#include <limits>
#include <optional>
#include <type_traits>

#include "butterfly/factorize.hpp"

namespace butterfly {
namespace detail {

/// Throws std::invalid_argument for a bad size, tree or option.
inline Budget checked_budget(const char* function, Index rows, Index cols,
                             const std::optional<KnownTrees>& known_trees, const Options& options) {
  constexpr Index largest = std::numeric_limits<int>::max();  // A permutation's indices are ints.
  // Above what an oscillatory kernel needs at a million points, and enough to read 5400^2 whole
  // after sampling it.
  constexpr double usual_entries_per_line = 4096;
  require_between(function, "rows", rows, 1, largest);
  require_between(function, "cols", cols, 1, largest);
  check_request(function, rows, cols, /*in_memory=*/false, known_trees, options);
  const double lines = static_cast<double>(rows) + static_cast<double>(cols);
  return {options.sampling.max_entries.value_or(saturated(usual_entries_per_line * lines)),
          options.sampling.max_bytes};
}

template <class Scalar>
Factorization<Scalar> factorize_samples(CallbackSource<Scalar>& source,
                                        const std::optional<KnownTrees>& known_trees,
                                        const Options& options) {
  return factorize_source<Scalar>(source, known_trees, options);
}

template <class Scalar>
Factorization<Scalar> factorize_callback(Index rows, Index cols,
                                         FunctionRef<void(Submatrix<Wide<Scalar>>&)> fill,
                                         const std::optional<KnownTrees>& known_trees,
                                         const Options& options) {
  CallbackSource<Scalar> source(
      rows, cols, fill, checked_budget("factorize_entries", rows, cols, known_trees, options),
      options);
  return factorize_samples(source, known_trees, options);
}

/// Either form of the user's callback, as one that fills a block in double precision.
template <class Scalar, class Callback>
auto as_fill(Callback& callback) {
  static_assert(is_supported_scalar<Scalar>,
                "butterfly works on float, double, std::complex<float> and std::complex<double>");
  return [&callback](Submatrix<Wide<Scalar>>& wanted) {
    const Indices& rows = wanted.rows;
    const Indices& cols = wanted.cols;
    Matrix<Wide<Scalar>>& block = wanted.entries;
    if constexpr (std::is_invocable_v<Callback&, Index, Index>) {
      for (Index j = 0; j < length(cols); ++j) {
        for (Index i = 0; i < length(rows); ++i)
          block(i, j) = static_cast<Scalar>(callback(rows[i], cols[j]));
      }
    } else {
      static_assert(
          std::is_invocable_v<Callback&, const Indices&, const Indices&, UserMatrix<Scalar>&>,
          "the callback must be entry(i, j) or fill(row_indices, column_indices, block)");
      UserMatrix<Scalar> own(block.rows(), block.cols());
      std::fill_n(own.data(), own.size(), std::numeric_limits<RealOf<Scalar>>::quiet_NaN());
      callback(rows, cols, own);
      if (own.rows() != block.rows() || own.cols() != block.cols()) {
        reject("factorize_entries", "fill made its block ", own.rows(), " x ", own.cols(),
               "; it must stay ", block.rows(), " x ", block.cols());
      }
      for (Index j = 0; j < own.cols(); ++j) {
        for (Index i = 0; i < own.rows(); ++i) block(i, j) = own(i, j);
      }
    }
  };
}

}  // namespace detail

/// Searches for the trees of a matrix that is too large to store, and factors it.
///
/// `entry` is either entry(i, j), or fill(row_indices, column_indices, block), which gets two
/// std::vector<Index> and sets every entry of an Eigen matrix of their sizes. Indices are the
/// user's own. It is called from the caller's thread alone, unless options.concurrent_entries is
/// set, and an exception from it reaches the caller. The error is estimated on fresh rows and
/// columns. If sampling fails and the whole matrix fits options.sampling, it is read whole. Throws
/// std::invalid_argument for a bad size or option, or an entry that is not finite.
template <class Scalar, class Callback>
Factorization<Scalar> factorize_entries(Index rows, Index cols, Callback&& entry,
                                        const Options& options = {}) {
  return detail::factorize_callback<Scalar>(rows, cols, detail::as_fill<Scalar>(entry),
                                            std::nullopt, options);
}

/// The same with known trees.
template <class Scalar, class Callback>
Factorization<Scalar> factorize_entries(Index rows, Index cols, Callback&& entry,
                                        const ClusterTree& row_tree, const ClusterTree& column_tree,
                                        const Options& options = {}) {
  return detail::factorize_callback<Scalar>(rows, cols, detail::as_fill<Scalar>(entry),
                                            detail::known_trees_of(row_tree, column_tree), options);
}

}  // namespace butterfly

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are keywords and types.
#define BUTTERFLY_DETAIL_FACTORIZE_ENTRIES(linkage, Scalar)                                        \
  linkage template butterfly::Factorization<Scalar> butterfly::detail::factorize_callback<Scalar>( \
      Index, Index, FunctionRef<void(Submatrix<Wide<Scalar>>&)>, const std::optional<KnownTrees>&, \
      const Options&);                                                                             \
  linkage template butterfly::Factorization<Scalar> butterfly::detail::factorize_samples<Scalar>(  \
      CallbackSource<Scalar>&, const std::optional<KnownTrees>&, const Options&);
// NOLINTEND(bugprone-macro-parentheses)
BUTTERFLY_DETAIL_IF_COMPILED(BUTTERFLY_DETAIL_FACTORIZE_ENTRIES)
