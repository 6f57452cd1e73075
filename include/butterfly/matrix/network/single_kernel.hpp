// A plan applied to one vector, with consecutive positions in the lanes of each register.
#pragma once

#include <atomic>

#include "butterfly/detail/threads.hpp"
#include "butterfly/matrix/network/passes.hpp"
#include "butterfly/matrix/single_transfer.hpp"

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
void start_single(const Plan<Scalar>& plan, Permuted<const Scalar> x, RealOf<Scalar>* work,
                  Index first, Index last) {
  using P = Pack<Scalar>;
  constexpr Index pack_coefficients = ceil_log2(P::lanes) * S::reals;
  const auto* coefficients = plan.coefficients.data() + first * pack_coefficients;
  for (Index k = first; k < last; ++k, coefficients += pack_coefficients) {
    prefetch_coefficients<pack_coefficients>(coefficients);
    mix_lanes<S>(gather_pack(x, k * P::lanes), coefficients)
        .write(work + k * reals_per_pack<Scalar>);
  }
}

/// y = B x. Returns false, with y unspecified, when the scaled form met a value that is not finite.
/// `work` is as large as x.
template <bool Scaled, class Scalar>
bool apply_single(const Plan<Scalar>& plan, const Scalar* x, Index x_stride, Scalar* y,
                  Index y_stride, RealOf<Scalar>* work, int threads) {
  using S = Stage<Scalar, Layout::single, Scaled>;
  const auto* const diagonal = plan.coefficients.data() + plan.diagonal_offset;
  const auto start = [&](Index first, Index last) {
    start_single<S>(plan, {x, x_stride, plan.input.data()}, work, first, last);
  };
  const auto finish = [&](Index first, Index last) {
    return finish_single<Scaled, Scalar>(diagonal, work, {y, y_stride, plan.output.data()}, first,
                                         last);
  };
  if (threads == 1) {
    run_passes<S>(plan, length(plan.passes), work, 0, plan.packs, start);
    return finish(0, plan.packs);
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
      if (!finish(begin, begin + (part >> top.stages))) finite = false;
    }
  });
  return finite;
}

}  // namespace butterfly::detail
