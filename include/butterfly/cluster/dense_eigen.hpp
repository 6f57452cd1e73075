// The lowest eigenvectors of a dense symmetric matrix.
//
// Eigen solves the tridiagonal problem. The reduction to it is done here, which transforms back
// only the vectors that are wanted, and takes seconds less to compile.
#pragma once

#include "butterfly/detail/eigen.hpp"
// After eigen.hpp, which must come before any of Eigen.
#include <Eigen/Eigenvalues>
#include <stdexcept>

#include "butterfly/detail/vectors.hpp"

namespace butterfly::detail {

/// x -= v (v . x): a reflection when v has length sqrt(2).
inline void reflect(Planar<double> x, Planar<double> v, Index n) {
  add_multiple(x, -dot(v, x, n), v, n);
}

/// Householder's reduction, from the last column to the first. Column j of `a` becomes its
/// reflector in the rows above j, and zero from there on.
inline void tridiagonalize(Matrix<double>& a, Vector<double>& diagonal, Vector<double>& beside) {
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
template <class Deferred = void>
Matrix<double> lowest_eigenvectors(Matrix<double> a, Index count) {
  const Index n = a.rows();
  Vector<double> diagonal(n);
  Vector<double> beside(n - 1);
  tridiagonalize(a, diagonal, beside);
  Eigen::SelfAdjointEigenSolver<Matrix<double>> solver;
  if (solver.computeFromTridiagonal(diagonal, beside).info() != Eigen::Success) {
    throw std::runtime_error("butterfly: Eigen's symmetric eigensolver did not converge");
  }
  Matrix<double> vectors(n, count);
  std::copy_n(solver.eigenvectors().data(), n * count, vectors.data());
  for (Index j = 1; j < n; ++j) {
    for (Index k = 0; k < count; ++k) reflect(column(vectors, k), column(a, j), j);
  }
  return vectors;
}

}  // namespace butterfly::detail
