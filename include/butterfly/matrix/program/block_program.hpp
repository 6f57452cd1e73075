// A straight-line program of dense blocks on one working vector: the form for a sum of terms.
//
// In a chain, every value passes every factor. Here a value stays where it is until it is needed,
// so terms of different lengths, and bases that several of them share, cost no padding.
#pragma once

#include <vector>

#include "butterfly/matrix/chain/block_chain.hpp"

namespace butterfly::detail {

/// z += F z, or z += F^T z. No position is both a row and a column of F's blocks, so their order
/// does not matter. F's `rows` and `cols` are both the length of z.
template <class Scalar>
struct ProgramStep {
  BlockFactor<Scalar> factor;
  bool transposed = false;

  template <class Self, class Use>
  static void members(Self& self, Use use) {
    use(self.factor, self.transposed);
  }
};

/// z starts as zero, but for z[i] = x[input[i]]. After the steps, from first to last,
/// y[output[i]] = z[length(input) + i].
///
/// The transposed program swaps those two stretches, and takes the transposed steps in reverse.
template <class Scalar>
struct BlockProgram {
  Indices input;
  Indices output;
  Index width;  ///< The length of z.
  std::vector<ProgramStep<Scalar>> steps;

  Index value_count() const {
    Index count = 0;
    for (const ProgramStep<Scalar>& step : steps) count += step.factor.value_count;
    return count;
  }

  Index bytes() const {
    Index sum = (length(input) + length(output)) * Index{sizeof(Index)};
    for (const ProgramStep<Scalar>& step : steps) sum += step.factor.bytes();
    return sum;
  }
};

/// Calls use(position) for each of a block's columns, or else for each of its rows.
template <class Scalar, class Use>
void for_each_position(const BlockFactor<Scalar>& factor, const Block& block, bool of_columns,
                       const Use& use) {
  const Index count = of_columns ? factor.passed(block) + block.cols : block.rows.count;
  const std::uint32_t* const indices = factor.indices_of(block);
  for (Index k = 0; k < count; ++k)
    use(of_columns ? static_cast<Index>(indices[k]) : block.rows[k]);
}

}  // namespace butterfly::detail
