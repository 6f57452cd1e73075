// A score for two trees from a fixed number of entries: how far their blocks are from low rank.
//
// It samples blocks of three middle levels, and sums the logarithms of the share of each one's
// energy that pivoted QR leaves beyond a few ranks. It needs no tolerance, and no block's size or
// scale outweighs the others. Only a difference on the same random numbers has a meaning.
#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "butterfly/linalg/pivoted_qr.hpp"
#include "butterfly/source/entry_source.hpp"
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/orders.hpp"

namespace butterfly::detail::sampled_smooth {

/// Eight at each of the three levels.
inline constexpr Index roughness_blocks = 24;
/// They double, so that some of them are telling whatever the kernel's rank.
inline constexpr std::array<Index, 4> roughness_ranks{1, 2, 4, 8};
/// As when half the terms of the sum fall by a factor of e. Shuffled orders differ by far more.
inline constexpr double clearly_smoother = 0.5 * roughness_blocks * roughness_ranks.size();

/// Lower for better trees.
template <class Field>
double roughness(const EntrySource<Field>& source, const Orders& trees, Random random) {
  constexpr Index side = 3 * roughness_ranks.back();  // A sample must be well above the rank.
  constexpr double least_share = 1e-12;  // Below it, the rounding of single precision would count.
  const int depth = full_depth(source.rows(), source.cols());
  Submatrix<Field> block;
  double sum = 0;
  for (Index b = 0; b < roughness_blocks; ++b) {
    // A quarter, a half and three quarters of the way down, in turn.
    const int level = depth / 2 + static_cast<int>(b % 3 - 1) * (depth / 4);
    const Span rows = node_span(source.rows(), level, random.below(power_of_two(level)));
    const Span cols =
        node_span(source.cols(), depth - level, random.below(power_of_two(depth - level)));
    block.rows = stratified_sample(trees.rows, rows, side, random);
    block.cols = stratified_sample(trees.cols, cols, side, random);
    source.read(block);
    const Columns<Field> sample = columns_of(view_of(block.entries));
    const std::vector<double> left = pivoted_qr(sample, 0, roughness_ranks.back());
    for (const Index rank : roughness_ranks) {
      sum += std::log(least_share + (rank < length(left) ? left[rank] / left[0] : 0));
    }
  }
  return sum;
}

}  // namespace butterfly::detail::sampled_smooth
