// What the library needs to know about its four scalar types.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>
#include <type_traits>

#include "butterfly/detail/eigen.hpp"

namespace butterfly::detail {

template <class Scalar>
using RealOf = typename Eigen::NumTraits<Scalar>::Real;

template <class Scalar>
inline constexpr bool is_complex = Eigen::NumTraits<Scalar>::IsComplex != 0;

/// The real numbers in one scalar.
template <class Scalar>
inline constexpr int parts = is_complex<Scalar> ? 2 : 1;

template <class Scalar>
inline constexpr bool is_supported_scalar =
    std::is_same_v<RealOf<Scalar>, float> || std::is_same_v<RealOf<Scalar>, double>;

/// The double-precision type of the same field.
template <class Scalar>
using Wide = std::conditional_t<is_complex<Scalar>, std::complex<double>, double>;

/// The single-precision type of the same field.
template <class Scalar>
using Narrow = std::conditional_t<is_complex<Scalar>, std::complex<float>, float>;

template <class Scalar>
inline constexpr double epsilon = std::numeric_limits<RealOf<Scalar>>::epsilon();

/// The relative error that rounding the entries and one sweep over them can explain.
template <class Scalar>
inline constexpr double rounding_error = 8 * epsilon<Scalar>;

/// Unlike std::conj, keeps a real number real.
template <class Scalar>
Scalar conjugate(Scalar value) {
  return Eigen::numext::conj(value);
}

/// Unlike std::norm, takes no square root on the way.
template <class Scalar>
RealOf<Scalar> squared(Scalar value) {
  return Eigen::numext::abs2(value);
}

/// The magnitude to within a factor of sqrt(2), free of overflow.
template <class Scalar>
RealOf<Scalar> largest_part(Scalar value) {
  return std::max(std::abs(std::real(value)), std::abs(std::imag(value)));
}

template <class Scalar>
bool is_finite(Scalar value) {
  return std::isfinite(std::real(value)) && std::isfinite(std::imag(value));
}

/// Drops `imaginary` when Scalar is real.
template <class Scalar>
Scalar from_parts(double real, [[maybe_unused]] double imaginary) {
  using Real = RealOf<Scalar>;
  if constexpr (is_complex<Scalar>) {
    return {static_cast<Real>(real), static_cast<Real>(imaginary)};
  } else {
    return static_cast<Real>(real);
  }
}

/// The power of two that brings `magnitude` near one. Scaling by it rounds nothing.
template <class Real>
Real unit_scale(Real magnitude) {
  if (magnitude == 0 || !std::isfinite(magnitude)) return 1;
  constexpr int limit = std::numeric_limits<Real>::max_exponent - 2;
  return std::ldexp(Real{1}, std::clamp(-std::ilogb(magnitude), -limit, limit));
}

/// An array of scalars as the array of their parts, which the standard allows for std::complex.
template <class Scalar>
auto* as_reals(Scalar* data) {
  using Real = RealOf<std::remove_const_t<Scalar>>;
  return reinterpret_cast<std::conditional_t<std::is_const_v<Scalar>, const Real, Real>*>(data);
}

}  // namespace butterfly::detail
