// Brings in Eigen's core, and the names that the whole library shares.
#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <numeric>
#include <vector>

#include "butterfly/detail/platform.hpp"

namespace butterfly {

using Index = Eigen::Index;

namespace detail {

/// Column by column, whatever Eigen's default order: the library's loops count on that.
template <class Scalar>
using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::ColMajor>;
/// What users get and give: the type of their Eigen::MatrixXd and its kin.
template <class Scalar>
using UserMatrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
template <class Scalar>
using Vector = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

using Indices = std::vector<Index>;

template <class Container>
Index length(const Container& container) {
  return static_cast<Index>(container.size());
}

/// For counts of entries, which a 32-bit Index cannot always hold.
inline double product_of(Index a, Index b) {
  return static_cast<double>(a) * static_cast<double>(b);
}

inline double ratio(Index numerator, Index denominator) {
  return static_cast<double>(numerator) / static_cast<double>(denominator);
}

/// The nearest Index to a count that may be too large for one.
constexpr Index saturated(double count) {
  constexpr Index most = std::numeric_limits<Index>::max();
  return count < static_cast<double>(most) ? static_cast<Index>(count) : most;
}

/// Keeps no values. Eigen 3.4's resize would free twice if it ran out of memory.
template <class Scalar>
BUTTERFLY_OUTLINE void grow(Vector<Scalar>& buffer, Index size) {
  if (buffer.size() >= size) return;
  Vector<Scalar>().swap(buffer);
  Vector<Scalar>(size).swap(buffer);
}

/// Eigen's own expression for it is some fifty more functions to compile, for each type.
template <class Scalar>
BUTTERFLY_OUTLINE Matrix<Scalar> zero_matrix(Index rows, Index cols) {
  Matrix<Scalar> zeros(rows, cols);
  std::fill_n(zeros.data(), zeros.size(), Scalar{0});
  return zeros;
}

/// 0, 1, ..., count - 1.
BUTTERFLY_OUTLINE inline Indices first_indices(Index count) {
  Indices indices(count);
  std::iota(indices.begin(), indices.end(), Index{0});
  return indices;
}

/// Where each index stands in `order`, which must be a permutation.
BUTTERFLY_OUTLINE inline Indices inverse_order(const Indices& order) {
  Indices places(order.size());
  for (Index k = 0; k < length(order); ++k) places[order[k]] = k;
  return places;
}

/// Sorts indices by their keys, and equal keys by index, so that every library gives one order.
BUTTERFLY_OUTLINE inline void sort_by_key(Indices& indices, const std::vector<double>& keys) {
  std::sort(indices.begin(), indices.end(),
            [&](Index a, Index b) { return keys[a] != keys[b] ? keys[a] < keys[b] : a < b; });
}

}  // namespace detail
}  // namespace butterfly
