// The paper's similarity, summed over several scales, in single precision and at any size.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/tracker.hpp"
#include "butterfly/linalg/panels.hpp"

namespace butterfly::detail {

/// Groups of consecutive entries. Each scale after the first joins the groups of the one before
/// two by two, so their number must be a multiple of 2^(scales - 1).
struct Scales {
  Indices edges;
  int count;
  int squarings;  ///< The exponent of |cos| is 2^(squarings + 1).

  Index groups() const { return length(edges) - 1; }
};

/// Lines, and the inverse of their energy on each group in the order in which `affinity` meets
/// them.
template <class Scalar>
struct GroupedLines {
  Index count;
  Panels<Scalar> entries;
  Panels<float> inverse_energies;

  GroupedLines(Index lines, const Scales& scales)
      : count(lines),
        entries(lines, scales.edges.back()),
        inverse_energies(lines, 2 * scales.groups()) {}

  /// Call it once the entries of the panel that begins at line `first` are set.
  void measure(Index first, const Scales& scales) {
    using V = Simd<float>;
    constexpr float least_energy = 1e-17F;  // The product of two inverses must not overflow.
    std::array<V, 64> waiting;
    for (Index line = first; line < first + Panels<Scalar>::width; line += lanes_of<float>) {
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
template <class Scalar>
auto affinity_tile(const GroupedLines<Scalar>& a, Index i, const GroupedLines<Scalar>& b, Index j,
                   const Scales& scales) {
  constexpr int tile = Panels<Scalar>::tile;
  constexpr float floor = 1e-7F;  // Keeps the powers from becoming subnormal.
  std::array<Simd<float>, tile> sums{};
  std::array<std::array<Pack<Scalar>, tile>, 32> waiting;
  for (Index g = 0, slot = 0; g < scales.groups(); ++g) {
    auto products = a.entries.inner_products(i, b.entries, j, scales.edges[g], scales.edges[g + 1]);
    for (int scale = 0;; ++scale) {
      const float weight = 1 / static_cast<float>(scales.groups() >> scale);
      const float* const few = a.inverse_energies.address(i, slot);
      const Simd<float> many = b.inverse_energies.get(j, slot++).re;
      BUTTERFLY_UNROLL
      for (int k = 0; k < tile; ++k) {
        Simd<float> power = products[k].energy() * (many * few[k]) + floor;
        if (scales.squarings > 0) power *= power;
        if (scales.squarings > 1) power *= power;
        sums[k] += power * weight;
      }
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
template <class Scalar>
Matrix<float> affinity(const GroupedLines<Scalar>& a, const GroupedLines<Scalar>& b,
                       const Scales& scales, int threads, const Tracker& tracker) {
  constexpr Index tile = Panels<Scalar>::tile;
  constexpr Index lanes = lanes_of<float>;
  constexpr Index panel = Panels<Scalar>::width;
  constexpr Index band_bytes = Index{256} * 1024;
  const Index entries = scales.edges.back();
  const Index band =
      panel * std::clamp<Index>(band_bytes / (panel * entries * Index{sizeof(Scalar)}), 1, 8);
  const bool symmetric = &a == &b;
  Matrix<float> weights(b.count, a.count);
  parallel_ranges(b.count, band, threads_for(a.count * b.count, threads),
                  [&](Index first, Index last) {
                    tracker.report();
                    for (Index i = symmetric ? first : 0; i < a.count; i += tile) {
                      for (Index j = first; j < last && !(symmetric && j >= i + tile); j += lanes) {
                        std::array<float, tile * lanes> sums;
                        store(sums.data(), affinity_tile(a, i, b, j, scales));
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

}  // namespace butterfly::detail
