// The list of the stored forms, for the work that needs a form's own type: casting and saving.
#pragma once

#include "butterfly/matrix/chain_form.hpp"
#include "butterfly/matrix/network_form.hpp"
#include "butterfly/matrix/program_form.hpp"

namespace butterfly::detail {

template <class... Forms>
struct FormList {
  /// Calls use(static_cast<const Form*>(nullptr)) for the form with that tag, if there is one.
  template <class Use>
  static bool with_tag(int tag, const Use& use) {
    return ((tag == Forms::saved_tag && (use(static_cast<const Forms*>(nullptr)), true)) || ...);
  }
};

/// Tags are part of the saved format, and never change. 0 is the operator without a form.
template <class Scalar>
using AllForms = FormList<NetworkForm<Scalar>, ChainForm<Scalar>, ProgramForm<Scalar>>;

/// Calls use(form) with the form as its own type.
template <class Scalar, class Use>
void visit_form(const StoredForm<Scalar>& form, const Use& use) {
  AllForms<Scalar>::with_tag(form.facts().tag,
                             [&](auto* type) { use(*static_cast<decltype(type)>(&form)); });
}

}  // namespace butterfly::detail

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are keywords and types.
#define BUTTERFLY_DETAIL_PRODUCTS(linkage, Scalar)                                              \
  linkage template void butterfly::detail::NetworkProduct<Scalar>::apply(                       \
      Variant, const View<Scalar>&, const StridedView<Scalar>&, int) const;                     \
  linkage template void butterfly::detail::apply_chain(const BlockChain<Scalar>&, Variant,      \
                                                       View<Scalar>, StridedView<Scalar>, int); \
  linkage template class butterfly::detail::ProgramProduct<Scalar>;
// NOLINTEND(bugprone-macro-parentheses)
BUTTERFLY_DETAIL_IF_COMPILED(BUTTERFLY_DETAIL_PRODUCTS)
