// One block of a factor applied to a vector, or to a panel with one vector in each lane.
//
// For a vector, the lanes run down a column of the block. They run past its end into the next
// column, which spares all padding and masks: what those lanes compute is never used.
#pragma once

#include <array>

#include "butterfly/detail/pack.hpp"
#include "butterfly/matrix/chain/block_chain.hpp"

namespace butterfly::detail {

/// Without vector registers, a panel is a single vector already.
inline constexpr bool has_vector_kernel = register_bytes > 0;

/// The coefficients are read once and in order, but too irregularly for the processor to keep
/// ahead. This fetches those that lie some way beyond these bytes.
template <int Bytes>
BUTTERFLY_INLINE void prefetch_beyond(const void* values) {
  constexpr std::uintptr_t ahead =
      8192;  // In bytes. A quarter of it left the adjoint a fifth slower.
  BUTTERFLY_UNROLL
  for (Index at = 0; at < Bytes; at += cache_line_bytes) prefetch_ahead(values, ahead + at);
}

/// For one vector, whose elements are interleaved scalars.
template <class Scalar>
struct VectorKernel {
  using Element = Scalar;
  using Real = RealOf<Scalar>;
  using V = Simd<Real>;
  static constexpr int lanes = lane_count<V>();
  static constexpr int most_packs = 4;  // Their complex sums take half of 16 registers.
  /// The rows of a block that are worked on at a time.
  static constexpr Index band = most_packs * lanes / parts<Scalar>;

  template <int Packs>
  static BUTTERFLY_INLINE void sum_columns(const Scalar* values, Index height, Index cols,
                                           const std::uint32_t* indices, const Scalar* in,
                                           Scalar* sums) {
    std::array<V, Packs> by_real{};
    [[maybe_unused]] std::array<V, Packs> by_imaginary{};
    for (Index j = 0; j < cols; ++j, values += height) {
      const Real* const x = as_reals(in + indices[j]);
      prefetch_beyond<Packs * sizeof(V)>(values);
      BUTTERFLY_UNROLL
      for (int k = 0; k < Packs; ++k) {
        const V column = load<V>(as_reals(values) + k * lanes);
        by_real[k] += column * x[0];
        if constexpr (is_complex<Scalar>) by_imaginary[k] += column * x[1];
      }
    }
    BUTTERFLY_UNROLL
    for (int k = 0; k < Packs; ++k) {
      if constexpr (is_complex<Scalar>)
        by_real[k] += shuffle<TimesI>(by_imaginary[k], -by_imaginary[k]);
      store(as_reals(sums) + k * lanes, by_real[k]);
    }
  }

  /// sums[i] = the sum over j of values[i + j height] in[indices[j]], for i below `count`.
  static BUTTERFLY_INLINE void forward(const Scalar* values, Index height, Index count, Index cols,
                                       const std::uint32_t* indices, const Scalar* in,
                                       Scalar* sums) {
    switch ((count * parts<Scalar> - 1) / lanes) {
      case 0:
        return sum_columns<1>(values, height, cols, indices, in, sums);
      case 1:
        return sum_columns<2>(values, height, cols, indices, in, sums);
      case 2:
        return sum_columns<3>(values, height, cols, indices, in, sums);
      default:
        return sum_columns<most_packs>(values, height, cols, indices, in, sums);
    }
  }

  /// out[indices[j]] += the sum over i of values[i + j height] in[i]. `in` is zero from `count` on.
  static BUTTERFLY_INLINE void backward(const Scalar* values, Index height, Index count, Index cols,
                                        const std::uint32_t* indices, const Scalar* in,
                                        Scalar* out) {
    for (Index j = 0; j < cols; ++j, values += height) {
      V straight{};
      [[maybe_unused]] V crossed{};
      prefetch_beyond<most_packs * sizeof(V)>(values);
      for (Index k = 0; k < count * parts<Scalar>; k += lanes) {
        const V column = load<V>(as_reals(values) + k);
        const V x = load<V>(as_reals(in) + k);
        straight += column * x;
        if constexpr (is_complex<Scalar>) crossed += column * shuffle<SwapLanes<1>>(x, x);
      }
      if constexpr (is_complex<Scalar>) {
        const V real = straight - shuffle<SwapLanes<1>>(straight, straight);
        const V imaginary = crossed + shuffle<SwapLanes<1>>(crossed, crossed);
        const V both = sum_strided<2>(shuffle<ExchangeBlocks<1, 0>>(real, imaginary));
        out[indices[j]] += Scalar(both[0], both[1]);
      } else {
        out[indices[j]] += sum_lanes(straight);
      }
    }
  }
};

/// For a panel, whose elements are one pack each.
template <class Scalar>
struct PanelKernel {
  using Element = Pack<Scalar>;
  static constexpr Index band = 8 / parts<Scalar>;  // Eight registers of sums.

  static BUTTERFLY_INLINE void forward(const Scalar* values, Index height, Index /*count*/,
                                       Index cols, const std::uint32_t* indices, const Element* in,
                                       Element* sums) {
    std::array<Element, band> z{};
    for (Index j = 0; j < cols; ++j, values += height) {
      const Element x = in[indices[j]];
      BUTTERFLY_UNROLL
      for (int k = 0; k < band; ++k) z[k] = z[k].plus(Element::all(values[k]), x);
    }
    BUTTERFLY_UNROLL
    for (int k = 0; k < band; ++k) sums[k] = z[k];
  }

  static BUTTERFLY_INLINE void backward(const Scalar* values, Index height, Index /*count*/,
                                        Index cols, const std::uint32_t* indices, const Element* in,
                                        Element* out) {
    for (Index j = 0; j < cols; ++j, values += height) {
      Element sum = out[indices[j]];
      BUTTERFLY_UNROLL
      for (int k = 0; k < band; ++k) sum = sum.plus(Element::all(values[k]), in[k]);
      out[indices[j]] = sum;
    }
  }
};

/// out += factor in, for the blocks from `first` to `last`, or out = that on their rows.
template <class Kernel, class Scalar, bool Overwrites = false,
          class Element = typename Kernel::Element>
void add_blocks(const BlockFactor<Scalar>& factor, Index first, Index last, const Element* in,
                Element* out) {
  std::array<Element, Kernel::band> sums;
  for (Index b = first; b < last; ++b) {
    const Block block = factor.blocks[b];
    const std::uint32_t* const indices = factor.indices_of(block);
    for (Index top = 0; top < block.rows.count; top += Kernel::band) {
      const Index count = std::min(Kernel::band, block.rows.count - top);
      Kernel::forward(factor.values_of(block) + top, block.rows.count, count, block.cols,
                      indices + factor.passed(block), in, sums.data());
      for (Index i = 0; i < count; ++i) {
        Element& sum = out[block.rows[top + i]];
        const Element own = factor.interpolative ? sums[i] + in[indices[top + i]] : sums[i];
        sum = Overwrites ? own : sum + own;
      }
    }
  }
}

/// out += factor^T in, likewise.
template <class Kernel, class Scalar, class Element = typename Kernel::Element>
void add_transposed_blocks(const BlockFactor<Scalar>& factor, Index first, Index last,
                           const Element* in, Element* out) {
  for (Index b = first; b < last; ++b) {
    const Block block = factor.blocks[b];
    const std::uint32_t* const indices = factor.indices_of(block);
    for (Index i = 0; i < factor.passed(block); ++i)
      out[indices[i]] = out[indices[i]] + in[block.rows[i]];
    for (Index top = 0; top < block.rows.count; top += Kernel::band) {
      const Index count = std::min(Kernel::band, block.rows.count - top);
      std::array<Element, Kernel::band> taken{};
      for (Index i = 0; i < count; ++i) taken[i] = in[block.rows[top + i]];
      Kernel::backward(factor.values_of(block) + top, block.rows.count, count, block.cols,
                       indices + factor.passed(block), taken.data(), out);
    }
  }
}

}  // namespace butterfly::detail
