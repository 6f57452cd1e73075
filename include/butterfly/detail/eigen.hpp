// Brings in Eigen's core, and the names that the whole library shares.
#pragma once

// With AVX-512, g++ 12 reports false uses of uninitialized values inside its own intrinsics.
#if defined(__GNUC__) && !defined(__clang__) && defined(__AVX512F__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#pragma GCC diagnostic ignored "-Wuninitialized"
#include <immintrin.h>
#pragma GCC diagnostic pop
#endif

#include <Eigen/Core>
#include <algorithm>
#include <cstddef>
#include <numeric>
#include <vector>

namespace butterfly {

using Index = Eigen::Index;

namespace detail {

template <class Scalar>
using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
template <class Scalar>
using Vector = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

using Indices = std::vector<Index>;

template <class Container>
Index length(const Container& container) {
  return static_cast<Index>(container.size());
}

/// Keeps no values. Eigen 3.4's resize would free twice if it ran out of memory.
template <class Scalar>
void grow(Vector<Scalar>& buffer, Index size) {
  if (buffer.size() >= size) return;
  Vector<Scalar>().swap(buffer);
  Vector<Scalar>(size).swap(buffer);
}

/// 0, 1, ..., count - 1.
inline Indices first_indices(Index count) {
  Indices indices(count);
  std::iota(indices.begin(), indices.end(), Index{0});
  return indices;
}

/// Where each index stands in `order`, which must be a permutation.
inline Indices inverse_order(const Indices& order) {
  Indices places(order.size());
  for (Index k = 0; k < length(order); ++k) places[order[k]] = k;
  return places;
}

/// Sorts indices by their keys, and equal keys by index, so that every library gives one order.
inline void sort_by_key(Indices& indices, const std::vector<double>& keys) {
  std::sort(indices.begin(), indices.end(),
            [&](Index a, Index b) { return keys[a] != keys[b] ? keys[a] < keys[b] : a < b; });
}

}  // namespace detail
}  // namespace butterfly
