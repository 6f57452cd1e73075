// What one process of a team has built of an operator: some of its blocks, in common positions.
//
// A vector between two factors is numbered process by process, and `edges` tell where each one's
// positions begin. A block may read or write any position. For a team of one, the chain or the
// program is the whole operator.
#pragma once

#include <vector>

#include "butterfly/matrix/program/block_program.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail {

template <class Scalar>
struct SharedChain {
  BlockChain<Scalar> chain;
  /// Of the input, and then of the result of each factor from the right.
  std::vector<Indices> edges;
  std::vector<TilingLevel> levels{};  ///< If it is a tiling.
};

/// A stretch of a program's working vector that all processes have, each from its own `first` on.
struct SharedStretch {
  Index first;
  Indices edges;

  template <class Self, class Use>
  static void members(Self& self, Use use) {
    use(self.first, self.edges);
  }
};

/// A chain that reads a program's positions from `input` on, and adds to those from `output` on.
template <class Scalar>
struct SideChain {
  SharedChain<Scalar> shared;
  Index input;
  Index output;
};

/// All processes have the same numbers of steps, stretches and chains.
template <class Scalar>
struct SharedProgram {
  BlockProgram<Scalar> program{};
  /// Ascending, from the input and the output on. All other positions are the process's own.
  std::vector<SharedStretch> stretches{};
  std::vector<SideChain<Scalar>> chains{};
  /// The steps beside which the chains begin, and beside which each has its last factor.
  Index first_chain_step = 0;
  Index last_chain_step = 0;
};

}  // namespace butterfly::detail
