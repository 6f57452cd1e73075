// Scalars in vector registers, with real and imaginary parts apart, so one kernel serves both.
#pragma once

#include "butterfly/detail/scalar.hpp"
#include "butterfly/detail/simd.hpp"

namespace butterfly::detail {

/// `Lanes` real scalars. In memory, a `plane` is the distance from real to imaginary parts.
template <class Scalar, int Lanes = lanes_of<RealOf<Scalar>>>
struct Pack {
  using V = Simd<Scalar, Lanes>;
  static constexpr int lanes = Lanes;
  V re;

  static BUTTERFLY_INLINE Pack all(Scalar value) { return {broadcast<V>(value)}; }
  static BUTTERFLY_INLINE Pack read(const Scalar* from, Index /*plane*/ = Lanes) {
    return {load<V>(from)};
  }
  BUTTERFLY_INLINE void write(Scalar* to, Index /*plane*/ = Lanes) const { store(to, re); }
  static BUTTERFLY_INLINE Pack read_interleaved(const Scalar* from) { return read(from); }
  BUTTERFLY_INLINE void write_interleaved(Scalar* to) const { write(to); }

  BUTTERFLY_INLINE Pack operator+(Pack y) const { return {re + y.re}; }
  BUTTERFLY_INLINE Pack operator-(Pack y) const { return {re - y.re}; }
  BUTTERFLY_INLINE Pack operator*(Pack y) const { return {re * y.re}; }
  BUTTERFLY_INLINE Pack times(V factor) const { return {re * factor}; }
  /// this + x y.
  BUTTERFLY_INLINE Pack plus(Pack x, Pack y) const { return {re + x.re * y.re}; }
  /// this + x conj(y).
  BUTTERFLY_INLINE Pack plus_conjugated(Pack x, Pack y) const { return plus(x, y); }
  BUTTERFLY_INLINE V energy() const { return re * re; }
  /// Not finite in a lane that is not.
  BUTTERFLY_INLINE V sum_of_parts() const { return re; }
  BUTTERFLY_INLINE Scalar sum() const { return sum_lanes(re); }
  template <int Stride>
  BUTTERFLY_INLINE Pack swapped() const {
    return {shuffle<SwapLanes<Stride>>(re, re)};
  }
};

/// `Lanes` complex scalars.
template <class Real, int Lanes>
struct Pack<std::complex<Real>, Lanes> {
  using V = Simd<Real, Lanes>;
  static constexpr int lanes = Lanes;
  V re;
  V im;

  static BUTTERFLY_INLINE Pack all(std::complex<Real> value) {
    return {broadcast<V>(value.real()), broadcast<V>(value.imag())};
  }
  static BUTTERFLY_INLINE Pack read(const Real* from, Index plane = Lanes) {
    if constexpr (Lanes == 1) return {from[0], from[plane]};
    return {in_register(load<V>(from)), in_register(load<V>(from + plane))};
  }
  BUTTERFLY_INLINE void write(Real* to, Index plane = Lanes) const {
    store(to, re);
    store(to + plane, im);
  }
  static BUTTERFLY_INLINE Pack read_interleaved(const Real* from) {
    const Pack raw = read(from);
    return {shuffle<Deinterleave<0>>(raw.re, raw.im), shuffle<Deinterleave<1>>(raw.re, raw.im)};
  }
  BUTTERFLY_INLINE void write_interleaved(Real* to) const {
    Pack{shuffle<Interleave<0>>(re, im), shuffle<Interleave<1>>(re, im)}.write(to);
  }

  BUTTERFLY_INLINE Pack operator+(Pack y) const { return {re + y.re, im + y.im}; }
  BUTTERFLY_INLINE Pack operator-(Pack y) const { return {re - y.re, im - y.im}; }
  BUTTERFLY_INLINE Pack operator*(Pack y) const {
    return {re * y.re - im * y.im, re * y.im + im * y.re};
  }
  BUTTERFLY_INLINE Pack times(V factor) const { return {re * factor, im * factor}; }
  BUTTERFLY_INLINE Pack plus(Pack x, Pack y) const {
    return {re + x.re * y.re - x.im * y.im, im + x.re * y.im + x.im * y.re};
  }
  BUTTERFLY_INLINE Pack plus_conjugated(Pack x, Pack y) const {
    return {re + x.re * y.re + x.im * y.im, im + x.im * y.re - x.re * y.im};
  }
  BUTTERFLY_INLINE V energy() const { return re * re + im * im; }
  BUTTERFLY_INLINE V sum_of_parts() const { return re + im; }
  BUTTERFLY_INLINE std::complex<Real> sum() const { return {sum_lanes(re), sum_lanes(im)}; }
  template <int Stride>
  BUTTERFLY_INLINE Pack swapped() const {
    return {shuffle<SwapLanes<Stride>>(re, re), shuffle<SwapLanes<Stride>>(im, im)};
  }
};

/// Calls kernel(zero) with a pack that divides `count`: a full register if it can, else one lane.
template <class Scalar, class Kernel>
BUTTERFLY_INLINE auto with_widest_pack(Index count, const Kernel& kernel) {
  if (count % Pack<Scalar>::lanes == 0) return kernel(Pack<Scalar>{});
  return kernel(Pack<Scalar, 1>{});
}

/// Scalars stored as an array of real parts and, `plane` further on, one of imaginary parts.
template <class Scalar>
struct Planar {
  RealOf<Scalar>* data;
  Index plane;

  Planar operator+(Index offset) const { return {data + offset, plane}; }
  template <class P>
  BUTTERFLY_INLINE P read(Index k) const {
    return P::read(data + k, plane);
  }
  template <class P>
  BUTTERFLY_INLINE void write(Index k, P pack) const {
    pack.write(data + k, plane);
  }
  BUTTERFLY_INLINE Scalar get(Index k) const { return read<Pack<Scalar, 1>>(k).sum(); }
  BUTTERFLY_INLINE void set(Index k, Scalar value) const { write(k, Pack<Scalar, 1>::all(value)); }
};

}  // namespace butterfly::detail
