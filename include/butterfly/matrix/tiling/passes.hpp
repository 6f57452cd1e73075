// The levels of a radix plan on packs in a workspace, with kernels of fixed size for the usual
// ones.
#pragma once

#include <array>

#include "butterfly/matrix/tiling/plan.hpp"

namespace butterfly::detail {

/// One pass on `packs` packs. `Radix` is 0 for one that has no kernel of its own.
template <class Scalar, Layout Lanes, int Radix>
void run_radix(const RadixPass& pass, RealOf<Scalar>* work, Index packs,
               const RealOf<Scalar>* coefficients) {
  using P = Pack<Scalar>;
  using C = Coefficient<Scalar, Lanes>;
  const Index radix = Radix > 0 ? Radix : pass.radix;
  const Index step = pass.stride * reals_per_pack<Scalar>;
  const auto* const end = work + packs * reals_per_pack<Scalar>;
  std::array<P, (Radix > 0 ? Radix : largest_planned_radix)> z;
  for (; work < end; work += (radix - 1) * step) {
    for (const auto* const last = work + step; work < last; work += reals_per_pack<Scalar>) {
      if constexpr (Radix > 0) {
        BUTTERFLY_UNROLL
        for (int j = 0; j < Radix; ++j) z[j] = P::read(work + j * step);
      } else {
        for (Index j = 0; j < radix; ++j) z[j] = P::read(work + j * step);
      }
      for (Index i = 0; i < radix; ++i, coefficients += (radix - 1) * C::reals) {
        P sum = z[0];
        if constexpr (Radix > 0) {
          BUTTERFLY_UNROLL
          for (int j = 1; j < Radix; ++j)
            sum = sum.plus(C::read(coefficients + (j - 1) * C::reals), z[j]);
        } else {
          for (Index j = 1; j < radix; ++j)
            sum = sum.plus(C::read(coefficients + (j - 1) * C::reals), z[j]);
        }
        sum.write(work + i * step);
      }
    }
  }
}

/// The first `count` passes on some packs of a strip, which they mix with no others. `first` counts
/// the packs of all strips. Goes depth first, for the caches' sake.
template <class Scalar, Layout Lanes>
void run_radices(const RadixPass* passes, Index count, RealOf<Scalar>* work, Index first,
                 Index packs, const RealOf<Scalar>* coefficients) {
  static constexpr std::array kernels{
      run_radix<Scalar, Lanes, 0>, run_radix<Scalar, Lanes, 0>, run_radix<Scalar, Lanes, 2>,
      run_radix<Scalar, Lanes, 3>, run_radix<Scalar, Lanes, 4>, run_radix<Scalar, Lanes, 5>,
      run_radix<Scalar, Lanes, 0>, run_radix<Scalar, Lanes, 7>, run_radix<Scalar, Lanes, 8>};
  Index done = 0;
  if (count > 1 && packs * Index{sizeof(Pack<Scalar>)} > cached_bytes) {
    done = count - 1;
    for (Index at = 0, part = passes[done].stride; at < packs; at += part) {
      run_radices<Scalar, Lanes>(passes, done, work + at * reals_per_pack<Scalar>, first + at, part,
                                 coefficients);
    }
  }
  for (const RadixPass* pass = passes + done; pass < passes + count; ++pass) {
    kernels[pass->radix < length(kernels) ? pass->radix : 0](
        *pass, work, packs,
        coefficients + pass->offset +
            first * (pass->radix - 1) * Coefficient<Scalar, Lanes>::reals);
  }
}

template <class Scalar, Layout Lanes>
void run_strip(const RadixPlan<Scalar>& plan, const Phase& phase, Index strip,
               RealOf<Scalar>* work) {
  run_radices<Scalar, Lanes>(phase.passes.data(), length(phase.passes), work, strip * phase.packs,
                             phase.packs, plan.coefficients.data());
}

}  // namespace butterfly::detail
