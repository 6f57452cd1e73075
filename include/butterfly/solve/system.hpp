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
};

/// A restart that leaves more than this share of the error has stalled.
inline constexpr double stalled_share = 0.95;

}  // namespace butterfly::detail
