// The levels of a radix plan on packs in a workspace, with kernels of fixed size for the usual
// ones.
#pragma once

#include <array>

#include "butterfly/matrix/tiling/plan.hpp"

namespace butterfly::detail {

/// One output of a block, whose inputs are z[0], z[step], and so on.
template <Layout Lanes, int Radix, class Scalar>
BUTTERFLY_INLINE Pack<Scalar> output_of(const Pack<Scalar>* z, Index step,
                                        const RealOf<Scalar>* coefficients) {
  using C = Coefficient<Scalar, Lanes>;
  if constexpr (Lanes == Layout::single)
    prefetch_coefficients<(Radix - 1) * C::reals>(coefficients);
  Pack<Scalar> sum = z[0];
  BUTTERFLY_UNROLL
  for (int j = 1; j < Radix; ++j)
    sum = sum.plus(C::read(coefficients + (j - 1) * C::reals), z[j * step]);
  return sum;
}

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
        const auto put = [&](int i) {
          output_of<Lanes, Radix>(z.data(), 1, coefficients + i * (Radix - 1) * C::reals)
              .write(work + i * step);
        };
        if constexpr (Radix <= 5) {
          BUTTERFLY_UNROLL
          for (int i = 0; i < Radix; ++i) put(i);
        } else {
          for (int i = 0; i < Radix; ++i) put(i);
        }
        coefficients += Radix * (Radix - 1) * C::reals;
      } else {
        for (Index j = 0; j < radix; ++j) z[j] = P::read(work + j * step);
        for (Index i = 0; i < radix; ++i) {
          P sum = z[0];
          for (Index j = 1; j < radix; ++j, coefficients += C::reals)
            sum = sum.plus(C::read(coefficients), z[j]);
          sum.write(work + i * step);
        }
      }
    }
  }
}

/// Two passes in one, of radix 2 and then `Radix`. Alone, the first would only wait for its data.
template <class Scalar, Layout Lanes, int Radix>
void run_two_and(const RadixPass& pass, RealOf<Scalar>* work, Index packs,
                 const RealOf<Scalar>* twos, const RealOf<Scalar>* others) {
  using P = Pack<Scalar>;
  constexpr Index reals = Coefficient<Scalar, Lanes>::reals;
  constexpr Index block = reals * Radix * (Radix - 1);
  const Index stride = pass.stride;
  const Index step = stride * reals_per_pack<Scalar>;
  for (const auto* const end = work + packs * reals_per_pack<Scalar>; work < end;
       work += (2 * Radix - 1) * step, twos += (Radix - 1) * stride * 2 * reals,
                         others += stride * block) {
    for (const auto* const last = work + step; work < last;
         work += reals_per_pack<Scalar>, twos += 2 * reals, others += block) {
      std::array<P, std::size_t{2} * Radix> z;
      BUTTERFLY_UNROLL
      for (int j = 0; j < Radix; ++j) {
        const std::array<P, 2> pair{P::read(work + 2 * step * j),
                                    P::read(work + (2 * j + 1) * step)};
        z[2 * j] = output_of<Lanes, 2>(pair.data(), 1, twos + j * stride * 2 * reals);
        z[2 * j + 1] = output_of<Lanes, 2>(pair.data(), 1, twos + (j * stride * 2 + 1) * reals);
      }
      BUTTERFLY_UNROLL
      for (int k = 0; k < 2 * Radix; ++k) {
        output_of<Lanes, Radix>(&z[k % 2], 2,
                                others + k % 2 * stride * block + k / 2 * reals * (Radix - 1))
            .write(work + k * step);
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
  const auto own = [&](const RadixPass& pass) {
    return coefficients + pass.offset +
           first * (pass.radix - 1) * Coefficient<Scalar, Lanes>::reals;
  };
  for (Index k = done; k < count; ++k) {
    const RadixPass& pass = passes[k];
    if (pass.radix == 2 && k + 1 < count && passes[k + 1].radix <= 3 && passes[k + 1].radix > 1) {
      const auto both =
          passes[++k].radix == 2 ? run_two_and<Scalar, Lanes, 2> : run_two_and<Scalar, Lanes, 3>;
      both(pass, work, packs, own(pass), own(passes[k]));
    } else {
      kernels[pass.radix < length(kernels) ? pass.radix : 0](pass, work, packs, own(pass));
    }
  }
}

template <class Scalar, Layout Lanes>
void run_strip(const RadixPlan<Scalar>& plan, const Phase& phase, Index strip,
               RealOf<Scalar>* work) {
  run_radices<Scalar, Lanes>(phase.passes.data(), length(phase.passes), work, strip * phase.packs,
                             phase.packs, plan.coefficients.data());
}

}  // namespace butterfly::detail
