// The tiling on which the entries of a matrix agree, where all but a few of them are exact.
//
// Least squares lets one wrong entry bend a small block, and then hides it. So this sweep votes:
//
// 1. In a block, a column's multiple of the largest is the median of its ratios on a few rows.
// 2. Each of a row's entries, over its multiple, then gives the merged entry. A value that two of
//    them agree on is kept. Where none agree, the entry is missing, and at the next level its
//    siblings speak for it.
//
// It takes O(m n) time. Under noise nothing agrees, and it gives up at once.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/matrix/tiling/tiling.hpp"

namespace butterfly::detail::consensus {

template <class Scalar>
inline constexpr Scalar missing = std::numeric_limits<RealOf<Scalar>>::quiet_NaN();

/// The median of value(i), part by part, on a few of `count` rows where that is finite. Else zero.
template <class Scalar>
Scalar median_of(Index count, FunctionRef<Scalar(Index)> value) {
  constexpr Index most = 7;
  std::array<std::array<double, most>, 2> parts{};
  Index taken = 0;
  for (Index k = 0; k < count && taken < most; ++k) {
    const Scalar own = value(k);
    if (!is_finite(own)) continue;
    for (const int part : {0, 1}) {
      Index at = taken;
      const double entry = part == 0 ? std::real(own) : std::imag(own);
      for (; at > 0 && parts[part][at - 1] > entry; --at) parts[part][at] = parts[part][at - 1];
      parts[part][at] = entry;
    }
    ++taken;
  }
  return from_parts<Scalar>(parts[0][taken / 2], parts[1][taken / 2]);
}

/// Writes the block's multiples, and one merged entry for each of its rows.
template <class Scalar>
void vote(View<Scalar> block, Scalar* multiples, Scalar* merged) {
  constexpr double agrees = 1e-5;  // Well above the rounding to single precision.
  Index skeleton = 0;
  double largest = 0;
  for (Index j = 0; j < block.cols; ++j) {
    const double size = std::real(median_of<Scalar>(block.rows, [&](Index i) {
      return is_finite(block(i, j)) ? Scalar(largest_part(block(i, j))) : missing<Scalar>;
    }));
    if (size > largest) skeleton = j;
    largest = std::max(largest, size);
  }
  std::vector<Scalar> inverses(block.cols);
  for (Index j = 0; j < block.cols; ++j) {
    multiples[j] =
        median_of<Scalar>(block.rows, [&](Index i) { return block(i, j) / block(i, skeleton); });
    inverses[j] = multiples[j] == Scalar{0} ? missing<Scalar> : Scalar{1} / multiples[j];
  }
  for (Index i = 0; i < block.rows; ++i) {
    Scalar last = missing<Scalar>;
    Index votes = 0;
    bool is_agreed = false;
    for (Index j = 0; j < block.cols && !is_agreed; ++j) {
      if (!is_finite(block(i, j)) || !is_finite(inverses[j])) continue;
      const Scalar own = block(i, j) * inverses[j];
      is_agreed = ++votes > 1 && largest_part(own - last) <= agrees * largest_part(own);
      last = own;
    }
    merged[i] = is_agreed || votes == 1 ? last : missing<Scalar>;
  }
}

/// The trees have levels.
template <class Scalar>
std::optional<Tiling<Scalar>> tiling_of(View<Scalar> a, const Orders& trees,
                                        const Context& context) {
  constexpr double most_missing = 0.25;
  const LevelSizes sizes = row_sizes_of(trees);
  Tiling<Scalar> tiling{trees, {}};
  Matrix<Scalar> entries(a.rows, a.cols);
  for (Index j = 0; j < a.cols; ++j) {
    for (Index i = 0; i < a.rows; ++i) entries(i, j) = a(trees.rows[i], trees.cols[j]);
  }
  for (Index l = 0; l + 1 < length(trees.levels); ++l) {
    const Indices rows = edges_of(sizes[l]);
    const Indices& cols = trees.levels[l].column_children;
    Matrix<Scalar>& stage = tiling.stages.emplace_back(cols.back(), stretch_count(rows));
    Matrix<Scalar> merged(a.rows, stretch_count(cols));
    double absent = 0;
    for (Index c = 0; c < merged.cols(); ++c) {
      context.tracker.report();
      for (Index r = 0; r < stage.cols(); ++r) {
        vote<Scalar>({&entries(rows[r], cols[c]), sizes[l][r], cols[c + 1] - cols[c], 1, a.rows},
                     &stage(cols[c], r), &merged(rows[r], c));
      }
      for (Index i = 0; i < a.rows; ++i) absent += is_finite(merged(i, c)) ? 0 : 1;
      constexpr Index spare_columns = 8;  // So that a few bad ones at the start do not end it.
      if (absent > most_missing * product_of(a.rows, c + spare_columns)) return std::nullopt;
    }
    entries.swap(merged);
  }
  Matrix<Scalar>& last = tiling.stages.emplace_back(entries.cols(), a.rows);
  for (Index i = 0; i < a.rows; ++i) {
    for (Index c = 0; c < entries.cols(); ++c)
      last(c, i) = is_finite(entries(i, c)) ? entries(i, c) : Scalar{0};
  }
  return tiling;
}

}  // namespace butterfly::detail::consensus
