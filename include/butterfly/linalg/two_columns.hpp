// The low-rank fit in closed form, for two columns and rank one.
//
// The best fit of [x y] is along the leading eigenvector of their 2 x 2 Gram matrix. It is the step
// that the rank-one model repeats, and also one Jacobi rotation of the general fit. A "line" is a
// row or a column of the matrix, or what merging some of them has left.
#pragma once

#include <array>
#include <cmath>

#include "butterfly/detail/pack.hpp"

namespace butterfly::detail {

template <class Scalar>
struct Gram {
  double xx;
  double yy;
  Wide<Scalar> xy;  ///< The sum of x conj(y).

  void add(Wide<Scalar> x, Wide<Scalar> y) {
    xx += squared(x);
    yy += squared(y);
    xy += x * conjugate(y);
  }

  /// The smaller eigenvalue: what a rank-one fit loses. It has only half the digits of the data.
  double residual() const {
    const double half = (xx - yy) / 2;
    const double larger = (xx + yy) / 2 + std::sqrt(half * half + squared(xy));
    return larger > 0 ? std::max(0.0, (xx * yy - squared(xy)) / larger) : 0;
  }
};

/// A Gram matrix in the making, in the lanes of packs.
template <class Scalar, class P>
struct GramSums {
  typename P::V xx{};
  typename P::V yy{};
  P xy{};

  BUTTERFLY_INLINE void add(P x, P y) {
    xx += x.energy();
    yy += y.energy();
    xy = xy.plus_conjugated(x, y);
  }
  BUTTERFLY_INLINE void add(P x, P y, typename P::V weight) {
    xx += x.energy() * weight;
    yy += y.energy() * weight;
    xy = xy.plus_conjugated(x.times(weight), y);
  }
  BUTTERFLY_INLINE GramSums operator+(const GramSums& other) const {
    return {xx + other.xx, yy + other.yy, xy + other.xy};
  }
  BUTTERFLY_INLINE Gram<Scalar> total() const { return {sum_lanes(xx), sum_lanes(yy), xy.sum()}; }
};

template <class P, class Scalar>
BUTTERFLY_INLINE Gram<Scalar> gram_of(Planar<Scalar> x, Planar<Scalar> y, Index count) {
  // Two sets of sums, because each addition waits for the one before.
  std::array<GramSums<Scalar, P>, 2> sums{};
  Index k = 0;
  for (; k + 2 * P::lanes <= count; k += 2 * P::lanes) {
    sums[0].add(x.template read<P>(k), y.template read<P>(k));
    sums[1].add(x.template read<P>(k + P::lanes), y.template read<P>(k + P::lanes));
  }
  if (k < count) sums[0].add(x.template read<P>(k), y.template read<P>(k));
  return (sums[0] + sums[1]).total();
}

/// The unit vector for which the lines are closest to x and y times one common line.
template <class Scalar>
struct Direction {
  Scalar x;
  Scalar y;
};

template <class Scalar>
BUTTERFLY_INLINE Direction<Scalar> leading_direction(const Gram<Scalar>& gram) {
  const double trace = gram.xx + gram.yy;
  if (!(trace >= std::numeric_limits<double>::min())) return {1, 0};
  // Relative to the trace, no square overflows, and none that matters underflows.
  const double unit = 1 / trace;
  const double half = (gram.xx - gram.yy) / 2 * unit;
  const Wide<Scalar> cross = gram.xy * unit;
  const double larger = std::abs(half) + std::sqrt(half * half + squared(cross));
  if (larger < epsilon<double>) return {1, 0};  // Every direction is as good.
  const double norm = 1 / std::sqrt(larger * larger + squared(cross));
  const auto major = from_parts<Scalar>(larger * norm, 0);
  const auto minor = static_cast<Scalar>(cross * norm);
  return half >= 0 ? Direction<Scalar>{major, conjugate(minor)} : Direction<Scalar>{minor, major};
}

/// A direction, spread over the lanes.
template <class P>
struct Projection {
  P conjugate_x;
  P conjugate_y;
  P minus_x;
  P y;

  template <class Scalar>
  explicit Projection(Direction<Scalar> u)
      : conjugate_x(P::all(conjugate(u.x))),
        conjugate_y(P::all(conjugate(u.y))),
        minus_x(P::all(-u.x)),
        y(P::all(u.y)) {}

  BUTTERFLY_INLINE P kept(P first, P second) const {
    return (first * conjugate_x).plus(second, conjugate_y);
  }
  BUTTERFLY_INLINE P left_out(P first, P second) const { return (first * y).plus(second, minus_x); }
  /// Taken directly: as a difference of energies it would lose half its digits.
  BUTTERFLY_INLINE typename P::V lost(P first, P second) const {
    return left_out(first, second).energy();
  }
};

/// Writes the common line to `merged`, which may be x or y, and returns the energy left out.
template <class P, class Scalar>
BUTTERFLY_INLINE double project(Planar<Scalar> x, Planar<Scalar> y, Direction<Scalar> u,
                                Index count, Planar<Scalar> merged) {
  const Projection<P> onto(u);
  std::array<typename P::V, 2> lost{};
  const auto step = [&](Index k, typename P::V& sum) {
    const P first = x.template read<P>(k);
    const P second = y.template read<P>(k);
    sum += onto.lost(first, second);
    merged.write(k, onto.kept(first, second));
  };
  Index k = 0;
  for (; k + 2 * P::lanes <= count; k += 2 * P::lanes) {
    step(k, lost[0]);
    step(k + P::lanes, lost[1]);
  }
  if (k < count) step(k, lost[0]);
  return sum_lanes(lost[0] + lost[1]);
}

/// Merges two lines of n entries, in runs of `width` that each have their own direction.
/// Calls keep(run, direction) for each, and returns the energy left out.
template <class Scalar, class Keep>
double merge_lines(Planar<Scalar> x, Planar<Scalar> y, Index n, Index width, Planar<Scalar> merged,
                   const Keep& keep) {
  return with_widest_pack<Scalar>(width, [&](auto pack) {
    using P = decltype(pack);
    // Short runs go in batches, so that their square roots and divisions overlap.
    constexpr Index most_runs = 8;    // About as many as the processor has in flight.
    constexpr Index short_run = 128;  // A batch of these still fits the first-level cache.
    const Index batch = width <= short_run ? std::min(most_runs, n / width) : 1;
    std::array<Direction<Scalar>, most_runs> directions;
    double lost = 0;
    for (Index first = 0, run = 0; first < n; first += batch * width) {
      for (Index k = 0, at = first; k < batch; ++k, at += width) {
        directions[k] = leading_direction(gram_of<P>(x + at, y + at, width));
      }
      for (Index k = 0, at = first; k < batch; ++k, at += width) {
        lost += project<P>(x + at, y + at, directions[k], width, merged + at);
        keep(run++, directions[k]);
      }
    }
    return lost;
  });
}

}  // namespace butterfly::detail
