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
inline constexpr bool has_vector_wires = register_bytes > 0;

/// The coefficients are read once and in order, but too irregularly for the processor to keep
/// ahead.
BUTTERFLY_INLINE void prefetch_beyond(const void* values) {
  constexpr std::uintptr_t ahead = 2048;
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the address may lie past the array.
  prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(values) + ahead));
}

/// The wires of one vector, as interleaved scalars.
template <class Scalar>
struct VectorWires {
  using Wire = Scalar;
  using Real = RealOf<Scalar>;
  using V = Simd<Real>;
  static constexpr int lanes = lane_count<V>();
  static constexpr int most_packs = 4;
  /// The rows of a block that are worked on at a time.
  static constexpr Index band = most_packs * lanes / parts<Scalar>;

  template <int Packs>
  static BUTTERFLY_INLINE void sum_columns(const Scalar* values, Index height, Index cols,
                                           const std::uint32_t* picks, const Scalar* in,
                                           Scalar* sums) {
    std::array<V, Packs> by_real{};
    [[maybe_unused]] std::array<V, Packs> by_imaginary{};
    for (Index j = 0; j < cols; ++j, values += height) {
      const Real* const x = as_reals(in + picks[j]);
      prefetch_beyond(values);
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

  /// sums[i] = the sum over j of values[i + j height] in[picks[j]], for i below `count`.
  static BUTTERFLY_INLINE void forward(const Scalar* values, Index height, Index count, Index cols,
                                       const std::uint32_t* picks, const Scalar* in, Scalar* sums) {
    switch ((count * parts<Scalar> - 1) / lanes) {
      case 0:
        return sum_columns<1>(values, height, cols, picks, in, sums);
      case 1:
        return sum_columns<2>(values, height, cols, picks, in, sums);
      case 2:
        return sum_columns<3>(values, height, cols, picks, in, sums);
      default:
        return sum_columns<most_packs>(values, height, cols, picks, in, sums);
    }
  }

  /// out[picks[j]] += the sum over i of values[i + j height] in[i]. `in` is zero from `count` on.
  static BUTTERFLY_INLINE void backward(const Scalar* values, Index height, Index count, Index cols,
                                        const std::uint32_t* picks, const Scalar* in, Scalar* out) {
    for (Index j = 0; j < cols; ++j, values += height) {
      V straight{};
      [[maybe_unused]] V crossed{};
      prefetch_beyond(values);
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
        out[picks[j]] += Scalar(both[0], both[1]);
      } else {
        out[picks[j]] += sum_lanes(straight);
      }
    }
  }
};

/// The wires of a panel, one pack each.
template <class Scalar>
struct PanelWires {
  using Wire = Pack<Scalar>;
  static constexpr Index band = 8 / parts<Scalar>;

  static BUTTERFLY_INLINE void forward(const Scalar* values, Index height, Index /*count*/,
                                       Index cols, const std::uint32_t* picks, const Wire* in,
                                       Wire* sums) {
    std::array<Wire, band> z{};
    for (Index j = 0; j < cols; ++j, values += height) {
      const Wire x = in[picks[j]];
      BUTTERFLY_UNROLL
      for (int k = 0; k < band; ++k) z[k] = z[k].plus(Wire::all(values[k]), x);
    }
    BUTTERFLY_UNROLL
    for (int k = 0; k < band; ++k) sums[k] = z[k];
  }

  static BUTTERFLY_INLINE void backward(const Scalar* values, Index height, Index /*count*/,
                                        Index cols, const std::uint32_t* picks, const Wire* in,
                                        Wire* out) {
    for (Index j = 0; j < cols; ++j, values += height) {
      Wire sum = out[picks[j]];
      BUTTERFLY_UNROLL
      for (int k = 0; k < band; ++k) sum = sum.plus(Wire::all(values[k]), in[k]);
      out[picks[j]] = sum;
    }
  }
};

/// out = factor in, on the rows of the blocks from `first` to `last`.
template <class Wires, class Scalar, class Wire = typename Wires::Wire>
void apply_blocks(const BlockFactor<Scalar>& factor, Index first, Index last, const Wire* in,
                  Wire* out) {
  std::array<Wire, Wires::band> sums;
  for (Index b = first; b < last; ++b) {
    const Block block = factor.blocks[b];
    const std::uint32_t* const picks = factor.picks_of(block);
    for (Index top = 0; top < block.rows.count; top += Wires::band) {
      const Index count = std::min(Wires::band, block.rows.count - top);
      Wires::forward(factor.values_of(block) + top, block.rows.count, count, block.cols,
                     picks + factor.passed(block), in, sums.data());
      if (factor.interpolative) {
        for (Index i = 0; i < count; ++i) out[block.rows[top + i]] = sums[i] + in[picks[top + i]];
      } else {
        for (Index i = 0; i < count; ++i) out[block.rows[top + i]] = sums[i];
      }
    }
  }
}

/// out += factor^T in.
template <class Wires, class Scalar, class Wire = typename Wires::Wire>
void add_transposed_blocks(const BlockFactor<Scalar>& factor, const Wire* in, Wire* out) {
  for (const Block block : factor.blocks) {
    const std::uint32_t* const picks = factor.picks_of(block);
    for (Index i = 0; i < factor.passed(block); ++i)
      out[picks[i]] = out[picks[i]] + in[block.rows[i]];
    for (Index top = 0; top < block.rows.count; top += Wires::band) {
      const Index count = std::min(Wires::band, block.rows.count - top);
      std::array<Wire, Wires::band> taken{};
      for (Index i = 0; i < count; ++i) taken[i] = in[block.rows[top + i]];
      Wires::backward(factor.values_of(block) + top, block.rows.count, count, block.cols,
                      picks + factor.passed(block), taken.data(), out);
    }
  }
}

}  // namespace butterfly::detail
