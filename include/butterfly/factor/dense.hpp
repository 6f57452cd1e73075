// The matrix as it is, in one factor: what a tolerance falls back on when nothing is smaller.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

#include "butterfly/factor/request.hpp"

namespace butterfly::detail {

/// The blocks of the dense factor, without their indices and values.
template <class Scalar>
BlockChain<Scalar> dense_layout(const Orders& trees) {
  constexpr Index band = 32;  // The rows whose sums the product keeps in registers.
  const Index rows = length(trees.rows);
  BlockChain<Scalar> chain{trees.cols, trees.rows, {{length(trees.cols), false}}};
  for (Index top = 0; top < rows; top += band) {
    chain.factors[0].add_block({top, std::min(band, rows - top), 1}, length(trees.cols));
  }
  return chain;
}

/// Of a matrix in memory.
template <class Scalar>
Candidate<Scalar> dense_candidate(const MatrixSource<Scalar>& source, BlockChain<Scalar> layout) {
  const View<Scalar> a = source.scaled().view;
  BlockFactor<Scalar>& factor = layout.factors[0];
  factor.allocate();
  for (Index j = 0; j < a.cols; ++j) {
    for (const Block& block : factor.blocks) {
      factor.indices_of(block)[j] = static_cast<std::uint32_t>(j);
      Scalar* const values = factor.values_of(block) + j * block.rows.count;
      for (Index i = 0; i < block.rows.count; ++i) {
        values[i] = a(layout.output[block.rows[i]], layout.input[j]);
      }
    }
  }
  return {
      ButterflyMatrix<Scalar>(std::move(layout)), source.misfit_of_loss(0), {}, FactorKind::dense};
}

}  // namespace butterfly::detail
