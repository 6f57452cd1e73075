// A basis in interpolative form: k of its m inputs pass as they are, so k (m - k) scalars are
// stored.
//
// Gauss-Jordan elimination turns k columns of the k x m basis into the identity. It picks each as
// the largest entry of a row, which keeps the rest near 1 in size. The cost is O(k^2 m).
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "butterfly/linalg/pivoted_qr.hpp"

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

/// The interpolative decomposition of a block's m columns, by pivoted QR. Returns its rank k.
///
/// Column order[k + j] is the sum over i of values[j k + i] times column order[i], but for at most
/// `enough` energy in all, unless k is `most`.
template <class Scalar>
Index decompose(Columns<Scalar> block, double enough, Index most, std::vector<std::uint32_t>& order,
                std::vector<Scalar>& values) {
  Columns<Scalar> rows;
  const Index rank = length(pivoted_qr(block, enough, most, &rows)) - 1;
  order.resize(block.count());
  values.resize(rank * (block.count() - rank));
  interpolate(rows, rank, 0, order.data(), values.data());
  for (Scalar& value : values) value = conjugate(value);
  return rank;
}

/// Turns the decomposition of columns that were multiplied by `weights` into that of the plain
/// ones.
///
/// A column's weight is the norm of the combination that it stands for, by which an error in it
/// grows. Returns the weights of the skeleton, which now stands for all.
template <class Scalar>
std::vector<double> remove_weights(const double* weights, Index rank,
                                   const std::vector<std::uint32_t>& order,
                                   std::vector<Scalar>& values) {
  std::vector<double> grown(rank);
  for (Index i = 0; i < rank; ++i) {
    double growth = 1;
    for (Index j = rank; j < length(order); ++j) {
      Scalar& value = values[(j - rank) * rank + i];
      growth += squared(value);
      value *= weights[order[i]] / weights[order[j]];
    }
    grown[i] = weights[order[i]] * std::sqrt(growth);
  }
  return grown;
}

struct Residual {
  double misfit = 0;
  double energy = 0;
};

/// What such a decomposition leaves of other rows of the same columns, and their whole energy.
template <class Scalar>
Residual residual_of(const Matrix<Scalar>& rows, Index rank,
                     const std::vector<std::uint32_t>& order, const std::vector<Scalar>& values) {
  Columns<Scalar> ordered(rows.rows(), rows.cols());
  std::vector<Scalar> weights(rank);
  Residual residual;
  for (Index j = 0; j < rows.cols(); ++j) {
    for (Index i = 0; i < rows.rows(); ++i) ordered[j].set(i, rows(i, order[j]));
    residual.energy += energy_of(ordered[j], ordered.padded());
    if (j < rank) continue;
    for (Index k = 0; k < rank; ++k) weights[k] = -values[(j - rank) * rank + k];
    residual.misfit += add_combination(ordered[j], ordered, weights.data(), rank);
  }
  return residual;
}

}  // namespace butterfly::detail
