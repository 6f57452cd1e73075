// A few eigenvectors of a symmetric tridiagonal matrix, by the QR algorithm with Wilkinson's shift.
//
// The algorithm makes the matrix diagonal with about n^2 plane rotations, whose product holds the
// eigenvectors. Eigen and Spectra form that whole product, in O(n^3), which was a third of the
// time of the paper's search. Here the rotations are only noted. Once the eigenvalues are known,
// they are applied in reverse to the unit vectors of the k that are wanted, in O(k n^2). The
// vectors are orthonormal however often an eigenvalue repeats.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "butterfly/linalg/vectors.hpp"

namespace butterfly::detail {

/// Those of a QR step turn the rows k and k + 1, for k from its first row to before its last.
struct PlaneRotations {
  Indices steps;               ///< The first and the last row of each.
  std::vector<double> angles;  ///< The cosine and the sine of each rotation.
};

/// One implicit QR step on the rows from `first` to `last`, which chases a bulge down the band.
/// Writes the cosine and the sine of each rotation to `angles`.
inline void implicit_qr_step(double* diagonal, double* beside, Index first, Index last,
                             double* angles) {
  const double half_gap = (diagonal[last - 1] - diagonal[last]) / 2;
  const double corner = beside[last - 1] * beside[last - 1];
  const double root = std::copysign(std::sqrt(half_gap * half_gap + corner), half_gap);
  const double shift = diagonal[last] - corner / (half_gap + root);
  double x = diagonal[first] - shift;
  double bulge = beside[first];
  for (Index k = first; k < last; ++k) {
    const double norm = std::sqrt(x * x + bulge * bulge);
    const double c = norm > 0 ? x / norm : 1;
    const double s = norm > 0 ? bulge / norm : 0;
    if (k > first) beside[k - 1] = norm;
    const double mixed = s * (diagonal[k + 1] - diagonal[k]) + 2 * c * beside[k];
    diagonal[k] += s * mixed;
    diagonal[k + 1] -= s * mixed;
    x = beside[k] = c * mixed - beside[k];
    if (k + 1 < last) {
      bulge = s * beside[k + 1];
      beside[k + 1] *= c;
    }
    *angles++ = c;
    *angles++ = s;
  }
}

/// Leaves the eigenvalues in `diagonal`, and returns the rotations in the order they were made.
inline PlaneRotations diagonalize(std::vector<double>& diagonal, std::vector<double>& beside) {
  const Index n = length(diagonal);
  double largest = 0;
  for (Index k = 0; k < n; ++k) {
    largest = std::max(largest, std::abs(diagonal[k]) + (k > 0 ? std::abs(beside[k - 1]) : 0));
  }
  // The second bound keeps the square of an entry from underflowing.
  const double negligible = std::max(epsilon<double> * largest, 1e-100);
  // An eigenvalue takes about two steps, so this is only a guard.
  constexpr Index most_steps_each = 30;
  PlaneRotations rotations;
  rotations.angles.reserve(2 * n * n);
  for (Index last = n - 1, steps = 0; last > 0 && steps < most_steps_each * n;) {
    Index first = last;
    while (first > 0 && std::abs(beside[first - 1]) > negligible) --first;
    if (first == last) {
      --last;
      continue;
    }
    rotations.steps.push_back(first);
    rotations.steps.push_back(last);
    const Index done = length(rotations.angles);
    rotations.angles.resize(done + 2 * (last - first));
    implicit_qr_step(diagonal.data(), beside.data(), first, last, &rotations.angles[done]);
    ++steps;
  }
  return rotations;
}

/// The eigenvectors, as columns, of the `count` lowest eigenvalues. `beside` holds the entries
/// beside the diagonal, and may have one to spare. The entries are at most about 1. Spoils both.
inline Matrix<double> lowest_tridiagonal_eigenvectors(std::vector<double>& diagonal,
                                                      std::vector<double>& beside, Index count) {
  using V = Simd<double>;
  constexpr Index lanes = lanes_of<double>;
  const Index n = length(diagonal);
  const PlaneRotations rotations = diagonalize(diagonal, beside);
  Indices order = first_indices(n);
  sort_by_key(order, diagonal);
  // Row by row, so that a rotation works on all the vectors at once.
  const Index width = (count + lanes - 1) / lanes * lanes;
  Matrix<double> rows(width, n);
  set_zero(column(rows), rows.size());
  for (Index k = 0; k < count; ++k) rows(k, order[k]) = 1;
  const double* angle = rotations.angles.data() + rotations.angles.size();
  for (Index step = length(rotations.steps) - 2; step >= 0; step -= 2) {
    for (Index i = rotations.steps[step + 1]; i > rotations.steps[step]; --i) {
      const double s = *--angle;
      const double c = *--angle;
      double* const upper = &rows(0, i - 1);
      for (Index k = 0; k < width; k += lanes) {
        const V x = load<V>(upper + k);
        const V y = load<V>(upper + width + k);
        store(upper + k, c * x - s * y);
        store(upper + width + k, s * x + c * y);
      }
    }
  }
  Matrix<double> vectors(n, count);
  for (Index k = 0; k < count; ++k) {
    for (Index i = 0; i < n; ++i) vectors(i, k) = rows(k, i);
  }
  return vectors;
}

}  // namespace butterfly::detail
