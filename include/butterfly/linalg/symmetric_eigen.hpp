// Some eigenvectors of a dense symmetric matrix.
//
// Householder reflections reduce it to tridiagonal form, whose lowest eigenvectors implicit_qr.hpp
// finds. The reduction is ours because Eigen's transforms back every vector, where few are wanted,
// and takes seconds more to compile ("Parts" in docs/benchmarks.md). Spectra solves the small
// tridiagonal problems of lanczos.hpp.
#pragma once

#include "butterfly/detail/eigen.hpp"
// After eigen.hpp, which must come before any of Eigen.
#include <Spectra/LinAlg/TridiagEigen.h>

#include <algorithm>
#include <limits>
#include <vector>

#include "butterfly/linalg/implicit_qr.hpp"
#include "butterfly/linalg/vectors.hpp"

namespace butterfly::detail {

struct Eigenpairs {
  std::vector<double> values;
  Matrix<double> vectors;
};

enum class Spectrum { smallest, largest };

/// The `count` eigenpairs at one end of the spectrum, the outermost first, of a symmetric
/// tridiagonal matrix. `beside` holds the entries beside the diagonal, and may have one to spare.
inline Eigenpairs tridiagonal_eigenpairs(const std::vector<double>& diagonal,
                                         const std::vector<double>& beside, Index count,
                                         Spectrum end) {
  const Index n = length(diagonal);
  Eigenpairs found{std::vector<double>(count, diagonal[0]), Matrix<double>(n, count)};
  found.vectors(0, 0) = 1;
  if (n == 1) return found;
  UserMatrix<double> band(n, n);  // Spectra reads only these two diagonals.
  for (Index k = 0; k < n; ++k) {
    band(k, k) = diagonal[k];
    if (k > 0) band(k, k - 1) = beside[k - 1];
  }
  const Spectra::TridiagEigen<double> solver(band);
  const double* const values = solver.eigenvalues().data();
  Indices order = first_indices(n);
  sort_by_key(order, {values, values + n});
  for (Index k = 0; k < count; ++k) {
    const Index source = order[end == Spectrum::smallest ? k : n - 1 - k];
    found.values[k] = values[source];
    for (Index i = 0; i < n; ++i) found.vectors(i, k) = solver.eigenvectors()(i, source);
  }
  return found;
}

/// x -= v (v . x): a reflection when v has length sqrt(2).
inline void reflect(Planar<double> x, Planar<double> v, Index n) {
  add_multiple(x, -dot(v, x, n), v, n);
}

/// Householder's reduction, from the last column to the first. Column j of `a` becomes its
/// reflector in the rows above j, and zero from there on.
inline void tridiagonalize(Matrix<double>& a, std::vector<double>& diagonal,
                           std::vector<double>& beside) {
  Vector<double> work(a.rows());
  const Planar<double> w = column(work);
  for (Index j = a.rows() - 1; j > 0; --j) {
    // Zeros pad the reflector to whole packs, so the rows that are done stay as they are.
    const Index whole = std::min(a.rows(), (j + lanes_of<double> - 1) & -lanes_of<double>);
    const Planar<double> v = column(a, j);
    diagonal[j] = a(j, j);
    set_zero(v + j, a.rows() - j);
    const double last = a(j - 1, j);
    const double norm = std::sqrt(energy_of(v, j));
    beside[j - 1] = last > 0 ? -norm : norm;
    a(j - 1, j) -= beside[j - 1];
    const double half_energy = norm * (norm + std::abs(last));
    const bool negligible = half_energy < std::numeric_limits<double>::min();
    set_multiple(v, negligible ? 0 : 1 / std::sqrt(half_energy), v, j);
    set_zero(w, whole);
    for (Index k = 0; k < j; ++k) add_multiple(w, v.get(k), column(a, k), whole);
    add_multiple(w, -dot(v, w, whole) / 2, v, whole);
    for (Index k = 0; k < j; ++k) {
      const Planar<double> target = column(a, k);
      const double v_k = -v.get(k);
      const double w_k = -w.get(k);
      for_each_pack<double>(whole, [&](auto pack, Index i) {
        using P = decltype(pack);
        target.write(
            i, target.read<P>(i).plus(P::all(v_k), w.read<P>(i)).plus(P::all(w_k), v.read<P>(i)));
      });
    }
  }
  diagonal[0] = a(0, 0);
}

/// The eigenvectors, as columns, of the `count` lowest eigenvalues. The entries are at most
/// about 1.
inline Matrix<double> lowest_eigenvectors(Matrix<double> a, Index count) {
  const Index n = a.rows();
  std::vector<double> diagonal(n);
  std::vector<double> beside(n);
  tridiagonalize(a, diagonal, beside);
  Matrix<double> vectors = lowest_tridiagonal_eigenvectors(diagonal, beside, count);
  for (Index j = 1; j < n; ++j) {
    for (Index k = 0; k < count; ++k) reflect(column(vectors, k), column(a, j), j);
  }
  return vectors;
}

}  // namespace butterfly::detail
