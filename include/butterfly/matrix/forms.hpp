// All the stored forms, and the products among them that are compiled once for a project.
#pragma once

#include "butterfly/matrix/sum_form.hpp"

namespace butterfly::detail {

template <class Scalar>
using AllForms = TermForms<Scalar, SumForm<Scalar>>;

}  // namespace butterfly::detail

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are keywords and types.
#define BUTTERFLY_DETAIL_PRODUCTS(linkage, Scalar)                                              \
  linkage template void butterfly::detail::NetworkProduct<Scalar>::apply(                       \
      Variant, const View<Scalar>&, const StridedView<Scalar>&, int) const;                     \
  linkage template void butterfly::detail::apply_chain(const BlockChain<Scalar>&, Variant,      \
                                                       View<Scalar>, StridedView<Scalar>, int); \
  linkage template void butterfly::detail::TilingProduct<Scalar>::apply(                        \
      Variant, const View<Scalar>&, const StridedView<Scalar>&, int) const;                     \
  linkage template void butterfly::detail::apply_terms(const Terms<Scalar>&, Variant,           \
                                                       View<Scalar>, StridedView<Scalar>, int); \
  linkage template class butterfly::detail::ProgramProduct<Scalar>;
// NOLINTEND(bugprone-macro-parentheses)
BUTTERFLY_DETAIL_IF_COMPILED(BUTTERFLY_DETAIL_PRODUCTS)
