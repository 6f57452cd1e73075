// C -= A B on dense views, and the triangular solves that are made of it.
//
// A block of A is laid out in registers' worth of rows, and stays in the cache while slivers of B
// pass it (Goto and van de Geijn, 2008). Threads share out the rows, so each sum has one order.
// Eigen's own product takes threads by a global setting, and its last bits depend on their number.
#pragma once

#include <algorithm>
#include <array>

#include "butterfly/detail/pack.hpp"
#include "butterfly/detail/scratch.hpp"
#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/view.hpp"

namespace butterfly::detail {

/// The entries from (top, left) on.
template <class Element>
StridedView<Element> window(StridedView<Element> a, Index top, Index left, Index rows, Index cols) {
  if (rows == 0 || cols == 0) return {a.data, rows, cols, a.row_stride, a.col_stride};
  return {&a(top, left), rows, cols, a.row_stride, a.col_stride};
}

template <class Field>
View<Field> read_only(StridedView<Field> a) {
  return {a.data, a.rows, a.cols, a.row_stride, a.col_stride};
}

template <class Field>
struct DenseKernel {
  using P = Pack<Field>;
  // A tile's sums, and what is read for them, fill 16 registers at most.
  static constexpr int packs = is_complex<Field> ? 1 : 3;
  static constexpr int width = 4;
  static constexpr Index height = Index{packs} * P::lanes;
  // A block of A takes under 300 KiB.
  static constexpr Index block_rows = is_complex<Field> ? 128 : 240;
  static constexpr Index block_depth = 128;

  /// C is at most `height` x `width`.
  static void subtract_tile(StridedView<Field> c, const P* a, const Field* b, Index depth) {
    std::array<std::array<P, packs>, width> sums{};
    for (Index k = 0; k < depth; ++k, a += packs, b += width) {
      BUTTERFLY_UNROLL
      for (int j = 0; j < width; ++j) {
        BUTTERFLY_UNROLL
        for (int i = 0; i < packs; ++i) sums[j][i] = sums[j][i].plus(a[i], P::all(b[j]));
      }
    }
    std::array<Field, height * width> tile;
    const bool is_whole = c.rows == height && c.cols == width && c.row_stride == 1;
    BUTTERFLY_UNROLL
    for (int j = 0; j < width; ++j) {
      BUTTERFLY_UNROLL
      for (int i = 0; i < packs; ++i) {
        if (is_whole) {
          double* const at = as_reals(&c(i * P::lanes, j));
          (P::read_interleaved(at) - sums[j][i]).write_interleaved(at);
        } else {
          sums[j][i].write_interleaved(as_reals(&tile[j * height + i * P::lanes]));
        }
      }
    }
    for (Index j = 0; j < c.cols && !is_whole; ++j) {
      for (Index i = 0; i < c.rows; ++i) c(i, j) -= tile[j * height + i];
    }
  }

  /// A is at most `block_rows` x `block_depth`.
  static void subtract_block(StridedView<Field> c, View<Field> a, View<Field> b) {
    const Index tiles = (a.rows + height - 1) / height;
    const Scratch scratch(tiles * packs * a.cols, sizeof(P));
    auto* const laid_out = scratch.as<P>();
    for (Index k = 0; k < a.cols; ++k) {
      for (Index i = 0; i < tiles * packs; ++i) {
        const Planar<Field> lanes{
            reinterpret_cast<double*>(laid_out + (i / packs * a.cols + k) * packs + i % packs),
            P::lanes};
        for (Index lane = 0, row = i * P::lanes; lane < P::lanes; ++lane, ++row)
          lanes.set(lane, row < a.rows ? a(row, k) : Field{0});
      }
    }
    std::array<Field, block_depth * width> sliver{};
    for (Index left = 0; left < c.cols; left += width) {
      const Index cols = std::min<Index>(width, c.cols - left);
      for (Index j = 0; j < cols; ++j) {
        for (Index k = 0; k < b.rows; ++k) sliver[k * width + j] = b(k, left + j);
      }
      for (Index top = 0; top < c.rows; top += height) {
        subtract_tile(window(c, top, left, std::min(height, c.rows - top), cols),
                      laid_out + top / P::lanes * a.cols, sliver.data(), a.cols);
      }
    }
  }
};

/// C -= A B, where C shares no entry with A or B.
template <class Field>
void subtract_product(StridedView<Field> c, View<Field> a, View<Field> b, int threads = 1) {
  using Kernel = DenseKernel<Field>;
  if (c.rows == 0 || c.cols == 0 || a.cols == 0) return;
  if (c.cols == 1 && c.row_stride == 1 && b.row_stride == 1 && a.row_stride == 1) {
    using Strided = Eigen::Map<const Matrix<Field>, 0, Eigen::OuterStride<>>;
    Eigen::Map<Vector<Field>>(c.data, c.rows).noalias() -=
        Strided(a.data, a.rows, a.cols, Eigen::OuterStride<>(a.col_stride)) *
        Eigen::Map<const Vector<Field>>(b.data, b.rows);
    return;
  }
  parallel_ranges(c.rows, Kernel::block_rows, threads, [&](Index first, Index last) {
    for (Index k = 0; k < a.cols; k += Kernel::block_depth) {
      const Index depth = std::min(Kernel::block_depth, a.cols - k);
      Kernel::subtract_block(window(c, first, 0, last - first, c.cols),
                             window(a, first, k, last - first, depth),
                             window(b, k, 0, depth, b.cols));
    }
  });
}

enum class Triangle { unit_lower, unit_upper, lower, upper };

/// X becomes T^-1 X, for that triangle T of A. Halving T leaves nearly all the work to products.
template <class Field>
void solve_triangle(Triangle triangle, View<Field> a, StridedView<Field> x) {
  constexpr Index largest_plain = 8;  // Below it, laying out a product costs more than it saves.
  const Index n = a.rows;
  const bool is_lower = triangle == Triangle::unit_lower || triangle == Triangle::lower;
  const bool is_unit = triangle == Triangle::unit_lower || triangle == Triangle::unit_upper;
  if (n <= largest_plain) {
    for (Index j = 0; j < x.cols; ++j) {
      for (Index step = 0; step < n; ++step) {
        const Index i = is_lower ? step : n - 1 - step;
        Field sum = x(i, j);
        for (Index k = is_lower ? 0 : i + 1; k < (is_lower ? i : n); ++k) sum -= a(i, k) * x(k, j);
        x(i, j) = is_unit ? sum : sum * conjugate(a(i, i)) / squared(a(i, i));
      }
    }
    return;
  }
  const Index early = n / 2;
  const Index late = n - early;
  const Index early_at = is_lower ? 0 : late;
  const Index late_at = is_lower ? early : 0;
  const StridedView<Field> known = window(x, early_at, 0, early, x.cols);
  const StridedView<Field> rest = window(x, late_at, 0, late, x.cols);
  solve_triangle(triangle, window(a, early_at, early_at, early, early), known);
  subtract_product(rest, window(a, late_at, early_at, late, early), read_only(known));
  solve_triangle(triangle, window(a, late_at, late_at, late, late), rest);
}

}  // namespace butterfly::detail
