// The product of a network with vectors: picks the kernel, and spreads it over threads.
#pragma once

#include <array>

#include "butterfly/detail/lazy.hpp"
#include "butterfly/detail/scratch.hpp"
#include "butterfly/matrix/network/panel_kernel.hpp"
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
  static constexpr Index lanes = Pack<Scalar>::lanes;
  // About 100 microseconds of work, well above the cost of waking a team.
  static constexpr Index least_threaded_entries = Index{1} << 15;
  // A longer panel's workspace would be allocated anew each time.
  static constexpr Index most_panel_rows = most_kept_scratch_bytes / sizeof(Pack<Scalar>);

  /// How many of the last columns go one by one, and not in a panel.
  static Index single_columns(Index rows, Index cols) {
    if (rows < lanes) return 0;
    if (cols == 1 || rows > most_panel_rows) return cols;
    // A panel costs the same however full it is: about as much as half its vectors one by one.
    return 2 * (cols % lanes) <= lanes ? cols % lanes : 0;
  }

  const Plan<Scalar>& plan(Variant variant, Layout layout, bool may_scale) const {
    const auto bit = [](bool set, int value) { return set ? value : 0; };
    const int slot = bit(variant.transposed, 1) + bit(variant.conjugated && is_complex<Scalar>, 2) +
                     bit(variant.inverted, 4) + bit(layout == Layout::panel, 8) +
                     bit(may_scale, 16);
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
    const Scratch work(x.rows, sizeof(Pack<Scalar>));
    run(variant, Layout::panel, [&](const Plan<Scalar>& plan, auto scaled) {
      return apply_panel<decltype(scaled)::value>(plan, x, y, work.as<RealOf<Scalar>>());
    });
  }

  const Network<Scalar>& network_;
  std::array<Lazy<Plan<Scalar>>, 32> plans_;
};

template <class Scalar>
void NetworkProduct<Scalar>::apply(Variant variant, const View<Scalar>& x,
                                   const StridedView<Scalar>& y, int threads) const {
  const Index in_panels = x.cols - single_columns(x.rows, x.cols);
  if (in_panels > 0) {
    const int team = x.rows * in_panels < least_threaded_entries ? 1 : threads;
    parallel_ranges(in_panels, lanes, team, [&](Index first, Index last) {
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
