// The factors of the rank-one model, as a network of 2 x 2 blocks between two permutations.
#pragma once

#include <array>
#include <stdexcept>

#include "butterfly/matrix/stored_form.hpp"
#include "butterfly/structure/permutation.hpp"
#include "butterfly/structure/support.hpp"

namespace butterfly::detail {

/// It works on a vector z, whose position i starts as x[input[i]] and ends as y[output[i]].
/// Stage t, the factor X(L - t), turns z[i] into own(i, t) z[i] + cross(i, t) z[i ^ 2^t].
template <class Scalar>
struct Network {
  Indices input;
  Indices output;
  Matrix<Scalar> own;
  Matrix<Scalar> cross;

  Index size() const { return own.rows(); }
  Index stages() const { return own.cols(); }
  /// 0 at size one, where the only position is its own partner and `cross` is zero.
  Index stride(Index stage) const { return power_of_two(stage) & (size() - 1); }
};

/// The zero operator between two trees, given by their leaf orders.
template <class Scalar>
Network<Scalar> zero_network(const Indices& row_order, const Indices& column_order) {
  const Index n = length(row_order);
  const Index stages = rank_one_factor_count(n);
  return {column_order, in_bit_reversed_order(row_order), zero_matrix<Scalar>(n, stages),
          zero_matrix<Scalar>(n, stages)};
}

/// The stages in reverse. Bit-reversing the positions makes the strides grow again.
template <class Scalar>
Network<Scalar> transposed(const Network<Scalar>& network) {
  const Indices reversed = bit_reversal(network.size());
  Network<Scalar> result{in_bit_reversed_order(network.output),
                         in_bit_reversed_order(network.input), network.own, network.cross};
  for (Index t = 0; t < network.stages(); ++t) {
    const Index source = network.stages() - 1 - t;
    for (Index i = 0; i < network.size(); ++i) {
      result.own(i, t) = network.own(reversed[i], source);
      result.cross(i, t) = network.cross(reversed[i] ^ network.stride(source), source);
    }
  }
  return result;
}

/// Throws std::domain_error when a block is singular to working precision.
template <class Scalar>
Network<Scalar> inverted(const Network<Scalar>& network) {
  Network<Scalar> inverse_transpose = network;
  for (Index t = 0; t < network.stages(); ++t) {
    for (Index i = 0; i < network.size(); ++i) {
      const Index j = i ^ network.stride(t);
      std::array<Wide<Scalar>, 4> block{network.own(i, t), network.cross(i, t), network.cross(j, t),
                                        network.own(j, t)};
      double largest = 0;
      for (const Wide<Scalar> entry : block) largest = std::max(largest, largest_part(entry));
      const double scale = unit_scale(largest);
      double energy = 0;
      for (Wide<Scalar>& entry : block) energy += squared(entry *= scale);
      const Wide<Scalar> determinant = block[0] * block[3] - block[1] * block[2];
      // The ratio of the two sides is within a factor of two of the block's condition number.
      constexpr double singular = 4 * epsilon<Scalar>;
      if (!(std::abs(determinant) > singular * energy)) {
        throw std::domain_error(join("butterfly::ButterflyMatrix::solve: the block in rows ", i,
                                     " and ", j, " of factor(", network.stages() - 1 - t,
                                     ") is singular to working precision; all must be invertible"));
      }
      inverse_transpose.own(i, t) = static_cast<Scalar>(block[3] / determinant * scale);
      inverse_transpose.cross(i, t) = static_cast<Scalar>(-block[2] / determinant * scale);
    }
  }
  return transposed(inverse_transpose);
}

template <class Scalar>
Network<Scalar> variant_of(const Network<Scalar>& network, Variant variant) {
  Network<Scalar> result = variant.transposed ? transposed(network) : network;
  if (variant.numbering != Numbering::user) {
    const bool is_own = variant.transposed == (variant.numbering == Numbering::trees_of_transpose);
    result.input = result.output =
        is_own ? first_indices(result.size()) : bit_reversal(result.size());
  }
  for (Index k = 0; is_complex<Scalar> && variant.conjugated && k < result.own.size(); ++k) {
    result.own(k) = conjugate(result.own(k));
    result.cross(k) = conjugate(result.cross(k));
  }
  if (variant.inverted) return inverted(result);
  return result;
}

}  // namespace butterfly::detail
