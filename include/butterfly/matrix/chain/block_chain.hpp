// Factors made of dense blocks of any size, between two permutations: the general form.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <stdexcept>
#include <vector>

#include "butterfly/detail/scalar.hpp"
#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/unset_vector.hpp"

namespace butterfly::detail {

/// Throws std::length_error for a working vector that a Slice cannot number.
inline void require_numbers_for(double positions) {
  if (positions > std::numeric_limits<int>::max())
    throw std::length_error(
        "butterfly: the operator's working vector has over 2^31 positions; the matrix must be "
        "smaller, or the tolerance looser");
}

/// Evenly spaced indices.
struct Slice {
  Slice() = default;
  Slice(Index from, Index how_many, Index step)
      : first(static_cast<int>(from)),
        count(static_cast<int>(how_many)),
        stride(static_cast<int>(step)) {}

  // As in Eigen's sparse matrices. At a low rank, a block's numbers take as much as its values.
  int first = 0;
  int count = 0;
  int stride = 1;

  Index operator[](Index k) const { return first + k * stride; }
};

struct Block {
  Slice rows;
  int cols;  ///< Those that have coefficients.
  Index first_index;
  Index first_value;
};

/// A sparse factor that is a sum of dense blocks. In a chain, no two of them share a row.
///
/// A block's `indices` name its columns, and its `values` come column by column. In an
/// interpolative factor the block is [I T]: its indices begin with one for each row, and only T is
/// stored.
template <class Scalar>
struct BlockFactor {
  /// The kernels read whole registers, so zeros follow the last value.
  static constexpr Index padding = cache_line_bytes / Index{sizeof(float)};

  Index rows = 0;
  Index cols = 0;
  bool interpolative = false;
  Index covered_rows = 0;  ///< Those of all blocks together.
  Index index_count = 0;
  Index value_count = 0;
  std::vector<Block> blocks;
  std::vector<std::uint32_t> indices;
  UnsetVector<Scalar> values;

  BlockFactor() = default;
  BlockFactor(Index inputs, bool is_interpolative)
      : cols(inputs), interpolative(is_interpolative) {}

  /// An empty block takes no place in the list. Call allocate() after the last.
  BUTTERFLY_OUTLINE void add_block(Slice block_rows, Index block_cols) {
    if (block_rows.count == 0) return;
    rows = std::max(rows, block_rows[block_rows.count - 1] + 1);
    if (block_cols == 0 && !interpolative) return;
    blocks.push_back({block_rows, static_cast<int>(block_cols), index_count, value_count});
    covered_rows += block_rows.count;
    index_count += passed(blocks.back()) + block_cols;
    value_count += block_rows.count * block_cols;
  }

  /// New indices and values are zero.
  BUTTERFLY_OUTLINE void allocate(int threads = 1) {
    constexpr Index values_at_once = Index{1} << 15;  // Some tens of pages.
    const Index before = length(values);
    indices.resize(index_count);
    values.resize(value_count + padding);
    parallel_ranges(length(values) - before, values_at_once, threads, [&](Index first, Index last) {
      std::fill_n(&values[before + first], last - first, Scalar{0});
    });
  }

  /// Adds a block that is not empty, with room for its indices and values, and returns it.
  BUTTERFLY_OUTLINE Block append_block(Slice block_rows, Index block_cols) {
    add_block(block_rows, block_cols);
    allocate();
    return blocks.back();
  }

  /// Once it is allocated.
  Index bytes() const {
    return length(blocks) * Index{sizeof(Block)} + index_count * Index{sizeof(std::uint32_t)} +
           (value_count + padding) * Index{sizeof(Scalar)};
  }

  /// The inputs that a block passes on as they are.
  Index passed(const Block& block) const { return interpolative ? block.rows.count : 0; }
  std::uint32_t* indices_of(const Block& block) { return indices.data() + block.first_index; }
  const std::uint32_t* indices_of(const Block& block) const {
    return indices.data() + block.first_index;
  }
  Scalar* values_of(const Block& block) { return values.data() + block.first_value; }
  const Scalar* values_of(const Block& block) const { return values.data() + block.first_value; }

  /// Calls use(row, column, value) for each entry, the ones of an interpolative block included.
  template <class Use>
  void for_each_entry(const Use& use) const {
    for_each_term([&](Index row, Index k, Scalar value) { use(row, indices[k], value); });
  }

  /// The same with k in place of the column indices[k].
  template <class Use>
  void for_each_term(const Use& use) const {
    for (const Block& block : blocks) {
      Index k = block.first_index;
      const Scalar* value = values_of(block);
      for (Index i = 0; i < passed(block); ++i) use(block.rows[i], k++, Scalar{1});
      for (Index j = 0; j < block.cols; ++j) {
        for (Index i = 0; i < block.rows.count; ++i) use(block.rows[i], k + j, *value++);
      }
    }
  }

  template <class Self, class Use>
  static void members(Self& self, Use use) {
    use(self.rows, self.cols, self.interpolative, self.covered_rows, self.index_count,
        self.value_count, self.blocks, self.indices, self.values);
  }
};

/// Position i of the working vector starts as x[input[i]], passes the factors from last to first,
/// and ends as y[output[i]].
template <class Scalar>
struct BlockChain {
  Indices input;
  Indices output;
  std::vector<BlockFactor<Scalar>> factors;

  Index value_count() const {
    Index count = 0;
    for (const BlockFactor<Scalar>& factor : factors) count += factor.value_count;
    return count;
  }

  /// Once its factors are allocated.
  Index bytes() const {
    Index sum = (length(input) + length(output)) * Index{sizeof(Index)};
    for (const BlockFactor<Scalar>& factor : factors) sum += factor.bytes();
    return sum;
  }
};

template <class Scalar>
BlockChain<Scalar> zero_chain(const Indices& input, const Indices& output) {
  BlockFactor<Scalar> factor(length(input), false);
  factor.rows = length(output);
  factor.allocate();
  return {input, output, {std::move(factor)}};
}

}  // namespace butterfly::detail
