// A network with its plans: picks the kernel for each product, and spreads it over threads.
#pragma once

#include <array>
#include <utility>

#include "butterfly/detail/lazy.hpp"
#include "butterfly/matrix/panel_kernel.hpp"
#include "butterfly/matrix/single_kernel.hpp"
#include "butterfly/matrix/variant.hpp"

namespace butterfly::detail {

template <class Scalar>
class NetworkOperator {
 public:
  explicit NetworkOperator(Network<Scalar> network) : network_(std::move(network)) {}

  const Network<Scalar>& stored() const { return network_; }

  Network<Scalar> network(Variant variant) const {
    Network<Scalar> result = variant.transposed ? transposed(network_) : network_;
    for (Index k = 0; is_complex<Scalar> && variant.conjugated && k < result.own.size(); ++k) {
      result.own(k) = conjugate(result.own(k));
      result.cross(k) = conjugate(result.cross(k));
    }
    return variant.inverted ? inverted(result) : result;
  }

  /// X and Y must not overlap.
  void apply(Variant variant, const View<Scalar>& x, const StridedView<Scalar>& y,
             int threads) const {
    constexpr Index lanes = Pack<Scalar>::lanes;
    // At the smallest sizes, even the choices below would show in the time.
    if (x.cols == 1 && x.rows >= lanes && x.rows < least_threaded_entries)
      return apply_to_single(variant, x, y, 1);
    // A panel costs the same however full it is: about as much as half its vectors one by one.
    const Index rest = x.cols % lanes;
    const bool has_panels = x.rows * Index{sizeof(Pack<Scalar>)} <= most_panel_bytes;
    Index singles = 2 * rest <= lanes ? rest : 0;
    if (!has_panels) singles = x.cols;
    if (x.rows < lanes) singles = 0;
    const Index in_panels = x.cols - singles;

    if (in_panels > 0) {
      const int team = x.rows * in_panels < least_threaded_entries ? 1 : threads;
      parallel_ranges(in_panels, lanes, team, [&](Index first, Index last) {
        apply_to_panel(variant, x.columns(first, last - first), y.columns(first, last - first));
      });
    }
    const int team = x.rows < least_threaded_entries ? 1 : thread_count(threads);
    for (Index j = in_panels; j < x.cols; ++j) {
      apply_to_single(variant, x.columns(j, 1), y.columns(j, 1), team);
    }
  }

 private:
  // About 100 microseconds of work, well above the cost of waking a team.
  static constexpr Index least_threaded_entries = Index{1} << 15;
  // Each thread keeps its panel's workspace, so its size is bounded.
  static constexpr Index most_panel_bytes = Index{64} << 20;

  const Plan<Scalar>& plan(Variant variant, Layout layout, bool may_scale) const {
    const auto bit = [](bool set, int value) { return set ? value : 0; };
    const int slot = bit(variant.transposed, 1) + bit(variant.conjugated && is_complex<Scalar>, 2) +
                     bit(variant.inverted, 4) + bit(layout == Layout::panel, 8) +
                     bit(may_scale, 16);
    return plans_[slot].get([&] { return make_plan(network(variant), layout, may_scale); });
  }

  /// Runs the scaled form if there is one, and the plain form if there is none or it overflowed.
  template <class Kernel>
  void run(Variant variant, Layout layout, const Kernel& kernel) const {
    const Plan<Scalar>& first = plan(variant, layout, true);
    // Size one is a diagonal alone, which has no other form to turn to.
    if (first.scaled && (kernel(first, std::true_type{}) || first.size == 1)) return;
    kernel(first.scaled ? plan(variant, layout, false) : first, std::false_type{});
  }

  void apply_to_single(Variant variant, const View<Scalar>& x, const StridedView<Scalar>& y,
                       int threads) const {
    run(variant, Layout::single, [&](const Plan<Scalar>& plan, auto scaled) {
      return apply_single<scaled.value>(plan, x.data, x.row_stride, y.data, y.row_stride, threads);
    });
  }

  void apply_to_panel(Variant variant, View<Scalar> x, StridedView<Scalar> y) const {
    run(variant, Layout::panel, [&](const Plan<Scalar>& plan, auto scaled) {
      return apply_panel<scaled.value>(plan, x, y);
    });
  }

  Network<Scalar> network_;
  std::array<Lazy<Plan<Scalar>>, 32> plans_;
};

}  // namespace butterfly::detail
