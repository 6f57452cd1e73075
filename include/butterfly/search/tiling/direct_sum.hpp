// The tiling of a matrix that is block diagonal in some order, as a permutation or I ⊗ B is.
//
// Its lines have no ratios to compare, since most pairs share no nonzero entry. But the blocks show
// in the zeros alone, and if they all have one shape of tiling, so has the whole:
//
// 1. Find the blocks, as the connected components of the nonzero entries, and the trees of each.
// 2. Run their levels side by side. A row node holds the same node of every block.
// 3. Add a level for each prime factor of the number of blocks. The columns merge neighbouring
//    blocks, and the rows split by the digits from the last on, so each two share just one block.
#pragma once

#include <utility>
#include <vector>

#include "butterfly/source/dense_source.hpp"
#include "butterfly/structure/tiling.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::tiling {

/// The lines of each component. Empty unless there are several, of one shape, with all the lines.
template <class Scalar>
std::vector<Orders> equal_components(View<Scalar> a) {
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
    if (!parts.empty() &&
        (part.rows.size() != parts[0].rows.size() || part.cols.size() != parts[0].cols.size()))
      return {};
    parts.push_back(std::move(part));
  }
  if (length(parts) * length(parts[0].rows) != a.rows) return {};
  return parts;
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

/// No levels, unless `trees_of` finds the same ones for every block.
template <class Scalar>
Orders trees_of_direct_sum(View<Scalar> a,
                           FunctionRef<Orders(const MatrixSource<Scalar>&)> trees_of) {
  std::vector<Orders> parts = equal_components(a);
  for (Orders& part : parts) {
    Matrix<Scalar> block(length(part.rows), length(part.cols));
    if (block.size() == 1) break;
    for (Index j = 0; j < block.cols(); ++j) {
      for (Index i = 0; i < block.rows(); ++i) block(i, j) = a(part.rows[i], part.cols[j]);
    }
    Orders own = trees_of(DenseSource<Scalar>(view_of(block)));
    for (Index& i : own.rows) i = part.rows[i];
    for (Index& j : own.cols) j = part.cols[j];
    part = std::move(own);
    if (!(part.levels == parts[0].levels)) return {};
  }
  return parts.empty() ? Orders{} : side_by_side(parts);
}

}  // namespace butterfly::detail::tiling
BUTTERFLY_END_CONTROL_CODE
