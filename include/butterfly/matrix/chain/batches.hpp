// Takes vectors through the block kernels: in panels that threads share out, and the last few
// alone.
#pragma once

#include <algorithm>

#include "butterfly/detail/scratch.hpp"
#include "butterfly/detail/threads.hpp"
#include "butterfly/matrix/chain/block_kernel.hpp"
#include "butterfly/matrix/stored_form.hpp"

namespace butterfly::detail {

/// The coefficients that one task of a product reads: some tens of microseconds.
inline constexpr Index values_per_task = Index{1} << 16;

/// What a vector meets on its way through a form.
struct Passage {
  /// The stored operator's orders, or none for the user's own.
  const Indices* cols;
  const Indices* rows;
  Variant variant;
  Index workspace;  ///< In elements.
  Index value_count;
  bool adds_to_output = false;
};

/// sum + a z, for the elements of either kernel.
template <class Scalar, class Element>
BUTTERFLY_INLINE Element plus_multiple(Element sum, Scalar a, Element z) {
  if constexpr (std::is_same_v<Scalar, Element>) {
    using One = Pack<Scalar, 1>;
    return One::all(sum).plus(One::all(a), One::all(z)).sum();
  } else {
    return sum.plus(Element::all(a), z);
  }
}

/// run(kernel, z, threads) gets the workspace with x[input[i]] in z[i], and returns a pointer to
/// the elements that become y[output[i]]. X and Y must not overlap.
template <class Scalar, class Run>
void apply_in_batches(const Passage& passage, View<Scalar> x, StridedView<Scalar> y, int threads,
                      const Run& run) {
  using P = Pack<Scalar>;
  // conj(B) x = conj(B conj(x)).
  const Variant variant = passage.variant;
  const auto turned = [&](Scalar value) { return variant.conjugated ? conjugate(value) : value; };
  const auto order_of = [&](bool of_output) -> const Index* {
    const Indices* const order = of_output != variant.transposed ? passage.rows : passage.cols;
    return order != nullptr && variant.numbering == Numbering::user ? order->data() : nullptr;
  };
  const auto take = [&, order = order_of(false)](Index i, Index j) {
    return turned(x(order != nullptr ? order[i] : i, j));
  };
  const auto give = [&, order = order_of(true)](Index i, Index j, Scalar value) {
    Scalar& entry = y(order != nullptr ? order[i] : i, j);
    entry = passage.adds_to_output ? entry + turned(value) : turned(value);
  };

  // A panel costs the same however full it is: about as much as three vectors one by one.
  constexpr Index least_in_panel = 3;
  const Index singles =
      has_vector_kernel && x.cols % P::lanes < least_in_panel ? x.cols % P::lanes : 0;
  const Index in_panels = x.cols - singles;
  const Index panels = (in_panels + P::lanes - 1) / P::lanes;
  const auto apply_panel = [&](Index first, Index last, P* z) {
    const auto lanes = [&](Index i) {
      return Planar<Scalar>{reinterpret_cast<RealOf<Scalar>*>(z + i), P::lanes};
    };
    for (Index i = 0; i < x.rows; ++i) {
      z[i] = P{};
      for (Index j = first; j < last; ++j) lanes(i).set(j - first, take(i, j));
    }
    z = run(PanelKernel<Scalar>{}, z, panels == 1 ? threads : 1);
    for (Index i = 0; i < y.rows; ++i) {
      for (Index j = first; j < last; ++j) give(i, j, lanes(i).get(j - first));
    }
  };
  // One task for each thread, so that a workspace too large to keep serves all its panels.
  const Index work = saturated(product_of(passage.value_count, panels));
  const Index tasks = std::min<Index>(panels, thread_count(threads_for(work, threads)));
  parallel_for(tasks, threads, [&](Index task) {
    const Scratch workspace(passage.workspace, sizeof(P));
    for (Index first = task * P::lanes; first < in_panels; first += tasks * P::lanes) {
      apply_panel(first, std::min(in_panels, first + P::lanes), workspace.as<P>());
    }
  });
  if constexpr (has_vector_kernel) {
    if (singles == 0) return;
    const Scratch workspace(passage.workspace, sizeof(Scalar));
    for (Index j = in_panels; j < x.cols; ++j) {
      auto* z = workspace.as<Scalar>();
      for (Index i = 0; i < x.rows; ++i) z[i] = take(i, j);
      z = run(VectorKernel<Scalar>{}, z, threads);
      for (Index i = 0; i < y.rows; ++i) give(i, j, z[i]);
    }
  }
}

}  // namespace butterfly::detail
