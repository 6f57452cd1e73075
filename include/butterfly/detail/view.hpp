// The one view of a dense matrix that the heavy code takes, so that it compiles once per scalar.
#pragma once

#include <cstdlib>
#include <type_traits>

#include "butterfly/detail/checks.hpp"
#include "butterfly/detail/scalar.hpp"

namespace butterfly::detail {

template <class Element>
struct StridedView {
  Element* data;
  Index rows;
  Index cols;
  Index row_stride;
  Index col_stride;

  Element& operator()(Index i, Index j) const { return data[i * row_stride + j * col_stride]; }
  StridedView transposed() const { return {data, cols, rows, col_stride, row_stride}; }
  StridedView columns(Index first, Index count) const {
    return {data + first * col_stride, rows, count, row_stride, col_stride};
  }
  bool is_row_major() const { return std::abs(col_stride) < std::abs(row_stride); }
};

template <class Scalar>
using View = StridedView<const Scalar>;

/// A matrix, and the power of two by which to multiply it to keep sums of squares in range.
template <class Scalar>
struct Scaled {
  View<Scalar> view;
  RealOf<Scalar> scale;

  Scaled transposed() const { return {view.transposed(), scale}; }
};

template <class Derived>
inline constexpr bool is_stored = (Derived::Flags & Eigen::DirectAccessBit) != 0;

/// The argument itself when it has storage, and its value otherwise. Bind it to a const reference.
template <class Derived>
decltype(auto) stored(const Eigen::DenseBase<Derived>& a) {
  using Scalar = typename Derived::Scalar;
  static_assert(is_supported_scalar<Scalar>,
                "butterfly works on float, double, std::complex<float> and std::complex<double>");
  if constexpr (is_stored<Derived>) {
    return a.derived();
  } else {
    return Matrix<Scalar>(a.derived().matrix());
  }
}

template <class Storage>
View<typename Storage::Scalar> view_of(const Storage& a) {
  return {a.data(), a.rows(), a.cols(), a.rowStride(), a.colStride()};
}

template <class Storage>
StridedView<typename Storage::Scalar> writable_view_of(Storage& a) {
  return {a.data(), a.rows(), a.cols(), a.rowStride(), a.colStride()};
}

template <class Scalar>
BUTTERFLY_OUTLINE void copy_entries(View<Scalar> from, StridedView<Scalar> to) {
  for (Index j = 0; j < from.cols; ++j) {
    for (Index i = 0; i < from.rows; ++i) to(i, j) = from(i, j);
  }
}

template <class Scalar>
void require_not_empty(const char* function, const char* name, View<Scalar> a) {
  if (a.rows == 0 || a.cols == 0) {
    reject(function, name, " is ", a.rows, " x ", a.cols, "; it must not be empty");
  }
}

/// For the entry (i, j) of `name`, which is not finite.
template <class Scalar>
[[noreturn]] void reject_entry(const char* function, const char* name, Index i, Index j,
                               Scalar value) {
  const bool nan = std::isnan(std::real(value)) || std::isnan(std::imag(value));
  reject(function, name, "(", i, ", ", j, ") is ", nan ? "NaN" : "infinite",
         "; all entries must be finite");
}

/// The power of two that brings the largest entry near one, so that sums of squares stay in range.
/// Throws std::invalid_argument for an empty matrix or an entry that is not finite.
template <class Scalar>
RealOf<Scalar> checked_scale(const char* function, const char* name, View<Scalar> a) {
  require_not_empty(function, name, a);
  const bool flip = a.is_row_major();
  const View<Scalar> lines = flip ? a.transposed() : a;
  RealOf<Scalar> largest = 0;
  for (Index j = 0; j < lines.cols; ++j) {
    for (Index i = 0; i < lines.rows; ++i) {
      const Scalar value = lines(i, j);
      if (!is_finite(value)) reject_entry(function, name, flip ? j : i, flip ? i : j, value);
      largest = std::max(largest, largest_part(value));
    }
  }
  return unit_scale(largest);
}

/// For the factor that carries the size of A, whose entries can exceed those of A.
template <class Scalar>
void require_no_overflow(const char* function, const Scalar* factor, Index count, double scale) {
  if (!std::all_of(factor, factor + count, is_finite<Scalar>)) {
    reject(function, "A has entries above ", 1 / scale,
           ", so its factors overflow; it must be scaled down");
  }
}

/// A double-precision copy, times `scale`.
template <class Scalar>
Matrix<Wide<Scalar>> widened(View<Scalar> a, double scale) {
  Matrix<Wide<Scalar>> copy(a.rows, a.cols);
  for (Index j = 0; j < a.cols; ++j) {
    for (Index i = 0; i < a.rows; ++i) copy(i, j) = Wide<Scalar>(a(i, j)) * scale;
  }
  return copy;
}

}  // namespace butterfly::detail
