// A plan applied to one vector, with consecutive positions in the lanes of each register.
#pragma once

#include <atomic>

#include "butterfly/detail/threads.hpp"
#include "butterfly/matrix/network/passes.hpp"

namespace butterfly::detail {

template <class S, int Stride = 1, class P>
BUTTERFLY_INLINE P mix_lanes(P z, [[maybe_unused]] const typename S::Real* coefficients) {
  if constexpr (Stride < P::lanes) {
    return mix_lanes<S, 2 * Stride>(S::mix(z, z.template swapped<Stride>(), coefficients),
                                    coefficients + S::reals);
  } else {
    return z;
  }
}

/// Loads the packs from `first` to `last` and runs the stages within each.
template <class S, class Scalar>
void start_single(const Plan<Scalar>& plan, const Scalar* x, Index stride, RealOf<Scalar>* work,
                  Index first, Index last) {
  using P = Pack<Scalar>;
  constexpr Index pack_coefficients = ceil_log2(P::lanes) * S::reals;
  const auto* const coefficients = plan.coefficients.data();
  const std::uint32_t* const input = plan.input.data();
  if constexpr (!is_complex<Scalar>) {
    if (stride == 1) {
      for (Index k = first; k < last; ++k) {
        const P z{gather_lanes<typename P::V>(x, input + k * P::lanes)};
        mix_lanes<S>(z, coefficients + k * pack_coefficients).write(work + k * P::lanes);
      }
      return;
    }
  }
  gather<Scalar>(as_reals(x), stride, input + first * P::lanes, (last - first) * P::lanes,
                 work + first * reals_per_pack<Scalar>, 1);
  for (Index k = first; k < last; ++k) {
    auto* const pack = work + k * reals_per_pack<Scalar>;
    mix_lanes<S>(P::read_interleaved(pack), coefficients + k * pack_coefficients).write(pack);
  }
}

/// y = B x. Returns false, with y unspecified, when the scaled form met a value that is not finite.
/// `work` is as large as x.
template <bool Scaled, class Scalar>
bool apply_single(const Plan<Scalar>& plan, const Scalar* x, Index x_stride, Scalar* y,
                  Index y_stride, RealOf<Scalar>* work, int threads) {
  using S = Stage<Scalar, Layout::single, Scaled>;
  constexpr Index lanes = Pack<Scalar>::lanes;
  const auto* const diagonal = plan.coefficients.data() + plan.diagonal_offset;
  const auto start = [&](Index first, Index last) {
    start_single<S>(plan, x, x_stride, work, first, last);
  };
  const auto unload = [&](Index first, Index last) {
    gather<Scalar>(work, 1, plan.output.data() + first * lanes, (last - first) * lanes,
                   as_reals(y + first * lanes * y_stride), y_stride);
  };
  if (threads == 1) {
    run_passes<S>(plan, length(plan.passes), work, 0, plan.packs, start);
    if (!finish_single<Scaled, Scalar>(diagonal, work, 0, plan.packs)) return false;
    unload(0, plan.packs);
    return true;
  }

  const Pass& top = plan.passes.back();
  const Index part = power_of_two(top.stride_log2);
  std::atomic<bool> finite{true};
  parallel_ranges(plan.packs, part, threads, [&](Index first, Index last) {
    run_passes<S>(plan, length(plan.passes) - 1, work, first, last, start);
  });
  parallel_ranges(plan.packs, part, threads, [&](Index first, Index last) {
    run_pass<S>(plan, top, work, first, last);
    for (Index row = 0; row < plan.packs; row += part) {
      const Index begin = row + (first >> top.stages);
      if (!finish_single<Scaled, Scalar>(diagonal, work, begin, begin + (part >> top.stages)))
        finite = false;
    }
  });
  if (finite) parallel_ranges(plan.packs, part, threads, unload);
  return finite;
}

}  // namespace butterfly::detail
