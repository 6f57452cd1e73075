// A plan applied to a panel of vectors, one in each lane of a register.
//
// Tiles are transposed on the way in and out, so the permutations move whole registers.
#pragma once

#include <array>

#include "butterfly/detail/view.hpp"
#include "butterfly/matrix/network/passes.hpp"

namespace butterfly::detail {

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

/// Asks for a later tile, because the processor follows fewer streams than a panel has columns.
template <class Element>
BUTTERFLY_INLINE void prefetch_tile(StridedView<Element> panel, Index row) {
  constexpr Index ahead = 4 * cache_line_bytes / Index{sizeof(Element)};
  constexpr Index least_bytes = Index{1} << 14;  // Batches of shorter columns stay in the cache.
  if (row + ahead >= panel.rows || panel.rows * Index{sizeof(Element)} < least_bytes) return;
  for (Index j = 0; j < panel.cols; ++j) prefetch(panel.data + row + ahead + j * panel.col_stride);
}

template <class Scalar>
void load_panel(const Plan<Scalar>& plan, View<Scalar> x, RealOf<Scalar>* work) {
  using P = Pack<Scalar>;
  using V = typename P::V;
  const std::uint32_t* const positions = plan.input.data();
  const auto pack_of = [=](Index i) { return work + positions[i] * reals_per_pack<Scalar>; };
  if (moves_by_tiles<Scalar>(x)) {
    for (Index i = 0; i < x.rows; i += tile_rows<Scalar>) {
      prefetch_tile(x, i);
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
    for (Index i = 0; i < x.rows; ++i) P::read_interleaved(as_reals(&x(i, 0))).write(pack_of(i));
  } else {
    for (Index i = 0; i < x.rows; ++i) {
      P{}.write(pack_of(i));
      for (Index j = 0; j < x.cols; ++j) Planar<Scalar>{pack_of(i), P::lanes}.set(j, x(i, j));
    }
  }
}

/// Applies the diagonal and writes y. Returns false after an overflow.
template <bool Scaled, class Scalar>
bool unload_panel(const Plan<Scalar>& plan, const RealOf<Scalar>* work, StridedView<Scalar> y) {
  using P = Pack<Scalar>;
  using V = typename P::V;
  const std::uint32_t* const positions = plan.output.data();
  const auto* const diagonal = plan.coefficients.data() + plan.diagonal_offset;
  V overflow{};
  const auto row = [&](Index i) {
    P z = P::read(work + positions[i] * reals_per_pack<Scalar>);
    if constexpr (Scaled) {
      z = z * Stage<Scalar, Layout::panel, true>::coefficient(diagonal + i * parts<Scalar>);
      overflow += z.nan_unless_finite();
    }
    return z;
  };
  if (moves_by_tiles<Scalar>(y)) {
    for (Index i = 0; i < y.rows; i += tile_rows<Scalar>) {
      prefetch_tile(y, i);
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
    for (Index i = 0; i < y.rows; ++i) row(i).write_interleaved(as_reals(&y(i, 0)));
  } else {
    std::array<Scalar, P::lanes> values;
    for (Index i = 0; i < y.rows; ++i) {
      row(i).write_interleaved(as_reals(values.data()));
      for (Index j = 0; j < y.cols; ++j) y(i, j) = values[j];
    }
  }
  return sum_lanes(overflow) == 0;
}

/// Y = B X for at most a register of columns. Returns false, with Y unspecified, when the scaled
/// form met a value that is not finite. `work` holds a pack for each row.
template <bool Scaled, class Scalar>
bool apply_panel(const Plan<Scalar>& plan, View<Scalar> x, StridedView<Scalar> y,
                 RealOf<Scalar>* work) {
  load_panel(plan, x, work);
  run_passes<Stage<Scalar, Layout::panel, Scaled>>(plan, length(plan.passes), work, 0, plan.packs,
                                                   [](Index, Index) {});
  return unload_panel<Scaled>(plan, work, y);
}

}  // namespace butterfly::detail
