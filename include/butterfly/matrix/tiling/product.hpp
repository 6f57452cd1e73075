// The product of a tiling with vectors: by a plan if its blocks are square, and else plainly.
#pragma once

#include <array>
#include <atomic>

#include "butterfly/detail/lazy.hpp"
#include "butterfly/matrix/single_transfer.hpp"
#include "butterfly/matrix/tiling/passes.hpp"
#include "butterfly/matrix/tiling/plain_product.hpp"

namespace butterfly::detail {

/// Keeps a plan for each kind of product that it has been asked for.
template <class Scalar>
class TilingProduct {
 public:
  explicit TilingProduct(const Tiling<Scalar>& tiling)
      : tiling_(tiling), is_square_(has_square_blocks(tiling.trees.levels)) {}

  /// X and Y must not overlap.
  void apply(Variant variant, const View<Scalar>& x, const StridedView<Scalar>& y,
             int threads) const;

 private:
  using Real = RealOf<Scalar>;
  using P = Pack<Scalar>;

  /// Returns false, with Y unspecified, after a value that is not finite.
  static bool apply_panel(const RadixPlan<Scalar>& plan, View<Scalar> x, StridedView<Scalar> y) {
    const Scratch scratch(x.rows, sizeof(P));
    auto* const work = scratch.as<Real>();
    load_panel(plan.input.data(), x, work);
    run_strip<Scalar, Layout::panel>(plan, plan.phases[0], 0, work);
    return unload_panel<true>(plan.output.data(), plan.coefficients.data() + plan.diagonal_offset,
                              work, y);
  }

  BUTTERFLY_OUTLINE static void gather_strip(Permuted<const Scalar> x, Index packs, Real* to) {
    for (Index k = 0; k < packs; ++k)
      gather_pack(x, k * P::lanes).write(to + k * reals_per_pack<Scalar>);
  }

  /// Strip `strip` of the second phase, from the workspace of the first.
  BUTTERFLY_OUTLINE static void transpose_into(const Phase& first, Index strip, const Real* from,
                                               Real* to) {
    constexpr Index reals = reals_per_pack<Scalar>;
    from += strip * P::lanes * reals;
    const Index step = first.pitch * reals;
    for (Index left = first.strips; left > 0; --left, from += step, to += P::lanes * reals) {
      BUTTERFLY_UNROLL
      for (Index part = 0; part < reals; part += P::lanes) {
        std::array<typename P::V, P::lanes> tile;
        BUTTERFLY_UNROLL
        for (int j = 0; j < P::lanes; ++j) tile[j] = load<typename P::V>(from + j * reals + part);
        transpose_tile(tile.data());
        BUTTERFLY_UNROLL
        for (int j = 0; j < P::lanes; ++j) store(to + j * reals + part, tile[j]);
      }
    }
  }

  /// Likewise, for one column.
  static bool apply_single(const RadixPlan<Scalar>& plan, View<Scalar> x, StridedView<Scalar> y,
                           int threads) {
    constexpr Index reals = reals_per_pack<Scalar>;
    const Phase& first = plan.phases[0];
    const Phase& second = plan.phases[1];
    const Scratch scratch(length(plan.input), sizeof(Scalar));
    auto* const early = scratch.as<Real>();
    parallel_for(first.strips, threads, [&](Index strip) {
      const Index at = strip * first.pitch;
      gather_strip({x.data, x.row_stride, &plan.input[at * P::lanes]}, first.pitch,
                   early + at * reals);
      run_strip<Scalar, Layout::single>(plan, first, strip, early + at * reals);
    });
    std::atomic<bool> finite{true};
    parallel_ranges(
        second.strips, threads == 1 ? second.strips : 1, threads, [&](Index top, Index end) {
          const Scratch own(second.pitch,
                            sizeof(P));  // The same for each strip, so it stays cached.
          auto* const late = own.as<Real>();
          for (Index strip = top; strip < end; ++strip) {
            const Index at = strip * second.pitch;
            transpose_into(first, strip, early, late);
            run_strip<Scalar, Layout::single>(plan, second, strip, late);
            if (!finish_single<true, Scalar>(
                    plan.coefficients.data() + plan.diagonal_offset + at * reals, late,
                    {y.data, y.row_stride, &plan.output[at * P::lanes]}, 0, second.packs,
                    std::min<Index>(P::lanes, first.packs - strip * P::lanes)))
              finite = false;
          }
        });
    return finite;
  }

  const Tiling<Scalar>& tiling_;
  bool is_square_;
  Lazy<Tiling<Scalar>> inverse_transpose_;
  std::array<Lazy<RadixPlan<Scalar>>, slot_count> plans_;
};

template <class Scalar>
void TilingProduct<Scalar>::apply(Variant variant, const View<Scalar>& x,
                                  const StridedView<Scalar>& y, int threads) const {
  const Tiling<Scalar>& tiling =
      variant.inverted ? inverse_transpose_.get([&] { return inverse_transpose(tiling_); })
                       : tiling_;
  const Variant way{variant.transposed != variant.inverted, variant.conjugated, false,
                    variant.numbering};
  if (!is_square_) return apply_plainly(tiling, way, x, y, threads);
  const auto run = [&](Layout layout, Index first, Index count, int team) {
    const RadixPlan<Scalar>& plan = plans_[slot_of<Scalar>(variant, layout)].get(
        [&] { return RadixPlanner<Scalar>(tiling, way, layout).run(); });
    const View<Scalar> from = x.columns(first, count);
    const StridedView<Scalar> to = y.columns(first, count);
    if (plan.is_empty() || !(layout == Layout::panel ? apply_panel(plan, from, to)
                                                     : apply_single(plan, from, to, team)))
      apply_plainly(tiling, way, from, to, team);
  };
  const Index in_panels = x.cols - single_columns<Scalar>(x.rows, x.cols);
  parallel_ranges(in_panels, P::lanes, x.rows * in_panels < least_threaded_entries ? 1 : threads,
                  [&](Index first, Index last) { run(Layout::panel, first, last - first, 1); });
  for (Index j = in_panels; j < x.cols; ++j)
    run(Layout::single, j, 1, x.rows < least_threaded_entries ? 1 : threads);
}

}  // namespace butterfly::detail
