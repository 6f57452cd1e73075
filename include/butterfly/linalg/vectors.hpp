// The few vector operations from which the small dense algorithms are built.
//
// Each kind of Eigen expression adds to a user's compile time, so the heavy code uses these.
#pragma once

#include <array>

#include "butterfly/detail/pack.hpp"

namespace butterfly::detail {

/// Calls step(pack, k) with whole packs as far as they fit below n, and then with single lanes.
template <class Scalar, class Step>
BUTTERFLY_INLINE void for_each_pack(Index n, const Step& step) {
  Index k = 0;
  for (; k + Pack<Scalar>::lanes <= n; k += Pack<Scalar>::lanes) step(Pack<Scalar>{}, k);
  for (; k < n; ++k) step(Pack<Scalar, 1>{}, k);
}

/// The sum of x conj(y).
template <class Scalar>
Scalar dot(Planar<Scalar> x, Planar<Scalar> y, Index n) {
  using P = Pack<Scalar>;
  using One = Pack<Scalar, 1>;
  std::array<P, 2> sums{};
  One rest{};
  Index k = 0;
  const auto add = [&](auto& sum, Index at) {
    using Q = std::decay_t<decltype(sum)>;
    sum = sum.plus_conjugated(x.template read<Q>(at), y.template read<Q>(at));
  };
  for (; k + 2 * P::lanes <= n; k += 2 * P::lanes) {
    add(sums[0], k);
    add(sums[1], k + P::lanes);
  }
  if (k + P::lanes <= n) {
    add(sums[0], k);
    k += P::lanes;
  }
  for (; k < n; ++k) add(rest, k);
  return n < P::lanes ? rest.sum() : (sums[0] + sums[1]).sum() + rest.sum();
}

template <class Scalar>
double energy_of(Planar<Scalar> x, Index n) {
  return std::real(dot(x, x, n));
}

/// y += factor x.
template <class Scalar>
void add_multiple(Planar<Scalar> y, Scalar factor, Planar<Scalar> x, Index n) {
  for_each_pack<Scalar>(n, [&](auto pack, Index k) {
    using P = decltype(pack);
    y.write(k, y.template read<P>(k).plus(P::all(factor), x.template read<P>(k)));
  });
}

/// y = factor x, where y may be x.
template <class Scalar>
void set_multiple(Planar<Scalar> y, Scalar factor, Planar<Scalar> x, Index n) {
  for_each_pack<Scalar>(n, [&](auto pack, Index k) {
    using P = decltype(pack);
    y.write(k, P::all(factor) * x.template read<P>(k));
  });
}

/// rest = x - factor y, where rest may be x, and n is of whole packs. Returns the energy of the
/// rest.
template <class Scalar>
double set_difference(Planar<Scalar> rest, Planar<Scalar> x, Scalar factor, Planar<Scalar> y,
                      Index n) {
  using P = Pack<Scalar>;
  typename P::V energy{};
  for (Index k = 0; k < n; k += P::lanes) {
    const P z = x.template read<P>(k).plus(P::all(-factor), y.template read<P>(k));
    rest.write(k, z);
    energy += z.energy();
  }
  return sum_lanes(energy);
}

template <class Scalar>
void set_zero(Planar<Scalar> y, Index n) {
  for_each_pack<Scalar>(n, [&](auto zero, Index k) { y.write(k, zero); });
}

/// A column of a real matrix. Like Columns, it leaves constness to the caller.
template <class Real, int Cols>
Planar<Real> column(const Eigen::Matrix<Real, Eigen::Dynamic, Cols, Eigen::ColMajor>& a,
                    Index j = 0) {
  return {const_cast<Real*>(a.data()) + j * a.rows(), 0};
}

}  // namespace butterfly::detail
