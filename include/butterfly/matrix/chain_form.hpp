// The general stored form: a chain of sparse factors that are made of dense blocks.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "butterfly/matrix/chain/conversions.hpp"
#include "butterfly/matrix/chain/product.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The same factors in another scalar type.
template <class Other, class Scalar>
BlockChain<Other> cast_chain(const BlockChain<Scalar>& chain) {
  BlockChain<Other> result{chain.input, chain.output, {}};
  for (const BlockFactor<Scalar>& factor : chain.factors)
    result.factors.push_back(cast_factor<Other>(factor, length(result.factors)));
  return result;
}

template <class Scalar>
class ChainForm final : public StoredForm<Scalar> {
 public:
  static constexpr int saved_tag = 2;

  explicit ChainForm(BlockChain<Scalar> chain)
      : StoredForm<Scalar>(facts_of(chain)), chain_(std::move(chain)) {}

  const BlockChain<Scalar>& chain() const { return chain_; }

  void apply(Variant variant, const View<Scalar>& x, const StridedView<Scalar>& y,
             int threads) const override {
    apply_chain(chain_, variant, x, y, threads);
  }

  FactorEntries<Scalar> factor(Variant variant, Index l) const override {
    const auto& factor = chain_.factors[variant.transposed ? length(chain_.factors) - 1 - l : l];
    FactorEntries<Scalar> result{factor.rows, factor.cols, {}};
    factor.for_each_entry([&](Index i, Index j, Scalar value) { result.add(i, j, value); });
    result.turn(variant);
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
    for (const BlockFactor<Scalar>& factor : chain_.factors) write_factor(out, factor);
  }

  template <class Reader>
  static BlockChain<Scalar> read(Reader& in) {
    constexpr Index most_factors = 64;  // Twice the depth of the largest tree.
    BlockChain<Scalar> chain{in.read_order(), in.read_order(), {}};
    Index rows = length(chain.output);
    for (Index left = in.next_below(most_factors + 1, "the number of factors"); left > 0; --left) {
      chain.factors.push_back(read_factor<Scalar>(in, /*may_share_rows=*/false));
      in.require(chain.factors.back().rows == rows, "the factors' sizes");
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
            /*has_direct_solve=*/false,
            /*is_chain=*/true};
  }

  BlockChain<Scalar> chain_;
};

template <class Scalar>
std::shared_ptr<const StoredForm<Scalar>> make_form(BlockChain<Scalar> chain) {
  return std::make_shared<ChainForm<Scalar>>(std::move(chain));
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
