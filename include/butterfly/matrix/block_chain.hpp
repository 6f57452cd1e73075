// Factors made of dense blocks of any size, between two permutations: the general form.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/view.hpp"
#include "butterfly/matrix/network_operator.hpp"

namespace butterfly::detail {

/// Evenly spaced indices.
struct Slice {
  Index first;
  Index count;
  Index stride;

  Index operator[](Index k) const { return first + k * stride; }
};

struct Block {
  Slice rows;
  Slice cols;
  Index offset;  ///< Of its entries, column by column, among the factor's values.
};

/// A sparse factor whose blocks do not overlap.
template <class Scalar>
struct BlockFactor {
  Index rows;
  Index cols;
  std::vector<Block> blocks;
  Vector<Scalar> values;
};

/// Wire i starts as x[input[i]], passes the factors from last to first, and ends as y[output[i]].
template <class Scalar>
struct BlockChain {
  Indices input;
  Indices output;
  std::vector<BlockFactor<Scalar>> factors;
};

/// Calls visit(i, j, value) for each stored entry of the factor's `variant`.
template <class Scalar, class Visit>
void for_each_entry(const BlockFactor<Scalar>& factor, Variant variant, const Visit& visit) {
  for (const Block& block : factor.blocks) {
    const Scalar* value = factor.values.data() + block.offset;
    for (Index j = 0; j < block.cols.count; ++j) {
      for (Index i = 0; i < block.rows.count; ++i, ++value) {
        const Scalar entry = variant.conjugated ? conjugate(*value) : *value;
        if (variant.transposed) {
          visit(block.cols[j], block.rows[i], entry);
        } else {
          visit(block.rows[i], block.cols[j], entry);
        }
      }
    }
  }
}

template <class Scalar>
const BlockFactor<Scalar>& factor_of(const BlockChain<Scalar>& chain, Variant variant, Index l) {
  return chain.factors[variant.transposed ? length(chain.factors) - 1 - l : l];
}

template <class Scalar>
Eigen::SparseMatrix<Scalar> sparse_factor(const BlockChain<Scalar>& chain, Variant variant,
                                          Index l) {
  const BlockFactor<Scalar>& factor = factor_of(chain, variant, l);
  std::vector<Eigen::Triplet<Scalar, Index>> entries;
  for_each_entry(factor, variant,
                 [&](Index i, Index j, Scalar value) { entries.emplace_back(i, j, value); });
  Eigen::SparseMatrix<Scalar> sparse(variant.transposed ? factor.cols : factor.rows,
                                     variant.transposed ? factor.rows : factor.cols);
  sparse.setFromTriplets(entries.begin(), entries.end());
  return sparse;
}

template <class Scalar>
void apply_chain(const BlockChain<Scalar>& chain, Variant variant, View<Scalar> x,
                 StridedView<Scalar> y, int threads) {
  const Indices& input = variant.transposed ? chain.output : chain.input;
  const Indices& output = variant.transposed ? chain.input : chain.output;
  Index widest = 0;
  Index entries = 0;
  for (const auto& factor : chain.factors) {
    widest = std::max({widest, factor.rows, factor.cols});
    entries += factor.values.size();
  }
  parallel_for(x.cols, threads_for(entries * x.cols, threads), [&](Index column) {
    Scalar* from = scratch<BlockChain<Scalar>, Scalar>(2 * widest);
    Scalar* to = from + widest;
    for (Index i = 0; i < x.rows; ++i) from[i] = x(input[i], column);
    for (Index l = length(chain.factors) - 1; l >= 0; --l) {
      std::fill_n(to, widest, Scalar{0});
      for_each_entry(factor_of(chain, variant, l), variant,
                     [&](Index i, Index j, Scalar value) { to[i] += value * from[j]; });
      std::swap(from, to);
    }
    for (Index i = 0; i < y.rows; ++i) y(output[i], column) = from[i];
  });
}

}  // namespace butterfly::detail
