// How nearly parallel two lines are on groups of their entries. A line is a row or a column.
//
// Rows that lie in one block of low rank are parallel on that block's columns. So Zheng et al.
// (2023) compare two rows by |cos|^alpha on each group of columns, and add over the groups. A large
// alpha heeds only lines that are nearly parallel, and a small one all that are not orthogonal.
//
// This is the one implementation of that. The paper's search takes one scale of groups, in double
// precision (similarity.hpp). The multiscale search adds coarser scales, in single precision.
//
// 1. For each line, find the inverse of its energy on every group.
// 2. For each pair of lines, take the inner product on each of the finest groups. That of a coarser
//    group is the sum of its two halves', so a first half waits until the second is done.
// 3. A squared product times two inverses is a squared cosine. Raise it (powers.hpp), and add.
//
// m by n lines of d entries cost O(m n d), and one power for each pair and group.
#pragma once

#include <algorithm>
#include <array>
#include <type_traits>
#include <vector>

#include "butterfly/cluster/powers.hpp"
#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/tracker.hpp"
#include "butterfly/linalg/panels.hpp"

namespace butterfly::detail {

/// Each scale halves the number of groups, so no matrix in memory has more.
inline constexpr int most_scales = 32;

/// Groups of consecutive entries. Each scale after the first joins the groups of the one before
/// two by two, so their number must be a multiple of 2^(scales - 1).
struct Scales {
  Indices edges;  ///< Where each of the finest groups begins, and the last one ends.
  int count;
  int squarings;  ///< For RepeatedSquaring: the exponent of |cos| is 2^(squarings + 1).

  Index groups() const { return length(edges) - 1; }
};

/// Lines, and the inverse of their energy on each group in the order in which `affinity` meets
/// them.
template <class Scalar>
struct GroupedLines {
  using Real = RealOf<Scalar>;

  Index count;
  Panels<Scalar> entries;
  Panels<Real> inverse_energies;

  GroupedLines(Index lines, const Scales& scales)
      : count(lines),
        entries(lines, scales.edges.back()),
        inverse_energies(lines, 2 * scales.groups()) {}

  /// Call it once the entries of the panel that begins at line `first` are set.
  void measure(Index first, const Scales& scales) {
    using V = Simd<Real>;
    // Less counts as zero, because the product of two inverses must not overflow.
    constexpr auto least_energy = static_cast<Real>(std::is_same_v<Real, float> ? 1e-17 : 1e-150);
    std::array<V, most_scales> waiting;
    for (Index line = first; line < first + Panels<Scalar>::width; line += lanes_of<Real>) {
      for (Index g = 0, slot = 0; g < scales.groups(); ++g) {
        V energy{};
        for (Index k = scales.edges[g]; k < scales.edges[g + 1]; ++k)
          energy += entries.get(line, k).energy();
        for (int scale = 0;; energy += waiting[scale++]) {
          store(inverse_energies.at(line, slot++).data,
                energy > least_energy ? 1 / (energy + least_energy) : V{});
          if (scale + 1 < scales.count && (g >> scale) % 2 == 1) continue;
          waiting[scale] = energy;
          break;
        }
      }
    }
  }
};

/// Between a tile of lines of `a` from i, and a pack of lines of `b` from j.
template <class Scalar, class Power>
auto affinity_tile(const GroupedLines<Scalar>& a, Index i, const GroupedLines<Scalar>& b, Index j,
                   const Scales& scales, const Power& power) {
  using Real = RealOf<Scalar>;
  constexpr int tile = Panels<Scalar>::tile;
  std::array<Simd<Real>, tile> sums{};
  std::array<std::array<Pack<Scalar>, tile>, most_scales> waiting;
  for (Index g = 0, slot = 0; g < scales.groups(); ++g) {
    auto products = a.entries.inner_products(i, b.entries, j, scales.edges[g], scales.edges[g + 1]);
    for (int scale = 0;; ++scale) {
      const Real weight = 1 / static_cast<Real>(scales.groups() >> scale);
      const Real* const few = a.inverse_energies.address(i, slot);
      const Simd<Real> many = b.inverse_energies.get(j, slot++).re;
      std::array<Simd<Real>, tile> powers;
      BUTTERFLY_UNROLL
      for (int k = 0; k < tile; ++k) powers[k] = products[k].energy() * (many * few[k]);
      power.raise(powers.data(), std::integral_constant<int, tile>{});
      BUTTERFLY_UNROLL
      for (int k = 0; k < tile; ++k) sums[k] += powers[k] * weight;
      const bool goes_on = scale + 1 < scales.count && (g >> scale) % 2 == 1;
      BUTTERFLY_UNROLL
      for (int k = 0; k < tile; ++k) {
        if (goes_on) {
          products[k] = products[k] + waiting[scale][k];
        } else {
          waiting[scale][k] = products[k];
        }
      }
      if (!goes_on) break;
    }
  }
  return sums;
}

/// Entry (j, i) is the sum, over the scales, of the mean over the groups of |cos|^alpha between
/// line i of `a` and line j of `b`. When `b` is `a`, half the work is saved.
template <class Scalar, class Power>
Matrix<RealOf<Scalar>> affinity(const GroupedLines<Scalar>& a, const GroupedLines<Scalar>& b,
                                const Scales& scales, const Power& power, int threads,
                                const Tracker& tracker) {
  using Real = RealOf<Scalar>;
  constexpr Index tile = Panels<Scalar>::tile;
  constexpr Index lanes = lanes_of<Real>;
  constexpr Index panel = Panels<Scalar>::width;
  // A task's lines of `b` stay in the second-level cache while those of `a` pass by. A cap on its
  // panels leaves enough tasks for the threads.
  constexpr Index band_bytes = Index{256} * 1024;
  constexpr Index most_panels = 8;
  const Index entries = scales.edges.back();
  const Index band =
      panel *
      std::clamp<Index>(band_bytes / (panel * entries * Index{sizeof(Scalar)}), 1, most_panels);
  const bool symmetric = &a == &b;
  Matrix<Real> weights(b.count, a.count);
  parallel_ranges(b.count, band, threads_for(a.count * b.count, threads),
                  [&](Index first, Index last) {
                    tracker.report();
                    for (Index i = symmetric ? first : 0; i < a.count; i += tile) {
                      for (Index j = first; j < last && !(symmetric && j >= i + tile); j += lanes) {
                        std::array<Real, tile * lanes> sums;
                        store(sums.data(), affinity_tile(a, i, b, j, scales, power));
                        for (Index k = 0; k < std::min(tile, a.count - i); ++k) {
                          for (Index lane = 0; lane < std::min(lanes, last - j); ++lane) {
                            weights(j + lane, i + k) = sums[k * lanes + lane];
                            if (symmetric) weights(i + k, j + lane) = sums[k * lanes + lane];
                          }
                        }
                      }
                    }
                  });
  return weights;
}

/// The same in single precision, with the exponent of `scales`.
template <class Scalar>
Matrix<float> affinity(const GroupedLines<Scalar>& a, const GroupedLines<Scalar>& b,
                       const Scales& scales, int threads, const Tracker& tracker) {
  return affinity(a, b, scales, RepeatedSquaring{scales.squarings}, threads, tracker);
}

}  // namespace butterfly::detail
