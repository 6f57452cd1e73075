// A basis in interpolative form: k of its m inputs pass as they are, so k (m - k) scalars are
// stored.
//
// Gauss-Jordan elimination turns k columns of the k x m basis into the identity. It picks each as
// the largest entry of a row, which keeps the rest near 1 in size. The cost is O(k^2 m).
#pragma once

#include <algorithm>
#include <cstdint>

#include "butterfly/linalg/columns.hpp"

namespace butterfly::detail {

/// Writes the k x m matrix W, whose rows are the first k columns of `rows`, as G [I T] P.
///
/// P goes to `indices` as m input numbers from `first_input` on, and T, column by column, to
/// `values`. Returns the rows of G, and spoils `rows`.
template <class Scalar>
Columns<Scalar> interpolate(const Columns<Scalar>& rows, Index k, Index first_input,
                            std::uint32_t* indices, Scalar* values) {
  const Index m = rows.rows();
  Columns<Scalar> original(m, k);
  for (Index i = 0; i < k; ++i) original.assign(i, rows[i]);
  Indices inputs = first_indices(m);
  // Gauss-Jordan elimination. Taking each row's largest entry keeps those of T near one.
  for (Index i = 0; i < k && k < m; ++i) {
    const Planar<Scalar> row = rows[i];
    const auto smaller = [&](Index a, Index b) {
      return squared(row.get(a)) < squared(row.get(b));
    };
    std::iter_swap(inputs.begin() + i, std::max_element(inputs.begin() + i, inputs.end(), smaller));
    const Scalar pivot = row.get(inputs[i]);
    set_multiple(row, conjugate(pivot) / squared(pivot), row, rows.padded());
    for (Index other = 0; other < k; ++other) {
      if (other != i) add_multiple(rows[other], -rows[other].get(inputs[i]), row, rows.padded());
    }
  }
  Columns<Scalar> carried(k, k);
  for (Index j = 0; j < m; ++j) {
    indices[j] = static_cast<std::uint32_t>(first_input + inputs[j]);
    for (Index i = 0; i < k; ++i) {
      if (j < k) {
        carried[i].set(j, original[i].get(inputs[j]));
      } else {
        *values++ = rows[i].get(inputs[j]);
      }
    }
  }
  return carried;
}

}  // namespace butterfly::detail
