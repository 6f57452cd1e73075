// The two ways in which the affinity raises squared cosines to a power.
//
// Each has raise(squares, count), which turns `count` registers of cos^2 into |cos|^alpha. Both
// keep clear of subnormal numbers, on which processors are slow.
#pragma once

#include <algorithm>
#include <cmath>

#include "butterfly/detail/simd.hpp"

namespace butterfly::detail {

/// alpha is 2, 4 or 8, for 0, 1 or 2 squarings. In single precision, and next to free.
struct RepeatedSquaring {
  int squarings;

  template <class Count>
  BUTTERFLY_INLINE void raise(Simd<float>* squares, Count /*count*/) const {
    // About the rounding of a cosine, and its fourth power is still a normal number.
    constexpr float floor = 1e-7F;
    BUTTERFLY_UNROLL
    for (int k = 0; k < Count::value; ++k) {
      squares[k] += floor;
      if (squarings > 0) squares[k] *= squares[k];
      if (squarings > 1) squares[k] *= squares[k];
    }
  }
};

/// Any positive alpha, in double precision.
class AnyPower {
 public:
  explicit AnyPower(double alpha)
      : exponent_(alpha / 2),
        least_(std::max(std::exp(least_logarithm / exponent_), least_square)),
        whole_(exponent_ <= most_whole && exponent_ == std::floor(exponent_)
                   ? static_cast<int>(exponent_)
                   : 0) {}

  void raise(Simd<double>* squares, int count) const {
    const V one = broadcast<V>(1.0);
    for (int k = 0; k < count; ++k) {
      const V square = squares[k];
      // Rounding can take a square above 1, which a large exponent would magnify.
      const V power = power_of(square < least_ ? one : (square < one ? square : one));
      squares[k] = square < least_ ? V{} : power;
    }
  }

 private:
  using V = Simd<double>;

  /// Powers below e^-300 count as zero, so that even the product of two is a normal number.
  static constexpr double least_logarithm = -300;
  /// So do squares this near to underflow, whatever the exponent.
  static constexpr double least_square = 1e-300;
  /// Up to here, a whole power takes at most 20 products, which is less than log and exp take.
  static constexpr double most_whole = 1024;

  BUTTERFLY_INLINE V power_of(V square) const {
    if (exponent_ == 0.5) return square_roots<double>(square);
    if (whole_ > 0) {
      V power = broadcast<V>(1.0);
      for (int rest = whole_; rest > 1; rest /= 2, square *= square) {
        if (rest % 2 == 1) power *= square;
      }
      return power * square;
    }
    // The compilers have no vector logarithm, so Eigen lends its own.
    Eigen::Array<double, lanes_of<double>, 1> lanes;
    store(lanes.data(), square);
    lanes = (lanes.log() * exponent_).exp();
    return load<V>(lanes.data());
  }

  double exponent_;  // Of the square.
  double least_;     // A smaller square gives zero.
  int whole_;        // The exponent if it is whole, and else 0.
};

}  // namespace butterfly::detail
