// Stored factors in another scalar type.
#pragma once

#include <limits>
#include <stdexcept>

#include "butterfly/matrix/block_chain.hpp"
#include "butterfly/matrix/network.hpp"

namespace butterfly::detail {

/// Throws std::range_error when a factor with this largest entry would overflow or fade in Other.
template <class Other>
void require_in_range(Index l, double largest) {
  using Limits = std::numeric_limits<RealOf<Other>>;
  if (largest != 0 && (largest > Limits::max() || largest < Limits::min())) {
    throw std::range_error(join("butterfly::ButterflyMatrix::cast: factor(", l,
                                ") has a largest entry of ", largest, "; it must be between ",
                                Limits::min(), " and ", Limits::max(), ", so scale the matrix"));
  }
}

template <class Other, class Scalar>
Network<Other> cast_to(const Network<Scalar>& network) {
  for (Index t = 0; t < network.stages(); ++t) {
    require_in_range<Other>(network.stages() - 1 - t,
                            std::max(network.own.col(t).cwiseAbs().maxCoeff(),
                                     network.cross.col(t).cwiseAbs().maxCoeff()));
  }
  return {network.input, network.output, network.own.template cast<Other>(),
          network.cross.template cast<Other>()};
}

template <class Other, class Scalar>
BlockChain<Other> cast_to(const BlockChain<Scalar>& chain) {
  BlockChain<Other> result{chain.input, chain.output, {}};
  for (const BlockFactor<Scalar>& factor : chain.factors) {
    BlockFactor<Other> other(factor.cols, factor.interpolative);
    for (const Block& block : factor.blocks) other.add_block(block.rows, block.cols);
    other.rows = factor.rows;
    other.picks = factor.picks;
    other.values.reserve(factor.values.size());
    double largest = factor.interpolative ? 1 : 0;
    for (const Scalar value : factor.values) {
      largest = std::max<double>(largest, largest_part(value));
      other.values.push_back(from_parts<Other>(std::real(value), std::imag(value)));
    }
    require_in_range<Other>(length(result.factors), largest);
    result.factors.push_back(std::move(other));
  }
  return result;
}

}  // namespace butterfly::detail
