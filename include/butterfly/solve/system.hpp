// The system that the Krylov methods work on, and what they are given and give back.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "butterfly/detail/random.hpp"
#include "butterfly/detail/team.hpp"
#include "butterfly/matrix/butterfly_matrix.hpp"

namespace butterfly::detail {

template <class Field>
BUTTERFLY_OUTLINE Vector<Field> random_vector(Index n, Random random) {
  Vector<Field> x(n);
  for (Index k = 0; k < n; ++k) x[k] = random.normal<Field>();
  return x;
}

template <class Field>
bool all_finite(const Vector<Field>& x) {
  return std::all_of(x.data(), x.data() + x.size(), is_finite<Field>);
}

/// An operator and its damping, times the power of two that brings the root mean square of its
/// singular values, or a larger damping, near one. So no square overflows, and thresholds are
/// plain. In a team, the operator and all vectors are this process's parts.
template <class Field>
struct System {
  ButterflyMatrix<Field> matrix;
  double scale = 1;
  double damping = 0;
  double rounding;  ///< The epsilon of the user's scalar.

  const Team& team;
  Index rows;  ///< Over all processes.
  Index cols;

  System(ButterflyMatrix<Field> given, double given_damping, double given_rounding, int threads,
         const Team& processes = alone())
      : matrix(std::move(given)),
        rounding(given_rounding),
        team(processes),
        rows(team.sum(matrix.rows())),
        cols(team.sum(matrix.cols())) {
    const Vector<Field> x = random_vector<Field>(matrix.cols(), Random(team.rank()));
    Vector<Field> y = times(x, false, threads);
    const double unit = unit_scale_of(y);
    y *= unit;
    const double image = norm(y);
    const double size = cols == 0 ? 0 : image / norm(x) / unit;
    scale = unit_scale(std::max(size, given_damping));
    damping = given_damping * scale;
  }

  bool is_wide() const { return rows < cols; }
  /// Below this share of the largest, a singular value counts as zero.
  double least_singular_value() const { return std::max(1e-12, 8 * rounding); }

  double norm(const Vector<Field>& x) const { return std::sqrt(team.sum(x.squaredNorm())); }
  Field dot(const Vector<Field>& x, const Vector<Field>& y) const { return team.sum(x.dot(y)); }
  bool is_zero(const Vector<Field>& x) const { return team.all(x.isZero(0)); }

  /// The power of two that brings the largest entry near one.
  double unit_scale_of(const Vector<Field>& x) const {
    double largest = 0;
    for (Index k = 0; k < x.size(); ++k) largest = std::max(largest, largest_part(x[k]));
    return unit_scale(team.largest(largest));
  }

  /// Y = B X or B^H X, and scaled.
  void apply(View<Field> x, bool adjoint, StridedView<Field> y, int threads) const {
    Variant variant = Stored::variant(matrix);
    variant.transposed = variant.transposed != adjoint;
    variant.conjugated = variant.conjugated != adjoint;
    if (cols > 0) Stored::form(matrix)->apply(variant, x, y, threads);
    for (Index j = 0; j < y.cols; ++j) {
      for (Index i = 0; i < y.rows; ++i) y(i, j) *= scale;
    }
  }

  Vector<Field> times(const Vector<Field>& x, bool adjoint, int threads) const {
    Vector<Field> y(adjoint ? matrix.cols() : matrix.rows());
    apply(view_of(x), adjoint, writable_view_of(y), threads);
    return y;
  }

  /// The rows of B, or of B^H, from `top` on, and zeros below the last. It is for one process.
  void copy_lines(bool adjoint, Index top, StridedView<Field> to, int threads,
                  const Tracker& tracker) const {
    constexpr Index step = 64;
    for (Index first = 0; first < to.cols; first += step) {
      tracker.report(ratio(first, to.cols));
      Matrix<Field> units = zero_matrix<Field>(to.cols, std::min(step, to.cols - first));
      for (Index j = 0; j < units.cols(); ++j) units(first + j, j) = 1;
      Matrix<Field> images(adjoint ? cols : rows, units.cols());
      apply(view_of(units), adjoint, writable_view_of(images), threads);
      for (Index j = 0; j < units.cols(); ++j) {
        for (Index i = 0; i < to.rows; ++i)
          to(i, first + j) = top + i < images.rows() ? images(top + i, j) : Field{0};
      }
    }
  }

  /// This process's part of a vector whose entries have a mean square of one.
  Vector<Field> gaussian(Index local_size, const Random& random) const {
    Vector<Field> g = random_vector<Field>(local_size, random.fork(team.rank()));
    g *= 1 / std::sqrt(parts<Field>);
    return g;
  }

  /// Estimates of the squared norms of this process's columns, from products with random vectors.
  std::vector<double> column_energies(int threads) const {
    constexpr Index count = 8;  // Nine in ten norms are then within a half.
    Matrix<Field> g(matrix.rows(), count);
    for (Index j = 0; j < count; ++j) g.col(j) = gaussian(g.rows(), Random(2).fork(j));
    Matrix<Field> images(matrix.cols(), count);
    apply(view_of(g), true, writable_view_of(images), threads);
    std::vector<double> energies(images.rows(), 0.0);
    for (Index k = 0; k < images.size(); ++k)
      energies[k % images.rows()] += squared(images(k)) / count;
    return energies;
  }

  Vector<Field> residual(const Vector<Field>& b, const Vector<Field>& x, int threads) const {
    if (is_zero(x)) return b;
    Vector<Field> r = times(x, false, threads);
    r = b - r;
    return r;
  }
};

/// Replaces a vector by a fixed linear map of it, on so many threads. An empty one is the identity.
template <class Field>
using Preconditioner = std::function<void(Vector<Field>&, int)>;

template <class Field>
struct SolverPlan {
  const char* name = "no preconditioner";
  Preconditioner<Field> precondition{};
  double dropped = 0;  ///< The norm of the singular values that it takes for zero.
};

/// Of a factorization.
struct Cost {
  double work;     ///< In multiplications.
  double scalars;  ///< That are kept.
};

struct Iteration {
  double tolerance;
  Index most;
  int threads;
  /// Is told the relative error after each iteration, and returns whether to go on.
  FunctionRef<bool(double)> goes_on;
};

struct Outcome {
  Index iterations = 0;
  double relative_residual = 0;  ///< Computed afresh.
  bool converged = true;
  double reached = 0;   ///< What the iteration compares with its tolerance.
  double gradient = 0;  ///< Of least squares: its norm after the preconditioner, over |b|.
  double error_estimate = 0;
};

/// A restart that leaves more than this share of the error has stalled.
inline constexpr double stalled_share = 0.95;

}  // namespace butterfly::detail
