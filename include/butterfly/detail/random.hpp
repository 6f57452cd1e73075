// Random numbers with distributions of our own, so that a seed means the same everywhere.
#pragma once

#include <cmath>
#include <cstdint>
#include <utility>

#include "butterfly/detail/scalar.hpp"

namespace butterfly::detail {

inline constexpr double pi = 3.14159265358979323846;

/// The SplitMix64 generator of Steele, Lea and Flood.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(mix(seed)) {}

  /// An independent generator for task number `stream`. It does not advance this one.
  Random fork(Index stream) const {
    return Random(state_ ^ mix(static_cast<std::uint64_t>(stream) + increment));
  }

  std::uint64_t bits() { return mix(state_ += increment); }

  /// Uniform on [0, 1).
  double uniform() { return static_cast<double>(bits() >> 11U) * 0x1p-53; }

  Index below(Index bound) { return static_cast<Index>(uniform() * static_cast<double>(bound)); }

  /// Each part is a standard normal number.
  template <class Scalar = double>
  Scalar normal() {
    const double radius = std::sqrt(-2 * std::log(1 - uniform()));
    const double angle = 2 * pi * uniform();
    return from_parts<Scalar>(radius * std::cos(angle), radius * std::sin(angle));
  }

  BUTTERFLY_OUTLINE Indices permutation(Index n) {
    Indices order = first_indices(n);
    for (Index k = n - 1; k > 0; --k) std::swap(order[k], order[below(k + 1)]);
    return order;
  }

 private:
  static constexpr std::uint64_t increment = 0x9e3779b97f4a7c15U;

  static std::uint64_t mix(std::uint64_t z) {
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9U;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111ebU;
    return z ^ (z >> 31U);
  }

  std::uint64_t state_;
};

}  // namespace butterfly::detail
