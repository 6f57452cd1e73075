// A few leading eigenvectors from Spectra, with its answer checked.
//
// These functions and their callers are templates, some on a parameter `Deferred` that is never
// used, so that a file that never searches does not compile the solvers.
#pragma once

#include "butterfly/detail/eigen.hpp"
// After eigen.hpp, which must come before any of Eigen.
#include <Spectra/SymEigsSolver.h>

#include <algorithm>
#include <functional>
#include <optional>
#include <stdexcept>

#include "butterfly/detail/random.hpp"
#include "butterfly/detail/threads.hpp"
#include "butterfly/detail/vectors.hpp"

namespace butterfly::detail {

/// y = M x for a symmetric M whose eigenvalues lie between 0 and about 1.
using SymmetricProduct = std::function<void(Planar<double> x, Planar<double> y)>;

struct Eigenpairs {
  Vector<double> values;
  Matrix<double> vectors;
};

/// M with the span of some orthonormal vectors taken out, in the form that Spectra asks for.
struct DeflatedOperator {
  using Scalar = double;
  const SymmetricProduct& product;
  const Matrix<double>& known;

  Index rows() const { return known.rows(); }
  Index cols() const { return known.rows(); }
  void deflate(Planar<double> x) const {
    for (Index k = 0; k < known.cols(); ++k) {
      add_multiple(x, -dot(column(known, k), x, rows()), column(known, k), rows());
    }
  }
  void perform_op(const double* in, double* out) const {
    Vector<double> x(rows());
    std::copy_n(in, rows(), x.data());
    deflate(column(x));
    product(column(x), {out, 0});
    deflate({out, 0});
  }
};

/// One run of Spectra, or nothing when it gives up or its answer does not hold.
template <class Operator = DeflatedOperator>
std::optional<Eigenpairs> run_lanczos(Operator m, Index count, double tolerance,
                                      const Vector<double>& start) {
  constexpr Index least_basis = 20;
  // Beyond this many, the dense solver would have been quicker.
  constexpr Index most_restarts = 50;
  Eigenpairs found;
  try {
    const SerialEigen serial;
    Spectra::SymEigsSolver<Operator> solver(m, count, std::min(m.rows(), 2 * count + least_basis));
    solver.init(start.data());
    solver.compute(Spectra::SortRule::LargestAlge, most_restarts, tolerance);
    if (solver.info() != Spectra::CompInfo::Successful) return std::nullopt;
    found = {solver.eigenvalues(), solver.eigenvectors()};
  } catch (const std::runtime_error&) {
    return std::nullopt;
  } catch (const std::logic_error&) {
    return std::nullopt;
  }
  // A breakdown, as on a constant matrix, can pass for success.
  const double allowed = 100 * tolerance;
  Vector<double> image(m.rows());
  for (Index k = 0; k < count; ++k) {
    const Planar<double> vector = column(found.vectors, k);
    m.perform_op(vector.data, image.data());
    add_multiple(column(image), -found.values[k], vector, m.rows());
    double flaw = energy_of(column(image), m.rows());
    for (Index j = 0; j <= k; ++j) {
      flaw += squared(dot(column(found.vectors, j), vector, m.rows()) - (j == k ? 1 : 0));
    }
    if (!(flaw <= squared(allowed))) return std::nullopt;
  }
  return found;
}

/// The `count` < n eigenvectors of the largest eigenvalues, in no order, or nothing on failure.
///
/// Lanczos misses copies of a repeated eigenvalue, and a good partition has exactly those. So it
/// runs again on what is left, until that holds nothing larger.
template <class Deferred = void>
std::optional<Eigenpairs> leading_eigenpairs(const SymmetricProduct& product, Index n, Index count,
                                             double tolerance, Random& random) {
  const auto start = [&] {
    Vector<double> draws(n);
    for (Index k = 0; k < n; ++k) draws[k] = random.normal();
    return draws;
  };
  std::optional<Eigenpairs> found =
      run_lanczos({product, Matrix<double>(n, 0)}, count, tolerance, start());
  for (Index round = 0; found && round <= count; ++round) {
    const auto missed = run_lanczos({product, found->vectors}, 1, tolerance, start());
    if (!missed) break;
    double* const values = found->values.data();
    double* const weakest = std::min_element(values, values + count);
    if (missed->values[0] <= *weakest + tolerance) return found;
    *weakest = missed->values[0];
    std::copy_n(missed->vectors.data(), n, &found->vectors(0, weakest - values));
  }
  return std::nullopt;
}

}  // namespace butterfly::detail
