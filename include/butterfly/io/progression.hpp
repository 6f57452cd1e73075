// Whether a list of numbers runs in order, as the numbers or the coordinates of rows do.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "butterfly/detail/eigen.hpp"

namespace butterfly::detail {

using Reals = std::vector<double>;

/// Strictly rising or strictly falling.
inline bool is_monotonic(const Reals& x) {
  for (Index k = 1; k < length(x); ++k) {
    if (!((x[k] - x[k - 1]) * (x[1] - x[0]) > 0)) return false;
  }
  return true;
}

/// The step may be zero.
inline bool is_evenly_spaced(const Reals& x) {
  constexpr double slack = 1e-4;  // Steps between numbers of six digits differ about so much.
  for (Index k = 2; k < length(x); ++k) {
    const double step = x[1] - x[0];
    if (!(std::abs(x[k] - x[k - 1] - step) <= slack * std::abs(step))) return false;
  }
  return true;
}

inline bool are_distinct_numbers(Reals x) {
  if (std::any_of(x.begin(), x.end(), [](double each) { return std::isnan(each); })) return false;
  std::sort(x.begin(), x.end());
  return std::adjacent_find(x.begin(), x.end()) == x.end();
}

inline bool is_whole_number(double x) { return x == std::floor(x); }

}  // namespace butterfly::detail
