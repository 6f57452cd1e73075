// How well the model fits a matrix that has no structure.
#pragma once

#include <algorithm>
#include <cmath>

#include "butterfly/detail/bits.hpp"

namespace butterfly::detail {

/// With fixed trees, independent Gaussian entries keep as squared error the share of their freedom
/// that the model lacks. A search raises that share to a power. Measurements at rank one, from
/// N = 8 to 2048, put it at or below these.
inline double search_power(bool complex) { return complex ? 2.7 : 3.4; }

/// Whether `error` is clearly below what random entries reach with a model of `freedom` scalars.
inline bool error_beats_chance(double entries, Index freedom, bool complex, double error) {
  constexpr double clearly = 1.5;
  constexpr double false_alarms = 1e-4;
  const double unfitted = entries - static_cast<double>(freedom);
  if (unfitted <= 0) return false;  // Every matrix fits exactly.
  const double chance = std::pow(unfitted / entries, search_power(complex) / 2);
  // With few degrees of freedom, luck alone gives t times the usual error about once in
  // t^-unfitted.
  const double luck = std::pow(false_alarms, 1 / (complex ? 2 * unfitted : unfitted));
  return error < std::min(std::pow(chance, clearly), chance * luck);
}

/// Whether `freedom` scalars are clearly fewer than random entries need for this error.
inline bool storage_beats_chance(double entries, Index freedom, bool complex, double error) {
  constexpr double clearly = 0.75;
  const double needed = 1 - std::pow(error, 2 / search_power(complex));
  return static_cast<double>(freedom) < clearly * needed * entries &&
         error_beats_chance(entries, freedom, complex, error);
}

/// For the rank-one model of size n, whose factors can trade all but n (log2 n + 1) of their
/// scalars.
inline bool beats_chance(Index n, bool complex, double error) {
  return error_beats_chance(product_of(n, n), n * (ceil_log2(n) + 1), complex, error);
}

}  // namespace butterfly::detail
