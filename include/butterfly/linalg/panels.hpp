// Many vectors side by side, laid out for taking the inner products of all with all.
//
// A register holds one entry of several vectors, so a tile of inner products stays in registers and
// needs no sums across lanes. Columns, one inner product at a time, is several times slower on the
// short groups that a similarity has: see "Parts" in docs/benchmarks.md.
#pragma once

#include <algorithm>
#include <array>

#include "butterfly/detail/pack.hpp"

namespace butterfly::detail {

template <class Scalar>
class Panels {
 public:
  using P = Pack<Scalar>;
  /// The vectors that meet one pack at a time: eight registers of sums hide the adder's latency.
  static constexpr int tile = 8 / parts<Scalar>;
  /// The vectors in a panel.
  static constexpr int width = std::max(8, P::lanes);

  /// `count` zero vectors of `size` entries, and as many more as fill the last panel.
  BUTTERFLY_OUTLINE Panels(Index count, Index size)
      : count_(padded(count)), size_(size), reals_(count_ * size * parts<Scalar>) {
    std::fill_n(reals_.data(), reals_.size(), 0);
  }

  static Index padded(Index count) { return (count + width - 1) / width * width; }
  Index padded_count() const { return count_; }

  /// One entry of the vectors from this one to the end of its panel.
  Planar<Scalar> at(Index vector, Index entry) {
    return {reals_.data() + offset(vector, entry), width};
  }
  void set(Index vector, Index entry, Scalar value) { at(vector, entry).set(0, value); }

  const RealOf<Scalar>* address(Index vector, Index entry) const {
    return reals_.data() + offset(vector, entry);
  }

  /// One entry of the pack of vectors that begins at `vector`.
  BUTTERFLY_INLINE P get(Index vector, Index entry) const {
    return P::read(reals_.data() + offset(vector, entry), width);
  }

  /// Pack k holds the inner products, over the entries from `first` to `last`, of vector i + k
  /// with those of `other` from j on. i is a multiple of `tile`, and j of the lanes.
  BUTTERFLY_INLINE std::array<P, tile> inner_products(Index i, const Panels& other, Index j,
                                                      Index first, Index last) const {
    std::array<P, tile> sums{};
    const auto* few = reals_.data() + offset(i, first);
    const auto* many = other.address(j, first);
    for (Index entry = first; entry < last; ++entry, few += step, many += step) {
      const P pack = P::read(many, width);
      BUTTERFLY_UNROLL
      for (int k = 0; k < tile; ++k) {
        sums[k] =
            sums[k].plus_conjugated(pack, P::all(Pack<Scalar, 1>::read(few + k, width).sum()));
      }
    }
    return sums;
  }

 private:
  static constexpr Index step = Index{width} * parts<Scalar>;

  Index offset(Index vector, Index entry) const {
    return (vector / width * size_ + entry) * step + vector % width;
  }

  Index count_;
  Index size_;
  Vector<RealOf<Scalar>> reals_;
};

}  // namespace butterfly::detail
