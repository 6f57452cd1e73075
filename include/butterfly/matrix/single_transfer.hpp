// Moves one vector into and out of the kernels' registers, through its permutations.
//
// The permutations have no pass of their own. The first stage gathers each pack from x, and the
// last one scatters it to y. Complex numbers move whole, the even lanes' into one register and the
// odd lanes' into another, so that one shuffle of the two gives all real parts.
#pragma once

#include <cstdint>
#include <cstring>
#include <utility>

#include "butterfly/matrix/panel_transfer.hpp"

namespace butterfly::detail {

/// A vector's entries, in the order in which the lanes hold them.
template <class Element>
struct Permuted {
  Permuted(Element* first, Index stride, const std::uint32_t* order)
      : data(reinterpret_cast<Byte*>(first)), step(stride * Index{sizeof(Element)}), index(order) {}

  BUTTERFLY_INLINE Element* operator[](Index k) const {
    return reinterpret_cast<Element*>(data +
                                      std::ptrdiff_t{step} * static_cast<std::ptrdiff_t>(index[k]));
  }

  using Byte = std::conditional_t<std::is_const_v<Element>, const char, char>;
  Byte* data;
  Index step;  ///< In bytes, which spares a shift for each entry.
  const std::uint32_t* index;
};

template <class Half, int... Lane>
BUTTERFLY_INLINE auto joined(Half low, Half high, std::integer_sequence<int, Lane...> /*lanes*/) {
  using Whole = Simd<std::decay_t<decltype(low[0])>, sizeof...(Lane)>;
#if BUTTERFLY_DETAIL_REGISTER_BYTES > 0 && (defined(__clang__) || __GNUC__ >= 12)
  return Whole(__builtin_shufflevector(low, high, Lane...));
#else
  constexpr int half = sizeof...(Lane) / 2;
  return Whole{(Lane < half ? low : high)[Lane % half]...};
#endif
}

/// Every second complex number from x[first] on, interleaved.
template <int Lanes, class Real>
BUTTERFLY_INLINE Simd<Real, Lanes> every_second(Permuted<const std::complex<Real>> x, Index first) {
  if constexpr (Lanes == 2) {
    return load<Simd<Real, 2>>(x[first]);
  } else {
    return joined(every_second<Lanes / 2>(x, first), every_second<Lanes / 2>(x, first + Lanes / 2),
                  std::make_integer_sequence<int, Lanes>{});
  }
}

/// Lane k is x[first + k].
template <class Scalar>
BUTTERFLY_INLINE Pack<Scalar> gather_pack(Permuted<const Scalar> x, Index first) {
  using P = Pack<Scalar>;
  if constexpr (P::lanes == 1) {
    return P::all(*x[first]);
  } else if constexpr (is_complex<Scalar>) {
    const typename P::V even = every_second<P::lanes>(x, first);
    const typename P::V odd = every_second<P::lanes>(x, first + 1);
    return {shuffle<ExchangeBlocks<1, 0>>(even, odd), shuffle<ExchangeBlocks<1, 1>>(even, odd)};
  } else {
    return {from_lanes<typename P::V>([&](int k) { return *x[first + k]; })};
  }
}

/// y[first + k] becomes lane k, for k below `count`.
template <class Scalar>
BUTTERFLY_INLINE void scatter_pack(Pack<Scalar> z, Permuted<Scalar> y, Index first,
                                   Index count = Pack<Scalar>::lanes) {
  using P = Pack<Scalar>;
  if constexpr (P::lanes == 1) {
    *y[first] = z.sum();
  } else if constexpr (is_complex<Scalar>) {
    const typename P::V even = shuffle<ExchangeBlocks<1, 0>>(z.re, z.im);
    const typename P::V odd = shuffle<ExchangeBlocks<1, 1>>(z.re, z.im);
    BUTTERFLY_UNROLL
    for (int k = 0; k < P::lanes; ++k) {
      const char* const lanes = reinterpret_cast<const char*>(k % 2 == 0 ? &even : &odd);
      if (k < count)
        std::memcpy(as_reals(y[first + k]), lanes + k / 2 * sizeof(Scalar), sizeof(Scalar));
    }
  } else {
    BUTTERFLY_UNROLL
    for (int k = 0; k < P::lanes; ++k) {
      if (k < count) *y[first + k] = z.re[k];
    }
  }
}

/// Applies the diagonal to the packs from `first` to `last`, and writes `count` lanes of each to y.
/// Returns false after an overflow, or near one.
template <bool Scaled, class Scalar>
bool finish_single(const RealOf<Scalar>* diagonal, const RealOf<Scalar>* work, Permuted<Scalar> y,
                   Index first, Index last, Index count = Pack<Scalar>::lanes) {
  using P = Pack<Scalar>;
  typename P::V total{};
  for (Index k = first; k < last; ++k) {
    P z = P::read(work + k * reals_per_pack<Scalar>);
    if constexpr (Scaled) {
      prefetch_coefficients<1>(diagonal + k * reals_per_pack<Scalar>);
      z = z * P::read(diagonal + k * reals_per_pack<Scalar>);
      total += z.sum_of_parts();
    }
    if (count == P::lanes) {
      scatter_pack(z, y, k * P::lanes);
    } else {
      scatter_pack(z, y, k * P::lanes, count);
    }
  }
  return is_finite(sum_lanes(total));
}

}  // namespace butterfly::detail
