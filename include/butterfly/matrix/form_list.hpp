// Lists of stored forms, for the work that needs a form's own type: casting and saving.
#pragma once

#include "butterfly/matrix/chain_form.hpp"
#include "butterfly/matrix/network_form.hpp"
#include "butterfly/matrix/program_form.hpp"
#include "butterfly/matrix/tiling_form.hpp"

namespace butterfly::detail {

template <class... Forms>
struct FormList {
  /// Calls use(static_cast<const Form*>(nullptr)) for the form with that tag, if there is one.
  template <class Use>
  static bool with_tag(int tag, const Use& use) {
    return ((tag == Forms::saved_tag && (use(static_cast<const Forms*>(nullptr)), true)) || ...);
  }

  /// Calls use(form) with the form as its own type.
  template <class Scalar, class Use>
  static void visit(const StoredForm<Scalar>& form, const Use& use) {
    with_tag(form.facts().tag, [&](auto* type) { use(*static_cast<decltype(type)>(&form)); });
  }
};

/// The forms of one term, and some more. Tags are part of the saved format, and never change. 0 is
/// the operator without a form.
template <class Scalar, class... More>
using TermForms = FormList<NetworkForm<Scalar>, ChainForm<Scalar>, ProgramForm<Scalar>,
                           TilingForm<Scalar>, More...>;

}  // namespace butterfly::detail
