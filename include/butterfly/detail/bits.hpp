// Powers of two and bit reversal.
#pragma once

#include "butterfly/detail/eigen.hpp"

namespace butterfly::detail {

constexpr Index power_of_two(Index exponent) { return Index{1} << exponent; }

constexpr bool is_power_of_two(Index n) { return n > 0 && (n & (n - 1)) == 0; }

constexpr int ceil_log2(Index n) {
  int exponent = 0;
  for (Index rest = n - 1; rest > 0; rest /= 2) ++exponent;
  return exponent;
}

/// Each index below n, a power of two, with its bits reversed. It is its own inverse.
BUTTERFLY_OUTLINE inline Indices bit_reversal(Index n) {
  Indices reversed(n, 0);
  for (Index k = 1; k < n; ++k) reversed[k] = reversed[k / 2] / 2 + (k % 2) * (n / 2);
  return reversed;
}

}  // namespace butterfly::detail
