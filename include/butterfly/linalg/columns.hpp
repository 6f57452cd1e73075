// The library's matrix for vector kernels: columns with real and imaginary parts apart.
//
// Each column is padded to whole registers, so a loop over it needs no remainder. Eigen keeps the
// parts of a complex number together, which costs a shuffle in every product.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "butterfly/detail/view.hpp"
#include "butterfly/linalg/vectors.hpp"

namespace butterfly::detail {

struct Uninitialized {};

/// Like a pointer, a const object still gives access for writing.
template <class Scalar>
class Columns {
 public:
  Columns() = default;
  Columns(Index rows, Index count) { reset(rows, count); }
  Columns(Index rows, Index count, Uninitialized /*tag*/) { resize(rows, count); }

  /// To zero. Allocates only to grow.
  BUTTERFLY_OUTLINE void reset(Index rows, Index count) {
    resize(rows, count);
    std::fill_n(reals_.data(), padded_ * count * parts<Scalar>, 0);
  }

  Index rows() const { return rows_; }
  Index padded() const { return padded_; }
  Index count() const { return count_; }
  Planar<Scalar> operator[](Index k) const {
    return {reals_.data() + k * padded_ * parts<Scalar>, padded_};
  }

  BUTTERFLY_OUTLINE void append_rows(View<Scalar> more) {
    Columns longer(rows_ + more.rows, more.cols);
    for (Index j = 0; j < more.cols; ++j) {
      for (Index i = 0; i < longer.rows_; ++i) {
        longer[j].set(i, i < rows_ ? (*this)[j].get(i) : more(i - rows_, j));
      }
    }
    *this = std::move(longer);
  }

  /// Column k becomes the stretch of `from` that begins there.
  void assign(Index k, Planar<Scalar> from) const {
    for (Index part = 0; part < parts<Scalar>; ++part) {
      std::copy_n(from.data + part * from.plane, rows_, (*this)[k].data + part * padded_);
    }
  }

  /// Becomes a(rows, cols), scaled. Entries whose squares would be subnormal, and slow, become
  /// zero.
  void gather(Scaled<Scalar> a, const Index* rows, Index row_count, const Index* cols,
              Index count) {
    const RealOf<Scalar> least = std::sqrt(std::numeric_limits<RealOf<Scalar>>::min());
    reset(row_count, count);
    for (Index j = 0; j < count; ++j) {
      const Scalar* const from = &a.view(0, cols[j]);
      const Scalar* const next = &a.view(0, cols[std::min(j + 1, count - 1)]);
      const Planar<Scalar> to = (*this)[j];
      for (Index i = 0; i < row_count; ++i) {
        prefetch(next + rows[i] * a.view.row_stride);  // The rows come in no order.
        const Scalar value = from[rows[i] * a.view.row_stride] * a.scale;
        to.set(i, largest_part(value) < least ? Scalar{0} : value);
      }
    }
  }

 private:
  BUTTERFLY_OUTLINE void resize(Index rows, Index count) {
    constexpr Index lanes = Pack<Scalar>::lanes;
    rows_ = rows;
    padded_ = (rows + lanes - 1) / lanes * lanes;
    count_ = count;
    grow(reals_, padded_ * count * parts<Scalar>);
  }

  Index rows_ = 0;
  Index padded_ = 0;
  Index count_ = 0;
  mutable Vector<RealOf<Scalar>> reals_;
};

template <class Scalar>
Columns<Scalar> columns_of(View<Scalar> a) {
  Columns<Scalar> copy(a.rows, a.cols);
  for (Index j = 0; j < a.cols; ++j) {
    for (Index i = 0; i < a.rows; ++i) copy[j].set(i, a(i, j));
  }
  return copy;
}

/// y += the sum of weight(k) times column k, for k below `count`. Returns the energy of y.
template <class Scalar>
double add_combination(Planar<Scalar> y, const Columns<Scalar>& columns, const Scalar* weights,
                       Index count) {
  using P = Pack<Scalar>;
  typename P::V energy{};
  const auto add = [&](auto packs, Index at) {
    std::array<P, packs.value> sums;
    BUTTERFLY_UNROLL
    for (int i = 0; i < packs.value; ++i) sums[i] = y.template read<P>(at + i * P::lanes);
    for (Index k = 0; k < count; ++k) {
      BUTTERFLY_UNROLL
      for (int i = 0; i < packs.value; ++i) {
        sums[i] = sums[i].plus(P::all(weights[k]), columns[k].template read<P>(at + i * P::lanes));
      }
    }
    BUTTERFLY_UNROLL
    for (int i = 0; i < packs.value; ++i) {
      y.write(at + i * P::lanes, sums[i]);
      energy += sums[i].energy();
    }
  };
  constexpr int wide = 4;  // Enough independent sums to hide the adder's latency.
  Index at = 0;
  for (; at + wide * P::lanes <= columns.padded(); at += wide * P::lanes) {
    add(std::integral_constant<int, wide>{}, at);
  }
  for (; at < columns.padded(); at += P::lanes) add(std::integral_constant<int, 1>{}, at);
  return sum_lanes(energy);
}

}  // namespace butterfly::detail
