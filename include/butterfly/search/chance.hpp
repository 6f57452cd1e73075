// How well the model fits white noise, which a result must beat to count as structure.
//
// With fixed trees, a model with a share s of the entries' degrees of freedom leaves the share
// 1 - s of the energy of independent Gaussian entries. A search picks the luckiest of many trees,
// and leaves about (1 - s)^p. The power p is measured, not derived.
#pragma once

#include <algorithm>
#include <cmath>

#include "butterfly/detail/bits.hpp"

namespace butterfly::detail {

/// The power p. Measurements at rank one, from N = 8 to 2048, put it at or below these.
inline double search_power(bool complex) {
  constexpr double for_real_entries = 3.4;
  constexpr double for_complex_entries = 2.7;
  return complex ? for_complex_entries : for_real_entries;
}

/// Whether `error` is clearly below what random entries reach with a model of `freedom` scalars.
inline bool error_beats_chance(double entries, Index freedom, bool complex, double error) {
  // A power and not a factor, since the error of chance tends to 1 as the matrix grows.
  constexpr double margin_power = 1.5;
  constexpr double false_alarm_rate = 1e-4;  // Rare even among thousands of small matrices.
  const double unfitted = entries - static_cast<double>(freedom);
  if (unfitted <= 0) return false;  // Every matrix fits exactly.
  const double chance = std::pow(unfitted / entries, search_power(complex) / 2);
  // With d real degrees of freedom, the error is below t times the usual one with a probability of
  // about t^d. That matters when d is small.
  const double luck = std::pow(false_alarm_rate, 1 / (complex ? 2 * unfitted : unfitted));
  return error < std::min(std::pow(chance, margin_power), chance * luck);
}

/// Whether `freedom` scalars are clearly fewer than random entries need for this error.
inline bool storage_beats_chance(double entries, Index freedom, bool complex, double error) {
  constexpr double most_share = 0.75;  // A margin, since p was measured at rank one only.
  const double needed = 1 - std::pow(error, 2 / search_power(complex));
  return static_cast<double>(freedom) < most_share * needed * entries &&
         error_beats_chance(entries, freedom, complex, error);
}

/// For the rank-one model of size n. Diagonal scalings pass between its factors, which leaves it
/// n (log2 n + 1) degrees of freedom.
inline bool rank_one_beats_chance(Index n, bool complex, double error) {
  return error_beats_chance(product_of(n, n), n * (ceil_log2(n) + 1), complex, error);
}

}  // namespace butterfly::detail
