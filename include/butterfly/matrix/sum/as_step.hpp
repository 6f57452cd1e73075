// A sparse term as one more step of a block program.
#pragma once

#include <algorithm>
#include <cstdint>

#include "butterfly/matrix/program/block_program.hpp"
#include "butterfly/matrix/sum/terms.hpp"

namespace butterfly::detail {

/// Adds the term's `rows` to the positions from `first_row` on. Column j lies at positions[j].
template <class Scalar>
ProgramStep<Scalar> step_from(const SparseTerm<Scalar>& term, const Indices& rows, Index first_row,
                              const Indices& positions, Index width) {
  BlockFactor<Scalar> factor(width, false);
  for (Index k = 0; k < length(rows); ++k)
    factor.add_block({first_row + k, 1, 1}, term.starts[rows[k] + 1] - term.starts[rows[k]]);
  factor.rows = width;
  factor.allocate();
  for (const Block& block : factor.blocks) {
    const std::uint32_t first = term.starts[rows[block.rows.first - first_row]];
    std::copy_n(&term.values[first], block.cols, factor.values_of(block));
    for (Index j = 0; j < block.cols; ++j)
      factor.indices_of(block)[j] = static_cast<std::uint32_t>(positions[term.cols[first + j]]);
  }
  return {std::move(factor)};
}

}  // namespace butterfly::detail
