// Moves vectors into and out of the workspace of the rank-one kernels, through their permutations.
//
// A panel's tiles are transposed on the way, so that a permutation moves whole registers.
#pragma once

#include <array>
#include <cstdint>

#include "butterfly/detail/pack.hpp"
#include "butterfly/detail/scratch.hpp"
#include "butterfly/matrix/stored_form.hpp"

namespace butterfly::detail {

/// What the lanes of a register hold.
enum class Layout {
  single,  ///< Several positions of one vector.
  panel,   ///< One position of several vectors, which share each coefficient.
};

/// A block of the workspace that stays in the first-level cache beside streaming coefficients.
inline constexpr Index cached_bytes = Index{16} * 1024;
/// About 100 microseconds of work, well above the cost of waking a team.
inline constexpr Index least_threaded_entries = Index{1} << 15;

template <class Scalar>
inline constexpr Index reals_per_pack = Index{parts<Scalar>} * Pack<Scalar>::lanes;

/// What multiplies one pack.
template <class Scalar, Layout Lanes>
struct Coefficient {
  static constexpr Index reals = Lanes == Layout::single ? reals_per_pack<Scalar> : parts<Scalar>;

  static BUTTERFLY_INLINE Pack<Scalar> read(const RealOf<Scalar>* from) {
    if constexpr (Lanes == Layout::single) {
      return Pack<Scalar>::read(from);
    } else {
      return Pack<Scalar>::all(Pack<Scalar, 1>::read(from).sum());
    }
  }
};

/// For a loop that reads so many reals at each turn. The processor's own guesses run too little
/// ahead to hide a miss of the second-level cache.
template <Index Reals, class Real>
BUTTERFLY_INLINE void prefetch_coefficients(const Real* next) {
  constexpr std::uintptr_t ahead = 1024;  // In bytes. Three times that gains no more.
  BUTTERFLY_UNROLL
  for (Index k = 0; k < Reals; k += cache_line_bytes / Index{sizeof(Real)})
    prefetch_ahead(next + k, ahead);
}

/// Each kind of product has a plan of its own.
inline constexpr std::size_t slot_count = 48;

template <class Scalar>
int slot_of(Variant variant, Layout layout) {
  return (variant.transposed ? 1 : 0) + (variant.conjugated && is_complex<Scalar> ? 2 : 0) +
         (variant.inverted ? 4 : 0) + (layout == Layout::panel ? 8 : 0) +
         16 * static_cast<int>(variant.numbering);
}

/// How many of the last columns go one by one, and not in a panel.
template <class Scalar>
Index single_columns(Index rows, Index cols) {
  constexpr Index lanes = Pack<Scalar>::lanes;
  // A longer panel's workspace would be allocated anew each time.
  constexpr Index most_panel_rows = most_kept_scratch_bytes / sizeof(Pack<Scalar>);
  if (rows < lanes) return 0;
  if (cols == 1 || rows > most_panel_rows) return cols;
  // A panel costs the same however full it is: about as much as half its vectors one by one.
  return 2 * (cols % lanes) <= lanes ? cols % lanes : 0;
}

/// The rows of a panel that fill a square tile of real numbers.
template <class Scalar>
inline constexpr int tile_rows = Pack<Scalar>::lanes / parts<Scalar>;

template <class Scalar, class Element>
bool moves_by_tiles(StridedView<Element> panel) {
  return tile_rows<Scalar> > 0 && panel.row_stride == 1 && panel.rows >= tile_rows<Scalar>;
}

template <class Scalar, class Element>
bool moves_by_rows(StridedView<Element> panel) {
  return panel.col_stride == 1 && panel.cols == Pack<Scalar>::lanes;
}

/// Asks for a later tile, because the processor follows fewer streams than a panel has columns, and
/// for the packs of a later row, which come in no order.
template <class Scalar, class Element>
BUTTERFLY_INLINE void prefetch_tile(StridedView<Element> panel, Index row,
                                    const std::uint32_t* positions, const RealOf<Scalar>* work) {
  constexpr std::uintptr_t bytes_ahead = 16 * cache_line_bytes;
  constexpr Index rows_ahead = 16;
  if (row * Index{sizeof(Element)} % cache_line_bytes == 0) {
    for (Index j = 0; j < panel.cols; ++j)
      prefetch_ahead(panel.data + row + j * panel.col_stride, bytes_ahead);
  }
  if (row + rows_ahead + tile_rows < Scalar >> panel.rows) return;
  BUTTERFLY_UNROLL
  for (int k = 0; k < tile_rows<Scalar>; ++k)
    prefetch(work + positions[row + rows_ahead + k] * reals_per_pack<Scalar>);
}

template <class Scalar>
void load_panel(const std::uint32_t* positions, View<Scalar> x, RealOf<Scalar>* work) {
  using P = Pack<Scalar>;
  using V = typename P::V;
  const auto pack_of = [=](Index row) { return work + positions[row] * reals_per_pack<Scalar>; };
  Index i = 0;
  if (moves_by_tiles<Scalar>(x)) {
    for (; i + tile_rows<Scalar> <= x.rows; i += tile_rows<Scalar>) {
      prefetch_tile<Scalar>(x, i, positions, work);
      std::array<V, P::lanes> tile;
      BUTTERFLY_UNROLL
      for (int j = 0; j < P::lanes; ++j) {
        tile[j] = j < x.cols ? load<V>(as_reals(x.data + i + j * x.col_stride)) : V{};
      }
      transpose_tile(tile.data());
      BUTTERFLY_UNROLL
      for (int k = 0; k < P::lanes; ++k) {
        store(pack_of(i + k / parts<Scalar>) + k % parts<Scalar> * P::lanes, tile[k]);
      }
    }
  } else if (moves_by_rows<Scalar>(x)) {
    for (; i < x.rows; ++i) P::read_interleaved(as_reals(&x(i, 0))).write(pack_of(i));
  }
  for (; i < x.rows; ++i) {
    P{}.write(pack_of(i));
    for (Index j = 0; j < x.cols; ++j) Planar<Scalar>{pack_of(i), P::lanes}.set(j, x(i, j));
  }
}

/// Applies the diagonal and writes y. Returns false after an overflow, or near one.
template <bool Scaled, class Scalar>
bool unload_panel(const std::uint32_t* positions, const RealOf<Scalar>* diagonal,
                  const RealOf<Scalar>* work, StridedView<Scalar> y) {
  using P = Pack<Scalar>;
  using V = typename P::V;
  V total{};
  const auto row = [&](Index i) {
    P z = P::read(work + positions[i] * reals_per_pack<Scalar>);
    if constexpr (Scaled) {
      z = z * Coefficient<Scalar, Layout::panel>::read(diagonal + i * parts<Scalar>);
      total += z.sum_of_parts();
    }
    return z;
  };
  Index i = 0;
  if (moves_by_tiles<Scalar>(y)) {
    for (; i + tile_rows<Scalar> <= y.rows; i += tile_rows<Scalar>) {
      prefetch_tile<Scalar>(y, i, positions, work);
      std::array<V, P::lanes> tile;
      BUTTERFLY_UNROLL
      for (int k = 0; k < tile_rows<Scalar>; ++k) {
        const P z = row(i + k);
        tile[k * parts<Scalar>] = z.re;
        if constexpr (is_complex<Scalar>) tile[2 * k + 1] = z.im;
      }
      transpose_tile(tile.data());
      BUTTERFLY_UNROLL
      for (int j = 0; j < P::lanes; ++j) {
        if (j < y.cols) store(as_reals(y.data + i + j * y.col_stride), tile[j]);
      }
    }
  } else if (moves_by_rows<Scalar>(y)) {
    for (; i < y.rows; ++i) row(i).write_interleaved(as_reals(&y(i, 0)));
  }
  for (std::array<Scalar, P::lanes> values; i < y.rows; ++i) {
    row(i).write_interleaved(as_reals(values.data()));
    for (Index j = 0; j < y.cols; ++j) y(i, j) = values[j];
  }
  return is_finite(sum_lanes(total));
}

}  // namespace butterfly::detail
