// The tiling of a matrix that is block diagonal in some order, as a permutation or I ⊗ B is.
//
// Its lines have no ratios to compare, since most pairs share no nonzero entry. But the blocks show
// in the zeros alone, and if they all have one shape of tiling, so has the whole:
//
// 1. Find the blocks, as the connected components of the nonzero entries, and the trees of each.
//    If they differ, pack them into small dense blocks of one shape.
// 2. Run their levels side by side. A row node holds the same node of every block.
// 3. Add a level for each prime factor of the number of blocks. The columns merge neighbouring
//    blocks, and the rows split by the digits from the last on, so each two share just one block.
#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "butterfly/source/dense_source.hpp"
#include "butterfly/structure/tiling.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::tiling {

/// The lines of each component, of which a line of zeros is one. Empty if one has most of the rows.
template <class Scalar>
std::vector<Orders> components_of(View<Scalar> a) {
  std::vector<Orders> parts;
  std::vector<bool> has_row(a.rows, false);
  std::vector<bool> has_col(a.cols, false);
  const auto take = [](View<Scalar> lines, Index line, std::vector<bool>& is_taken, Indices& to) {
    for (Index k = 0; k < lines.rows; ++k) {
      if (is_taken[k] || lines(k, line) == Scalar{0}) continue;
      is_taken[k] = true;
      to.push_back(k);
    }
  };
  for (Index start = 0; start < a.cols; ++start) {
    if (has_col[start]) continue;
    has_col[start] = true;
    Orders part{{}, {start}};
    for (Index j = 0, i = 0; j < length(part.cols); ++j) {
      take(a, part.cols[j], has_row, part.rows);
      if (2 * length(part.rows) > a.rows) return {};
      for (; i < length(part.rows); ++i) take(a.transposed(), part.rows[i], has_col, part.cols);
    }
    parts.push_back(std::move(part));
  }
  for (Index i = 0; i < a.rows; ++i) {
    if (!has_row[i]) parts.push_back({{i}, {}});
  }
  return parts;
}

/// Puts each part, from the largest down, into the first of `count` dense blocks that has room for
/// it. Empty if one finds none.
inline std::vector<Orders> packed(const std::vector<Orders>& parts, Index count, Index rows,
                                  Index cols) {
  std::vector<double> keys;
  keys.reserve(parts.size());
  for (const Orders& part : parts)
    keys.push_back(-product_of(length(part.rows), length(part.cols)));
  Indices order = first_indices(length(parts));
  sort_by_key(order, keys);
  Orders empty;
  if (rows * cols > 1) empty.levels = {{even_edges(1, rows), even_edges(1, cols)}};
  std::vector<Orders> blocks(count, empty);
  for (const Index k : order) {
    const Orders& part = parts[k];
    const auto block = std::find_if(blocks.begin(), blocks.end(), [&](const Orders& own) {
      return length(own.rows) + length(part.rows) <= rows &&
             length(own.cols) + length(part.cols) <= cols;
    });
    if (block == blocks.end()) return {};
    block->rows.insert(block->rows.end(), part.rows.begin(), part.rows.end());
    block->cols.insert(block->cols.end(), part.cols.begin(), part.cols.end());
  }
  return blocks;
}

/// The trees of all blocks together. Each has the same levels.
inline Orders side_by_side(const std::vector<Orders>& parts) {
  Orders whole{{}, {}, parts[0].levels};
  for (TilingLevel& level : whole.levels) {
    Indices& edges = level.column_children;
    const Index nodes = stretch_count(edges);
    for (Index k = nodes; k < nodes * length(parts); ++k)
      edges.push_back(edges[k + 1 - nodes] + edges[nodes]);
  }
  const Index height = length(parts[0].rows);
  Indices row_parts{0};
  for (const Index radix : prime_factors(length(parts))) {
    const Index merged = length(row_parts);
    whole.levels.push_back(
        {even_edges(height * merged, radix), even_edges(length(parts) / merged / radix, radix)});
    Indices next;
    for (const Index part : row_parts) {
      for (Index digit = 0; digit < radix; ++digit) next.push_back(part + digit * merged);
    }
    row_parts.swap(next);
  }
  for (Index i = 0; i < height; ++i) {
    for (const Index part : row_parts) whole.rows.push_back(parts[part].rows[i]);
  }
  for (const Orders& part : parts)
    whole.cols.insert(whole.cols.end(), part.cols.begin(), part.cols.end());
  return whole;
}

/// The parts with the levels that `trees_of` finds for each. Empty unless those are the same.
template <class Scalar>
std::vector<Orders> tiled_alike(View<Scalar> a, std::vector<Orders> parts,
                                FunctionRef<Orders(const MatrixSource<Scalar>&)> trees_of) {
  for (Orders& part : parts) {
    Matrix<Scalar> block(length(part.rows), length(part.cols));
    if (block.size() <= 1 || block.rows() * length(parts) != a.rows ||
        block.cols() * length(parts) != a.cols)
      return {};
    for (Index j = 0; j < block.cols(); ++j) {
      for (Index i = 0; i < block.rows(); ++i) block(i, j) = a(part.rows[i], part.cols[j]);
    }
    Orders own = trees_of(DenseSource<Scalar>(view_of(block)));
    for (Index& i : own.rows) i = part.rows[i];
    for (Index& j : own.cols) j = part.cols[j];
    part = std::move(own);
    if (!(part.levels == parts[0].levels)) return {};
  }
  return parts;
}

/// No levels if it finds none.
template <class Scalar>
Orders trees_of_direct_sum(View<Scalar> a,
                           FunctionRef<Orders(const MatrixSource<Scalar>&)> trees_of) {
  const std::vector<Orders> parts = components_of(a);
  if (length(parts) < 2 || length(parts) == a.rows + a.cols) return {};
  std::vector<Orders> blocks = tiled_alike(a, parts, trees_of);
  const Index common = std::gcd(a.rows, a.cols);
  for (Index count = common;
       blocks.empty() && count > 1 && count * largest_plain_radix >= std::min(a.rows, a.cols);
       --count) {
    if (common % count == 0 && prime_factors(count).back() <= largest_plain_radix)
      blocks = packed(parts, count, a.rows / count, a.cols / count);
  }
  return blocks.empty() ? Orders{} : side_by_side(blocks);
}

}  // namespace butterfly::detail::tiling
BUTTERFLY_END_CONTROL_CODE
