// The general stored form: a chain of sparse factors that are made of dense blocks.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "butterfly/matrix/chain/product.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The same factors in another scalar type.
template <class Other, class Scalar>
BlockChain<Other> cast_chain(const BlockChain<Scalar>& chain) {
  BlockChain<Other> result{chain.input, chain.output, {}};
  for (const BlockFactor<Scalar>& factor : chain.factors) {
    BlockFactor<Other> other(factor.cols, factor.interpolative);
    for (const Block& block : factor.blocks) other.add_block(block.rows, block.cols);
    other.rows = factor.rows;
    other.indices = factor.indices;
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

template <class Scalar>
class ChainForm final : public StoredForm<Scalar> {
 public:
  static constexpr int saved_tag = 2;

  explicit ChainForm(BlockChain<Scalar> chain)
      : StoredForm<Scalar>(facts_of(chain)), chain_(std::move(chain)) {}

  void apply(Variant variant, const View<Scalar>& x, const StridedView<Scalar>& y,
             int threads) const override {
    apply_chain(chain_, variant, x, y, threads);
  }

  FactorEntries<Scalar> factor(Variant variant, Index l) const override {
    const auto& factor = chain_.factors[variant.transposed ? length(chain_.factors) - 1 - l : l];
    FactorEntries<Scalar> result{factor.rows, factor.cols, {}};
    for (const Block& block : factor.blocks) {
      const std::uint32_t* index = factor.indices_of(block);
      const Scalar* value = factor.values_of(block);
      for (Index i = 0; i < factor.passed(block); ++i) result.add(block.rows[i], *index++, 1);
      for (Index j = 0; j < block.cols; ++j) {
        for (Index i = 0; i < block.rows.count; ++i) result.add(block.rows[i], index[j], *value++);
      }
    }
    if (variant.transposed) std::swap(result.rows, result.cols);
    for (auto& entry : result.entries) {
      if (variant.transposed) std::swap(entry.i, entry.j);
      if (variant.conjugated) entry.scalar = conjugate(entry.scalar);
    }
    return result;
  }

  Indices row_order(Variant variant) const override {
    return variant.transposed ? chain_.input : chain_.output;
  }
  Indices column_order(Variant variant) const override {
    return variant.transposed ? chain_.output : chain_.input;
  }

  template <class Other>
  BlockChain<Other> cast() const {
    return cast_chain<Other>(chain_);
  }

  template <class Writer>
  void write(Writer& out) const {
    out.put_order(chain_.input);
    out.put_order(chain_.output);
    out.put({length(chain_.factors)});
    for (const BlockFactor<Scalar>& factor : chain_.factors) {
      out.put({factor.rows, factor.cols, Index{factor.interpolative}, length(factor.blocks)});
      for (const Block& block : factor.blocks) {
        out.put({block.rows.first, block.rows.count, block.rows.stride, block.cols});
      }
      for (const std::uint32_t index : factor.indices) out.put({static_cast<Index>(index)});
      out.put_scalars(factor.values.data(), factor.value_count);
    }
  }

  template <class Reader>
  static BlockChain<Scalar> read(Reader& in) {
    constexpr Index most_factors = 64;  // Twice the depth of the largest tree.
    BlockChain<Scalar> chain{in.read_order(), in.read_order(), {}};
    Index rows = length(chain.output);
    for (Index left = in.next_below(most_factors + 1, "the number of factors"); left > 0; --left) {
      chain.factors.push_back(read_factor(in, rows));
      rows = chain.factors.back().cols;
    }
    in.require(!chain.factors.empty() && rows == length(chain.input), "the factors' sizes");
    return chain;
  }

 private:
  static FormFacts facts_of(const BlockChain<Scalar>& chain) {
    const Index scalars = chain.value_count();
    return {saved_tag,
            length(chain.output),
            length(chain.input),
            length(chain.factors),
            scalars,
            scalars,
            chain.bytes(),
            /*has_direct_solve=*/false};
  }

  template <class Reader>
  static BlockFactor<Scalar> read_factor(Reader& in, Index rows) {
    in.require(in.next_size("a factor's size") == rows, "the factors' sizes");
    const Index cols = in.next_size("a factor's size");
    BlockFactor<Scalar> factor(cols, in.next_below(2, "a factor's form") == 1);
    std::vector<bool> taken(rows, false);
    for (Index left = in.next_size("the number of blocks"); left > 0; --left) {
      const Slice slice{in.next_below(rows, "a block"), in.next_below(rows + 1, "a block"),
                        in.next_below(rows + 1, "a block")};
      for (Index i = 0; i < slice.count; ++i) {
        in.require(slice[i] < rows && !taken[slice[i]], "a block's rows");
        taken[slice[i]] = true;
      }
      const Index block_cols = in.next_below(cols + 1, "a block");
      in.require(in.has_scalars(slice.count, block_cols), "a block's size");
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

  BlockChain<Scalar> chain_;
};

template <class Scalar>
std::shared_ptr<const StoredForm<Scalar>> make_form(BlockChain<Scalar> chain) {
  return std::make_shared<ChainForm<Scalar>>(std::move(chain));
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
