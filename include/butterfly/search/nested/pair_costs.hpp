// The cost of pairing each line of a sketch with each other one, and the matching by these costs.
//
// On a block, which is one half of one group, merging two lines loses the smaller eigenvalue of
// their Gram matrix. That is the weaker line's energy, less what the other line explains of it. The
// cost sums this over the blocks, and takes off a share of what is explained as a reward.
//
// The greedy matching goes by the cost relative to the weaker line, or else weak lines would be
// everyone's best partner. The swaps go by the absolute cost, whose sum is the level's residual.
#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <utility>
#include <vector>

#include "butterfly/search/nested/matching.hpp"
#include "butterfly/search/nested/sketch.hpp"

namespace butterfly::detail::nested {

struct CostTables {
  CostTable relative;
  CostTable absolute;
};

/// The absolute costs between a tile of lines from i and a pack of lines from j.
template <class Scalar>
BUTTERFLY_INLINE auto tile_costs(const Sketch<Scalar>& sketch, float reward, Index i, Index j) {
  using V = Simd<float>;
  constexpr int tile = Panels<Scalar>::tile;
  std::array<V, tile> sums{};
  for (Index block = 0, d = 0; block < sketch.blocks(); ++block, d += sketch.block_size()) {
    const auto products =
        sketch.entries().inner_products(i, sketch.entries(), j, d, d + sketch.block_size());
    const float* const xx = sketch.energies().address(i, block);
    const V yy = sketch.energies().get(j, block).re;
    BUTTERFLY_UNROLL
    for (int k = 0; k < tile; ++k) {
      const V cross = products[k].energy();
      const V weaker = yy < xx[k] ? yy : broadcast<V>(xx[k]);
      const V half_gap = (yy + xx[k]) / 2 - weaker;
      const V explained =
          cross / (half_gap + square_roots<float>(half_gap * half_gap + cross) + least_normal);
      sums[k] += weaker - (1 + reward) * explained;
    }
  }
  return sums;
}

/// Fills the rows of the tile of lines from i. A zero line has the relative cost 1 with all, so it
/// takes what is left.
template <class Scalar>
void fill_tile(const Sketch<Scalar>& sketch, float reward, Index i, bool with_absolute,
               CostTables& tables) {
  using V = Simd<float>;
  const float* const xx = sketch.energies().address(i, sketch.blocks());
  for (Index j = 0; j < sketch.count(); j += lanes_of<float>) {
    const auto costs = tile_costs(sketch, reward, i, j);
    const V yy = sketch.energies().get(j, sketch.blocks()).re;
    for (int k = 0; k < Panels<Scalar>::tile; ++k) {
      const V weaker = yy < xx[k] ? yy : broadcast<V>(xx[k]);
      store(tables.relative.row(i + k) + j, (costs[k] + least_normal) / (weaker + least_normal));
      if (with_absolute) store(tables.absolute.row(i + k) + j, costs[k]);
    }
  }
}

/// Pairs of the sketch's lines.
template <class Scalar>
Indices match_lines(const Sketch<Scalar>& sketch, float reward, bool with_swaps, CostTables& tables,
                    const Context& context) {
  constexpr float never = std::numeric_limits<float>::infinity();
  constexpr Index tile = Panels<Scalar>::tile;
  const Index count = sketch.count();
  const Index padded = sketch.entries().padded_count();
  tables.relative.resize(count, padded);
  if (with_swaps) tables.absolute.resize(count, padded);
  const std::vector<float> none_taken(padded);
  Indices nearest(count);
  const Index entries = padded * sketch.blocks() * sketch.block_size();
  context.for_ranges((count + tile - 1) / tile, entries, [&](Index first, Index last) {
    for (Index i = first * tile; i < std::min(count, last * tile); ++i) {
      if (i % tile == 0) fill_tile(sketch, reward, i, with_swaps, tables);
      float* const row = tables.relative.row(i);
      std::fill(row + count, row + padded, never);
      row[i] = never;
      nearest[i] = tables.relative.nearest(i, none_taken.data());  // While the row is in the cache.
    }
  });
  Indices pairs = greedy_matching(tables.relative, std::move(nearest));
  if (with_swaps) swap_partners(tables.absolute, pairs);
  return pairs;
}

}  // namespace butterfly::detail::nested
