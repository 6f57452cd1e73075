// The front door for a matrix that is given by a function for its entries.
#pragma once

#include <algorithm>
#include <limits>
#include <optional>
#include <type_traits>

#include "butterfly/factorize.hpp"

namespace butterfly {
namespace detail {

/// Throws std::invalid_argument for a bad size or option, before anything of that size is
/// allocated.
inline Budget checked_budget(const char* function, Index rows, Index cols, const Options& options) {
  constexpr Index largest = std::numeric_limits<int>::max();  // A permutation's indices are ints.
  require_between(function, "rows", rows, 1, largest);
  require_between(function, "cols", cols, 1, largest);
  check_options(function, options);
  const auto& [max_entries, max_bytes, check_every_entry] = options.sampling;
  if (bytes_of_lists(rows, cols) > static_cast<double>(max_bytes)) {
    reject(function, "options.sampling.max_bytes is ", max_bytes, "; it must be above the ",
           std::fixed, std::setprecision(0), bytes_of_lists(rows, cols),
           " bytes that the lists of ", rows, " rows and ", cols, " columns need");
  }
  if (check_every_entry && max_entries &&
      static_cast<double>(*max_entries) < product_of(rows, cols)) {
    reject(function, "options.sampling.max_entries is ", *max_entries,
           "; with check_every_entry it must be at least all ", rows, " x ", cols);
  }
  return {max_entries.value_or(std::numeric_limits<Index>::max()), max_bytes};
}

/// Without trees, both pointers are null. Throws std::invalid_argument unless they suit the matrix.
inline std::optional<KnownTrees> checked_trees(const char* function, Index rows, Index cols,
                                               const ClusterTree* row_tree,
                                               const ClusterTree* column_tree,
                                               const Options& options) {
  std::optional<KnownTrees> trees;
  if (row_tree != nullptr) trees = known_trees_of(*row_tree, *column_tree);
  check_request(function, rows, cols, /*in_memory=*/false, trees, options);
  return trees;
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
                                         const ClusterTree* row_tree,
                                         const ClusterTree* column_tree, const Options& options) {
  const char* const function = "factorize_entries";
  CallbackSource<Scalar> source(rows, cols, fill, checked_budget(function, rows, cols, options),
                                options);
  return factorize_samples(
      source, checked_trees(function, rows, cols, row_tree, column_tree, options), options);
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
/// set, and an exception from it reaches the caller. The fit is checked on fresh entries, and
/// mended. If sampling fails, all entries are read, as far as options.sampling allows.
///
/// Throws ToleranceError if the tolerance cannot be met and the options set no cap, and
/// std::invalid_argument for a bad size or option, or an entry that is not finite.
template <class Scalar, class Callback>
Factorization<Scalar> factorize_entries(Index rows, Index cols, Callback&& entry,
                                        const Options& options = {}) {
  return detail::factorize_callback<Scalar>(rows, cols, detail::as_fill<Scalar>(entry), nullptr,
                                            nullptr, options);
}

/// The same with known trees.
template <class Scalar, class Callback>
Factorization<Scalar> factorize_entries(Index rows, Index cols, Callback&& entry,
                                        const ClusterTree& row_tree, const ClusterTree& column_tree,
                                        const Options& options = {}) {
  return detail::factorize_callback<Scalar>(rows, cols, detail::as_fill<Scalar>(entry), &row_tree,
                                            &column_tree, options);
}

}  // namespace butterfly

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are keywords and types.
#define BUTTERFLY_DETAIL_FACTORIZE_ENTRIES(linkage, Scalar)                                        \
  linkage template butterfly::Factorization<Scalar> butterfly::detail::factorize_callback<Scalar>( \
      Index, Index, FunctionRef<void(Submatrix<Wide<Scalar>>&)>, const ClusterTree*,               \
      const ClusterTree*, const Options&);                                                         \
  linkage template butterfly::Factorization<Scalar> butterfly::detail::factorize_samples<Scalar>(  \
      CallbackSource<Scalar>&, const std::optional<KnownTrees>&, const Options&);
// NOLINTEND(bugprone-macro-parentheses)
BUTTERFLY_DETAIL_IF_COMPILED(BUTTERFLY_DETAIL_FACTORIZE_ENTRIES)
