// Damped least squares by CGLS: conjugate gradients on (B^H B + damping^2) x = B^H b.
//
// It is the method of Hestenes and Stiefel (1952), which updates b - B x and never forms B^H B.
// Each iteration takes one product with B and one with B^H. It stops as LSQR does (Paige and
// Saunders, 1982): when the residual r is small beside b, or B^H r beside |B| |r|. Either bounds
// the change in the data for which x is exact. With a preconditioner, B is the preconditioned one.
//
// Every step lies in the range of B^H, so from zero it finds the solution of least norm. A
// preconditioner must keep that. It stands for (B^H B + damping^2)^-1, or for a wide B, whose
// Gram matrix is smaller on the other side, for (B B^H + damping^2)^-1.
//
// Eigen's LeastSquaresConjugateGradient has no damping, and cannot be cancelled.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "butterfly/solve/system.hpp"

namespace butterfly::detail {

/// Woodbury's formula turns the inverse of one Gram matrix into the other's, but its rounding grows
/// with the cube of the condition number.
inline constexpr double least_woodbury_damping = 1e-6;

/// Where the iteration stands at one x.
template <class Field>
struct Descent {
  Vector<Field> residual;
  Vector<Field> gradient{};  ///< B^H residual - damping^2 x.
  Vector<Field> step{};      ///< The gradient after the preconditioner.
  double energy = 0;         ///< The product of the two.

  void follow(const System<Field>& system, const Preconditioner<Field>& precondition,
              const Vector<Field>& x, int threads) {
    gradient = system.times(residual, true, threads);
    gradient -= Field{squared(system.damping)} * x;
    if (precondition && system.is_wide() && system.damping > least_woodbury_damping) {
      step = system.times(gradient, false, threads);
      precondition(step, threads);
      step = (gradient - system.times(step, true, threads)) / Field{squared(system.damping)};
    } else if (precondition && system.is_wide()) {
      // Without damping, the solution for the residual. With it, that for b, less x.
      step = residual;
      if (system.damping > 0) step += system.times(x, false, threads);
      precondition(step, threads);
      step = system.times(step, true, threads);
      if (system.damping > 0) step -= x;
    } else {
      step = gradient;
      if (precondition) precondition(step, threads);
    }
    energy = std::abs(system.dot(gradient, step));
  }
};

/// Improves x, for a b that is not zero. It has converged when the residual is within the tolerance
/// of |b|, or that of the normal equations of |B^H b|.
template <class Field>
Outcome least_squares(const System<Field>& system, const Preconditioner<Field>& precondition,
                      const Vector<Field>& b, Vector<Field>& x, const Iteration& iteration) {
  const int threads = iteration.threads;
  const double shift = squared(system.damping);
  const double tolerance = iteration.tolerance;
  const double length_of_b = system.norm(b);
  // For a b that is orthogonal to the range, B^H b is itself rounding.
  const double noise = system.damping < 1 ? rounding_error<double> * length_of_b : 0;
  const double size = std::max({system.norm(system.times(b, true, threads)), noise / tolerance,
                                std::numeric_limits<double>::min()});
  Descent<Field> at;
  double error = 0;
  bool converged = false;
  const auto measure = [&] {
    at.follow(system, precondition, x, threads);
    const double left = std::hypot(system.norm(at.residual), system.damping * system.norm(x));
    const double normal = system.norm(at.gradient) / size;
    error = std::min(left / length_of_b, std::max(normal, std::sqrt(at.energy) / left));
    converged = std::min(left / length_of_b, normal) <= tolerance;
  };
  Index count = 0;
  bool goes_on = true;
  for (double before = std::numeric_limits<double>::infinity();;) {
    at.residual = system.residual(b, x, threads);
    measure();
    if (!std::isfinite(error) && !system.is_zero(x)) {
      x.setZero();
      continue;
    }
    if (error <= tolerance || !goes_on || count >= iteration.most ||
        !(error < stalled_share * before))
      return {count, system.norm(at.residual) / length_of_b, converged, error,
              std::sqrt(at.energy) / length_of_b};
    before = error;
    Vector<Field> direction = at.step;
    while (goes_on && error > tolerance && count < iteration.most) {
      const Vector<Field> image = system.times(direction, false, threads);
      // The exact line search: past convergence, the usual one lets rounding drive x away.
      const double curvature =
          system.team.sum(image.squaredNorm() + shift * direction.squaredNorm());
      const Field length = system.dot(direction, at.gradient) / curvature;
      if (!is_finite(length)) break;
      x += length * direction;
      at.residual -= length * image;
      const double last_energy = at.energy;
      measure();
      ++count;
      goes_on = iteration.goes_on(error);
      if (precondition && system.is_wide()) break;  // That one is exact, so this only refines.
      direction *= at.energy / last_energy;
      // The line search leaves the gradient orthogonal to the direction, until it is only rounding.
      if (!(std::abs(system.dot(direction, at.gradient)) < at.energy / 8)) break;
      direction += at.step;
    }
  }
}

}  // namespace butterfly::detail
