// The product of a tiling with vectors: by a plan if its blocks are square, and else plainly.
#pragma once

#include <array>
#include <atomic>

#include "butterfly/detail/lazy.hpp"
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

  /// Strip `strip` of the second phase, from the workspace of the first.
  static void transpose_into(const Phase& first, Index strip, const Real* from, Real* to) {
    constexpr Index reals = reals_per_pack<Scalar>;
    from += strip * P::lanes * reals;
    for (Index k = 0; k < first.strips; ++k, from += first.pitch * reals, to += P::lanes * reals) {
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
    const Scratch scratch(2 * length(plan.input), sizeof(Scalar));
    auto* const early = scratch.as<Real>();
    Real* const late = early + length(plan.input) * parts<Scalar>;
    // All at once, since a pack that is read right after its lanes were stored must wait for them.
    parallel_ranges(length(plan.input), least_threaded_entries, threads, [&](Index top, Index end) {
      gather<Scalar>(as_reals(x.data), x.row_stride, &plan.input[top], end - top,
                     early + top * parts<Scalar>, 1);
    });
    parallel_for(first.strips, threads, [&](Index strip) {
      Real* const work = early + strip * first.pitch * reals;
      for (Index k = 0; is_complex<Scalar> && k < first.packs * reals; k += reals)
        P::read_interleaved(work + k).write(work + k);
      run_strip<Scalar, Layout::single>(plan, first, strip, work);
    });
    std::atomic<bool> finite{true};
    parallel_for(second.strips, threads, [&](Index strip) {
      const Index at = strip * second.pitch;
      transpose_into(first, strip, early, late + at * reals);
      run_strip<Scalar, Layout::single>(plan, second, strip, late + at * reals);
      if (!finish_single<true, Scalar>(plan.coefficients.data() + plan.diagonal_offset, late, at,
                                       at + second.packs))
        finite = false;
    });
    parallel_ranges(y.rows, least_threaded_entries, threads, [&](Index top, Index end) {
      gather<Scalar>(late, 1, &plan.output[top], end - top, as_reals(&y(top, 0)), y.row_stride);
    });
    return finite;
  }

  const Tiling<Scalar>& tiling_;
  bool is_square_;
  Lazy<Tiling<Scalar>> inverse_transpose_;
  std::array<Lazy<RadixPlan<Scalar>>, 16> plans_;
};

template <class Scalar>
void TilingProduct<Scalar>::apply(Variant variant, const View<Scalar>& x,
                                  const StridedView<Scalar>& y, int threads) const {
  const Tiling<Scalar>& tiling =
      variant.inverted ? inverse_transpose_.get([&] { return inverse_transpose(tiling_); })
                       : tiling_;
  const Variant way{variant.transposed != variant.inverted, variant.conjugated};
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
