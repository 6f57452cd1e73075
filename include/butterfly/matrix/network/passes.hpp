// The stages of a plan on packs in a workspace, several at a time in registers.
#pragma once

#include <array>

#include "butterfly/matrix/network/plan.hpp"

namespace butterfly::detail {

/// Reads the coefficients of a plan in one layout and one form.
template <class Scalar, Layout Lanes, bool Scaled>
struct Stage {
  using Real = RealOf<Scalar>;
  using P = Pack<Scalar>;
  using C = Coefficient<Scalar, Lanes>;
  /// What one stage reads for one pack.
  static constexpr Index reals = (Scaled ? 1 : 2) * C::reals;

  static BUTTERFLY_INLINE P mix(P own, P partner, const Real* coefficients) {
    if constexpr (Scaled) {
      return own.plus(C::read(coefficients), partner);
    } else {
      return (own * C::read(coefficients)).plus(C::read(coefficients + C::reals), partner);
    }
  }
};

template <class S, int Stages, class Scalar>
void run_fused(const Plan<Scalar>& plan, const Pass& pass, RealOf<Scalar>* work, Index first_unit,
               Index last_unit) {
  using P = Pack<Scalar>;
  constexpr int radix = 1 << Stages;
  constexpr Index unit_reals = S::reals * Stages * radix;
  const Index mask = power_of_two(pass.stride_log2) - 1;
  const Index step = reals_per_pack<Scalar> << pass.stride_log2;
  const auto* coefficients = plan.coefficients.data() + pass.offset + first_unit * unit_reals;
  for (Index unit = first_unit; unit < last_unit; ++unit, coefficients += unit_reals) {
    auto* const first =
        work + (((unit & ~mask) << Stages) + (unit & mask)) * reals_per_pack<Scalar>;
    std::array<P, radix> z;
    prefetch_coefficients<unit_reals>(coefficients);
    BUTTERFLY_UNROLL
    for (int k = 0; k < radix; ++k) z[k] = P::read(first + k * step);
    BUTTERFLY_UNROLL
    for (int t = 0; t < Stages; ++t) {
      BUTTERFLY_UNROLL
      for (int k = 0; k < radix; ++k) {
        const int partner = k ^ (1 << t);
        if (partner < k) continue;
        const P lower = z[k];
        z[k] = S::mix(lower, z[partner], coefficients + (t * radix + k) * S::reals);
        z[partner] = S::mix(z[partner], lower, coefficients + (t * radix + partner) * S::reals);
      }
    }
    BUTTERFLY_UNROLL
    for (int k = 0; k < radix; ++k) z[k].write(first + k * step);
  }
}

/// One share of a pass: the units from first / radix to last / radix.
template <class S, class Scalar>
void run_pass(const Plan<Scalar>& plan, const Pass& pass, RealOf<Scalar>* work, Index first,
              Index last) {
  if (pass.stages == 1) {
    run_fused<S, 1>(plan, pass, work, first / 2, last / 2);
  } else if (pass.stages == 2) {
    run_fused<S, 2>(plan, pass, work, first / 4, last / 4);
  } else if constexpr (most_fused_stages<Scalar> == 3) {
    run_fused<S, 3>(plan, pass, work, first / 8, last / 8);
  }
}

/// The first `count` passes on the packs from `first` to `last`, which they mix with no others.
/// Goes depth first, for the caches' sake. prepare(first, last) precedes all work on those packs.
template <class S, class Scalar, class Prepare>
void run_passes(const Plan<Scalar>& plan, Index count, RealOf<Scalar>* work, Index first,
                Index last, const Prepare& prepare) {
  if (count == 0 || (last - first) * Index{sizeof(Pack<Scalar>)} <= cached_bytes) {
    prepare(first, last);
    for (Index p = 0; p < count; ++p) run_pass<S>(plan, plan.passes[p], work, first, last);
    return;
  }
  const Pass& top = plan.passes[count - 1];
  const Index part = power_of_two(top.stride_log2);
  for (Index begin = first; begin < last; begin += part) {
    run_passes<S>(plan, count - 1, work, begin, begin + part, prepare);
  }
  run_pass<S>(plan, top, work, first, last);
}

}  // namespace butterfly::detail
