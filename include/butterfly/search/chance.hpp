// How well the rank-one model fits a matrix that has no structure.
#pragma once

#include <algorithm>
#include <cmath>

#include "butterfly/detail/bits.hpp"

namespace butterfly::detail {

/// Whether `error` is clearly below what a search reaches on n x n independent Gaussian entries.
inline bool beats_chance(Index n, bool complex, double error) {
  // Fixed trees leave the share of the energy that the model has no freedom for. The search
  // raises that share to a power, which measurements from N = 8 to 2048 put at or below these.
  const double search_power = complex ? 2.7 : 3.4;
  constexpr double clearly = 1.5;
  constexpr double false_alarms = 1e-4;
  const Index unfitted = n * (n - ceil_log2(n) - 1);
  if (unfitted <= 0) return false;  // Every matrix of size 1 or 2 fits exactly.
  const auto freedom = static_cast<double>(unfitted);
  const double chance = std::pow(freedom / static_cast<double>(n * n), search_power / 2);
  // With few degrees of freedom, luck alone gives t times the usual error about once in t^-freedom.
  const double luck = std::pow(false_alarms, 1 / (complex ? 2 * freedom : freedom));
  return error < std::min(std::pow(chance, clearly), chance * luck);
}

}  // namespace butterfly::detail
