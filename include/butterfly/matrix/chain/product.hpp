// The product of a chain of block factors with vectors: picks the kernel, and spreads it over
// threads.
#pragma once

#include <algorithm>
#include <utility>

#include "butterfly/detail/scratch.hpp"
#include "butterfly/detail/threads.hpp"
#include "butterfly/matrix/chain/block_kernel.hpp"
#include "butterfly/matrix/stored_form.hpp"

namespace butterfly::detail {

/// Takes `in` through all the factors, with `out` as the other buffer. Returns the one with the
/// result.
template <class Kernel, class Scalar, class Element = typename Kernel::Element>
Element* run_chain(const BlockChain<Scalar>& chain, bool transposed, Element* in, Element* out,
                   int threads) {
  constexpr Index values_per_task = Index{1} << 16;  // Some tens of microseconds.
  for (Index k = 0, count = length(chain.factors); k < count; ++k, std::swap(in, out)) {
    const BlockFactor<Scalar>& factor = chain.factors[transposed ? k : count - 1 - k];
    std::fill_n(out, transposed ? factor.cols : factor.rows, Element{});
    if (transposed) {
      add_transposed_blocks<Kernel>(factor, in, out);
      continue;
    }
    const Index blocks = length(factor.blocks);
    parallel_ranges(
        blocks, blocks / (1 + factor.value_count / values_per_task) + 1, threads,
        [&](Index first, Index last) { apply_blocks<Kernel>(factor, first, last, in, out); });
  }
  return in;
}

/// X and Y must not overlap.
template <class Scalar>
void apply_chain(const BlockChain<Scalar>& chain, Variant variant, View<Scalar> x,
                 StridedView<Scalar> y, int threads) {
  using P = Pack<Scalar>;
  const Indices& input = variant.transposed ? chain.output : chain.input;
  const Indices& output = variant.transposed ? chain.input : chain.output;
  Index widest = 0;
  for (const auto& factor : chain.factors) widest = std::max({widest, factor.rows, factor.cols});
  // conj(B) x = conj(B conj(x)).
  const auto turned = [&](Scalar value) { return variant.conjugated ? conjugate(value) : value; };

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
      for (Index j = first; j < last; ++j) lanes(i).set(j - first, turned(x(input[i], j)));
    }
    z = run_chain<PanelKernel<Scalar>>(chain, variant.transposed, z, z + widest, 1);
    for (Index i = 0; i < y.rows; ++i) {
      for (Index j = first; j < last; ++j) y(output[i], j) = turned(lanes(i).get(j - first));
    }
  };
  // One task for each thread, so that a workspace too large to keep serves all its panels.
  const Index work = saturated(product_of(chain.value_count(), panels));
  const Index tasks = std::min<Index>(panels, thread_count(threads_for(work, threads)));
  parallel_for(tasks, threads, [&](Index task) {
    const Scratch buffers(2 * widest, sizeof(P));
    for (Index first = task * P::lanes; first < in_panels; first += tasks * P::lanes) {
      apply_panel(first, std::min(in_panels, first + P::lanes), buffers.as<P>());
    }
  });
  if constexpr (has_vector_kernel) {
    if (singles == 0) return;
    const Scratch buffers(2 * widest, sizeof(Scalar));
    for (Index j = in_panels; j < x.cols; ++j) {
      auto* z = buffers.as<Scalar>();
      for (Index i = 0; i < x.rows; ++i) z[i] = turned(x(input[i], j));
      z = run_chain<VectorKernel<Scalar>>(chain, variant.transposed, z, z + widest, threads);
      for (Index i = 0; i < y.rows; ++i) y(output[i], j) = turned(z[i]);
    }
  }
}

}  // namespace butterfly::detail
