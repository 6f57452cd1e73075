// The product of a network with vectors: picks the kernel, and spreads it over threads.
#pragma once

#include <array>

#include "butterfly/detail/lazy.hpp"
#include "butterfly/detail/scratch.hpp"
#include "butterfly/matrix/network/single_kernel.hpp"

namespace butterfly::detail {

/// Keeps a plan for each kind of product that it has been asked for.
template <class Scalar>
class NetworkProduct {
 public:
  explicit NetworkProduct(const Network<Scalar>& network) : network_(network) {}

  /// X and Y must not overlap.
  void apply(Variant variant, const View<Scalar>& x, const StridedView<Scalar>& y,
             int threads) const;

 private:
  const Plan<Scalar>& plan(Variant variant, Layout layout, bool may_scale) const {
    const int slot = 2 * slot_of<Scalar>(variant, layout) + (may_scale ? 1 : 0);
    return plans_[slot].get(
        [&] { return make_plan(variant_of(network_, variant), layout, may_scale); });
  }

  /// Runs the scaled form if there is one, and the plain form if there is none or it overflowed.
  template <class Kernel>
  void run(Variant variant, Layout layout, const Kernel& kernel) const {
    const Plan<Scalar>& first = plan(variant, layout, true);
    // Size one is a diagonal alone, which has no other form to turn to.
    if (first.scaled && (kernel(first, std::true_type{}) || first.size == 1)) return;
    kernel(first.scaled ? plan(variant, layout, false) : first, std::false_type{});
  }

  void apply_to_panel(Variant variant, View<Scalar> x, StridedView<Scalar> y) const {
    const Scratch scratch(x.rows, sizeof(Pack<Scalar>));
    auto* const work = scratch.as<RealOf<Scalar>>();
    run(variant, Layout::panel, [&](const Plan<Scalar>& plan, auto scaled) {
      constexpr bool is_scaled = decltype(scaled)::value;
      load_panel(plan.input.data(), x, work);
      run_passes<Stage<Scalar, Layout::panel, is_scaled>>(plan, length(plan.passes), work, 0,
                                                          plan.packs, [](Index, Index) {});
      return unload_panel<is_scaled>(plan.output.data(),
                                     plan.coefficients.data() + plan.diagonal_offset, work, y);
    });
  }

  const Network<Scalar>& network_;
  std::array<Lazy<Plan<Scalar>>, 2 * slot_count> plans_;
};

template <class Scalar>
void NetworkProduct<Scalar>::apply(Variant variant, const View<Scalar>& x,
                                   const StridedView<Scalar>& y, int threads) const {
  const Index in_panels = x.cols - single_columns<Scalar>(x.rows, x.cols);
  if (in_panels > 0) {
    const int team = x.rows * in_panels < least_threaded_entries ? 1 : threads;
    parallel_ranges(in_panels, Pack<Scalar>::lanes, team, [&](Index first, Index last) {
      apply_to_panel(variant, x.columns(first, last - first), y.columns(first, last - first));
    });
  }
  if (in_panels == x.cols) return;
  const int team = x.rows < least_threaded_entries ? 1 : thread_count(threads);
  const Scratch work(x.rows, sizeof(Scalar));
  for (Index j = in_panels; j < x.cols; ++j) {
    run(variant, Layout::single, [&](const Plan<Scalar>& plan, auto scaled) {
      return apply_single<decltype(scaled)::value>(plan, &x(0, j), x.row_stride, &y(0, j),
                                                   y.row_stride, work.as<RealOf<Scalar>>(), team);
    });
  }
}

}  // namespace butterfly::detail
