// Compiles the heavy code once for a whole program, in place of once for each file that uses it.
//
// Put BUTTERFLY_INSTANTIATE(double) in one source file, and BUTTERFLY_DECLARE(double) before the
// first use in the others. Both go outside all namespaces, and all files need the same flags.
#pragma once

#include "butterfly/factorize_entries.hpp"

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are keywords and types.
#define BUTTERFLY_DETAIL_INSTANCES(linkage, Scalar)                                                \
  linkage template butterfly::Factorization<Scalar> butterfly::detail::factorize_view(             \
      View<Scalar>, const std::optional<Orders>&, const Options&);                                 \
  linkage template butterfly::Factorization<Scalar> butterfly::detail::factorize_callback<Scalar>( \
      Index, Index, FunctionRef<void(Submatrix<Wide<Scalar>>&)>, const std::optional<Orders>&,     \
      const Options&);                                                                             \
  linkage template void butterfly::detail::NetworkProduct<Scalar>::apply(                          \
      Variant, const View<Scalar>&, const StridedView<Scalar>&, int) const;                        \
  linkage template void butterfly::detail::apply_chain(const BlockChain<Scalar>&, Variant,         \
                                                       View<Scalar>, StridedView<Scalar>, int);
// NOLINTEND(bugprone-macro-parentheses)

#define BUTTERFLY_INSTANTIATE(Scalar) BUTTERFLY_DETAIL_INSTANCES(, Scalar)
#define BUTTERFLY_DECLARE(Scalar) BUTTERFLY_DETAIL_INSTANCES(extern, Scalar)
