// Real vector registers and their shuffles, from one source for SSE2, AVX2, AVX-512 and NEON.
//
// Wider registers than one number are the vector extensions of g++ and clang++. Without those,
// every register has one lane, and all that is left of this file is standard C++.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#include "butterfly/detail/eigen.hpp"

namespace butterfly::detail {

template <class Real>
inline constexpr int lanes_of = register_bytes == 0 ? 1 : register_bytes / int{sizeof(Real)};

template <class Real, int Lanes>
struct SimdType {
#if BUTTERFLY_DETAIL_REGISTER_BYTES > 0
  // NOLINTNEXTLINE(modernize-use-using): g++ ignores the attribute on a dependent alias.
  typedef Real Type __attribute__((vector_size(Lanes * sizeof(Real))));
#endif
};

template <class Real>
struct SimdType<Real, 1> {
  using Type = Real;
};

/// `Lanes` real numbers, with the arithmetic operators.
template <class Real, int Lanes = lanes_of<Real>>
using Simd = typename SimdType<Real, Lanes>::Type;

template <class V, class Real>
BUTTERFLY_INLINE V load(const Real* from) {
  V value;
  std::memcpy(&value, from, sizeof(V));
  return value;
}

template <class V, class Real>
BUTTERFLY_INLINE void store(Real* to, V value) {
  std::memcpy(to, &value, sizeof(V));
}

/// The same value, which the compiler now keeps in a register. g++ would read it from memory again
/// for each use, and a kernel then waits for its loads.
template <class V>
BUTTERFLY_INLINE V in_register(V value) {
#if BUTTERFLY_DETAIL_REGISTER_BYTES > 0 && defined(__AVX__) && !defined(__clang__)
  if constexpr (sizeof(V) <= (register_count == 32 ? 64 : 32)) __asm__("" : "+v"(value));
#endif
  return value;
}

template <class V, class Real>
BUTTERFLY_INLINE V broadcast(Real value) {
  return value - V{};  // Unlike a sum with zero, this folds away.
}

/// Asks for the cache line at `address`, in the first-level cache if `Soon` and else the second.
template <bool Soon = true>
BUTTERFLY_INLINE void prefetch([[maybe_unused]] const void* address) {
#if BUTTERFLY_DETAIL_REGISTER_BYTES > 0
  __builtin_prefetch(address, 0, Soon ? 3 : 2);
#endif
}

/// The same for an address that may lie past its array.
BUTTERFLY_INLINE void prefetch_ahead(const void* address, std::uintptr_t bytes) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(address) + bytes));
}

template <class V>
constexpr int lane_count() {
  if constexpr (std::is_floating_point_v<V>) {
    return 1;
  } else {
    return sizeof(V) / sizeof(std::declval<V>()[0]);
  }
}

template <class V, class Lane, int... K>
BUTTERFLY_INLINE V from_lanes(const Lane& lane, std::integer_sequence<int, K...> /*lanes*/) {
  return V{lane(K)...};
}

/// Lane k is lane(k). It is how to gather, as the instructions for that are slow on many
/// processors.
template <class V, class Lane>
BUTTERFLY_INLINE V from_lanes(const Lane& lane) {
  return from_lanes<V>(lane, std::make_integer_sequence<int, lane_count<V>()>{});
}

template <class Pattern, class V, int... Lane>
BUTTERFLY_INLINE V shuffle_lanes(V a, V b, std::integer_sequence<int, Lane...> /*lanes*/) {
  if constexpr (sizeof...(Lane) == 1) {
    return Pattern::source(0, 1) == 0 ? a : b;
  } else {
#if BUTTERFLY_DETAIL_REGISTER_BYTES > 0 && defined(__clang__)
    return __builtin_shufflevector(a, b, Pattern::source(Lane, sizeof...(Lane))...);
#elif BUTTERFLY_DETAIL_REGISTER_BYTES > 0
    return __builtin_shuffle(a, b, decltype(a < b){Pattern::source(Lane, sizeof...(Lane))...});
#endif
  }
}

/// Lane k of the result is lane Pattern::source(k, lanes) of a followed by b.
template <class Pattern, class V>
BUTTERFLY_INLINE V shuffle(V a, V b) {
  return shuffle_lanes<Pattern>(a, b, std::make_integer_sequence<int, lane_count<V>()>{});
}

template <int Stride>
struct SwapLanes {
  static constexpr int source(int lane, int /*lanes*/) { return lane ^ Stride; }
};

template <int Part>
struct Deinterleave {
  static constexpr int source(int lane, int /*lanes*/) { return 2 * lane + Part; }
};

template <int Half>
struct Interleave {
  static constexpr int source(int lane, int lanes) {
    const int place = Half * lanes + lane;
    return place / 2 + (place % 2) * lanes;
  }
};

/// Of interleaved complex numbers z and -z, gives i z.
struct TimesI {
  static constexpr int source(int lane, int lanes) {
    return lane % 2 == 0 ? lanes + lane + 1 : lane - 1;
  }
};

template <int Stride, int Half>
struct ExchangeBlocks {
  static constexpr int source(int lane, int lanes) {
    return (lane & ~Stride) + Half * Stride + ((lane & Stride) != 0 ? lanes : 0);
  }
};

/// Transposes the square tile whose rows are the registers at `rows`.
template <int Stride = 1, class V>
BUTTERFLY_INLINE void transpose_tile([[maybe_unused]] V* rows) {
  if constexpr (Stride < lane_count<V>()) {
    constexpr int lanes = lane_count<V>();
    BUTTERFLY_UNROLL
    for (int k = 0; k < lanes; ++k) {
      if ((k & Stride) != 0) continue;
      const V upper = rows[k];
      rows[k] = shuffle<ExchangeBlocks<Stride, 0>>(upper, rows[k + Stride]);
      rows[k + Stride] = shuffle<ExchangeBlocks<Stride, 1>>(upper, rows[k + Stride]);
    }
    transpose_tile<2 * Stride>(rows);
  }
}

/// Each lane becomes the sum of all that are a multiple of `Stride` away.
template <int Stride, class V>
BUTTERFLY_INLINE V sum_strided(V value) {
  if constexpr (Stride >= lane_count<V>()) {
    return value;
  } else {
    return sum_strided<2 * Stride>(value + shuffle<SwapLanes<Stride>>(value, value));
  }
}

template <class V>
BUTTERFLY_INLINE auto sum_lanes(V value) {
  if constexpr (lane_count<V>() == 1) {
    return value;
  } else {
    return +sum_strided<1>(value)[0];
  }
}

template <int Stride = 1, class V>
BUTTERFLY_INLINE auto least_lane(V value) {
  if constexpr (lane_count<V>() == 1) {
    return value;
  } else if constexpr (Stride == lane_count<V>()) {
    return +value[0];
  } else {
    const V other = shuffle<SwapLanes<Stride>>(value, value);
    return least_lane<2 * Stride>(other < value ? other : value);
  }
}

/// The compilers have no vector square root, so Eigen lends its own.
template <class Real, class V>
BUTTERFLY_INLINE V square_roots(V value) {
  if constexpr (lane_count<V>() == 1) {
    return std::sqrt(value);
  } else {
    using Packet = typename Eigen::internal::find_best_packet<Real, lane_count<V>()>::type;
    // NOLINTNEXTLINE(bugprone-sizeof-expression): they may well be the same type.
    constexpr int count = sizeof(V) / sizeof(Packet);
    BUTTERFLY_UNROLL
    for (int k = 0; k < count; ++k) {
      char* const part = reinterpret_cast<char*>(&value) + k * sizeof(Packet);
      store(part, Eigen::internal::psqrt(load<Packet>(part)));
    }
    return value;
  }
}

template <class V>
BUTTERFLY_INLINE void store_as_floats(float* to, V value) {
  if constexpr (lane_count<V>() == 1) {
    *to = static_cast<float>(value);
  } else {
#if BUTTERFLY_DETAIL_REGISTER_BYTES > 0
    using Floats = Simd<float, lane_count<V>()>;
    store(to, __builtin_convertvector(value, Floats));
#endif
  }
}

}  // namespace butterfly::detail
