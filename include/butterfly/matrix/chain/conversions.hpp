// A block factor in another scalar type, and in a saved file.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "butterfly/matrix/chain/block_chain.hpp"
#include "butterfly/matrix/stored_form.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// Throws std::range_error, which calls it factor(l), if it does not fit.
template <class Other, class Scalar>
BlockFactor<Other> cast_factor(const BlockFactor<Scalar>& factor, Index l) {
  BlockFactor<Other> other(factor.cols, factor.interpolative);
  for (const Block& block : factor.blocks) other.add_block(block.rows, block.cols);
  other.rows = factor.rows;
  other.indices = factor.indices;
  other.values.resize(factor.values.size());
  cast_values(factor.values.data(), length(factor.values), l, other.values.data(),
              factor.interpolative ? 1 : 0);
  return other;
}

template <class Scalar, class Writer>
void write_factor(Writer& out, const BlockFactor<Scalar>& factor) {
  out.put({factor.rows, factor.cols, Index{factor.interpolative}, length(factor.blocks)});
  for (const Block& block : factor.blocks) {
    out.put({block.rows.first, block.rows.count, block.rows.stride, block.cols});
  }
  for (const std::uint32_t index : factor.indices) out.put({static_cast<Index>(index)});
  out.put_scalars(factor.values.data(), factor.value_count);
}

template <class Scalar, class Reader>
BlockFactor<Scalar> read_factor(Reader& in, bool may_share_rows) {
  const Index rows = in.next_size("a factor's size");
  const Index cols = in.next_size("a factor's size");
  BlockFactor<Scalar> factor(cols, in.next_below(2, "a factor's form") == 1);
  std::vector<bool> taken(rows, false);
  for (Index left = in.next_size("the number of blocks"); left > 0; --left) {
    const Slice slice{in.next_below(rows, "a block"), in.next_below(rows + 1, "a block"),
                      in.next_below(rows + 1, "a block")};
    for (Index i = 0; i < slice.count; ++i) {
      in.require(slice[i] < rows && (may_share_rows || !taken[slice[i]]), "a block's rows");
      taken[slice[i]] = true;
    }
    const Index block_cols = in.next_below(cols + 1, "a block");
    // An empty block could repeat the loop above at no cost in length.
    in.require(in.has_scalars(slice.count, block_cols) &&
                   (!may_share_rows || factor.interpolative || block_cols > 0),
               "a block's size");
    factor.add_block(slice, block_cols);
    in.require(in.has_scalars(factor.value_count, 1) && in.has_indices(factor.index_count),
               "a block's size");
  }
  factor.rows = rows;
  factor.allocate();
  for (std::uint32_t& index : factor.indices) {
    index = static_cast<std::uint32_t>(in.next_below(cols, "a block's columns"));
  }
  in.read_scalars(factor.values.data(), factor.value_count);
  return factor;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
