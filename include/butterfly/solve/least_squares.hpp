// Damped least squares by CGLS: conjugate gradients on (B^H B + damping^2) x = B^H b.
//
// It is the method of Hestenes and Stiefel (1952), which updates b - B x and never forms B^H B.
// Each iteration takes one product with B and one with B^H. Every step lies in the range of B^H, so
// from zero it finds the solution of least norm, and a preconditioner must be a function of B^H B
// to keep that. Eigen's LeastSquaresConjugateGradient has no damping, and cannot be cancelled.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "butterfly/solve/system.hpp"

namespace butterfly::detail {

/// Improves x, for a b that is not zero. It has converged when the residual of the normal equations
/// is within the tolerance of |B^H b|.
template <class Field>
Outcome least_squares(const System<Field>& system, const Preconditioner<Field>& precondition,
                      const Vector<Field>& b, Vector<Field>& x, const Iteration& iteration) {
  const int threads = iteration.threads;
  const double shift = squared(system.damping);
  const auto gradient_at = [&](const Vector<Field>& residual) {
    Vector<Field> gradient = system.times(residual, true, threads);
    gradient -= Field{shift} * x;
    return gradient;
  };
  const double size = system.norm(system.times(b, true, threads));
  const double length_of_b = system.norm(b);
  // For a b that is orthogonal to the range, B^H b is itself rounding.
  const double noise = system.damping < 1 ? rounding_error<double> * length_of_b : 0;
  const double target = std::max(iteration.tolerance * size, noise);
  Index count = 0;
  bool goes_on = true;
  for (double before = std::numeric_limits<double>::infinity();;) {
    Vector<Field> residual = system.residual(b, x, threads);
    Vector<Field> gradient = gradient_at(residual);
    double error = system.norm(gradient);
    if (!std::isfinite(error) && !system.is_zero(x)) {
      x.setZero();
      continue;
    }
    if (error <= target || !goes_on || count >= iteration.most || !(error < stalled_share * before))
      return {count, system.norm(residual) / length_of_b, error <= target};
    before = error;
    Vector<Field> direction;
    for (double energy = 0; goes_on && error > target && count < iteration.most; ++count) {
      Vector<Field> step = gradient;
      if (precondition) precondition(step, threads);
      const double last_energy = std::exchange(energy, std::real(system.dot(gradient, step)));
      if (last_energy > 0) step += Field{energy / last_energy} * direction;
      direction.swap(step);
      const Vector<Field> image = system.times(direction, false, threads);
      // The exact line search: past convergence, the usual one lets rounding drive x away.
      const double curvature =
          system.team.sum(image.squaredNorm() + shift * direction.squaredNorm());
      const Field length = system.dot(direction, gradient) / curvature;
      if (!is_finite(length)) break;
      x += length * direction;
      residual -= length * image;
      gradient = gradient_at(residual);
      error = system.norm(gradient);
      goes_on = iteration.goes_on(error / size);
    }
  }
}

}  // namespace butterfly::detail
