// The product of a chain of block factors with vectors.
#pragma once

#include <algorithm>
#include <utility>

#include "butterfly/matrix/chain/batches.hpp"

namespace butterfly::detail {

/// Takes `in` through all the factors, with `out` as the other buffer. Returns the one with the
/// result.
template <class Kernel, class Scalar, class Element = typename Kernel::Element>
Element* run_chain(const BlockChain<Scalar>& chain, bool transposed, Element* in, Element* out,
                   int threads) {
  for (Index k = 0, count = length(chain.factors); k < count; ++k, std::swap(in, out)) {
    const BlockFactor<Scalar>& factor = chain.factors[transposed ? k : count - 1 - k];
    if (transposed || factor.covered_rows < factor.rows)
      std::fill_n(out, transposed ? factor.cols : factor.rows, Element{});
    if (transposed) {
      add_transposed_blocks<Kernel>(factor, 0, length(factor.blocks), in, out);
      continue;
    }
    const Index blocks = length(factor.blocks);
    parallel_ranges(blocks, blocks / (1 + factor.value_count / values_per_task) + 1, threads,
                    [&](Index first, Index last) {
                      add_blocks<Kernel, Scalar, true>(factor, first, last, in, out);
                    });
  }
  return in;
}

/// X and Y must not overlap.
template <class Scalar>
void apply_chain(const BlockChain<Scalar>& chain, Variant variant, View<Scalar> x,
                 StridedView<Scalar> y, int threads) {
  Index widest = 0;
  for (const auto& factor : chain.factors) widest = std::max({widest, factor.rows, factor.cols});
  const Passage passage{&chain.input, &chain.output, variant, 2 * widest, chain.value_count()};
  apply_in_batches(passage, x, y, threads, [&](auto kernel, auto* z, int team) {
    return run_chain<decltype(kernel)>(chain, variant.transposed, z, z + widest, team);
  });
}

}  // namespace butterfly::detail
