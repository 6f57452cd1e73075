// Restarted GMRES with a right preconditioner, in the flexible form of Saad (1993).
//
// Each iteration takes one use of the preconditioner and one product, and minimizes |b - B x| over
// all directions so far. Every restart computes the residual afresh, and keeps the new x only if it
// is truly better. Eigen's GMRES preconditions from the left, so it stops on another residual than
// the user's, and it can be neither watched nor cancelled.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "butterfly/solve/system.hpp"

namespace butterfly::detail {

/// Arnoldi's process from one residual, with the QR factors of its Hessenberg matrix.
template <class Field>
class KrylovSpace {
 public:
  KrylovSpace(const System<Field>& system, const Vector<Field>& residual)
      : system_(system), basis_{residual}, rotated_{system.norm(residual)} {
    basis_[0] *= 1 / std::abs(rotated_[0]);
  }

  Index size() const { return length(directions_); }
  const Vector<Field>& newest() const { return basis_.back(); }
  double residual() const { return std::abs(rotated_.back()); }

  /// `image` is B times `direction`. Returns false if it adds nothing, or is not finite.
  bool extend(Vector<Field> direction, Vector<Field> image) {
    const Index k = size();
    const double norm = system_.norm(image);
    Vector<Field> column(k + 1);
    for (Index i = 0; i <= k; ++i) {
      column[i] = system_.dot(basis_[i], image);
      image -= column[i] * basis_[i];
    }
    const double rest = system_.norm(image);
    for (Index i = 0; i < k; ++i) rotations_[i].apply(column[i], column[i + 1]);
    const double diagonal = std::hypot(std::abs(column[k]), rest);
    if (!(diagonal > rounding_error<double> * norm)) return false;
    rotations_.push_back({column[k] / diagonal, rest / diagonal});
    column[k] = diagonal;
    rotated_.emplace_back(0);
    rotations_[k].apply(rotated_[k], rotated_[k + 1]);
    image *= rest > 0 ? 1 / rest : 0;
    basis_.push_back(std::move(image));
    directions_.push_back(std::move(direction));
    triangle_.push_back(std::move(column));
    return true;
  }

  /// Adds to x the best combination of the first `count` directions.
  void correct(Index count, Vector<Field>& x) const {
    std::vector<Field> weights = rotated_;
    for (Index j = count - 1; j >= 0; --j) {
      const Field weight = weights[j] / triangle_[j][j];
      for (Index i = 0; i < j; ++i) weights[i] -= weight * triangle_[j][i];
      x += weight * directions_[j];
    }
  }

 private:
  struct Rotation {
    Field cosine;
    double sine;

    void apply(Field& upper, Field& lower) const {
      const Field sum = conjugate(cosine) * upper + sine * lower;
      lower = cosine * lower - sine * upper;
      upper = sum;
    }
  };

  const System<Field>& system_;
  std::vector<Vector<Field>> basis_;
  std::vector<Vector<Field>> directions_;
  std::vector<Vector<Field>> triangle_;  // Column by column.
  std::vector<Rotation> rotations_;
  std::vector<Field> rotated_;  // The right-hand side.
};

/// Improves x, for a square system and a b that is not zero.
template <class Field>
Outcome gmres(const System<Field>& system, const Preconditioner<Field>& precondition,
              const Vector<Field>& b, Vector<Field>& x, const Iteration& iteration) {
  // Restarts slow oscillating problems badly, so they come as late as 1 GiB of vectors allows.
  // Beyond 500 directions, keeping them orthogonal costs many times the product.
  const Index restart = std::clamp<Index>(
      saturated(0x1p29 / (ratio(system.rows, system.team.size()) * sizeof(Field))), 30, 500);
  constexpr double deepest_fall = 64 * epsilon<double>;  // Within one restart.
  // What a unit of |x| may hide in a residual. The margin keeps that of a singular system true to
  // about three digits.
  const double doubt = std::max(system.rounding, 1e4 * epsilon<double>);
  const double size = system.norm(b);
  const double target = iteration.tolerance * size;
  Vector<Field> residual = system.residual(b, x, iteration.threads);
  double error = system.norm(residual);
  if (!std::isfinite(error)) {
    x.setZero();
    residual = b;
    error = size;
  }
  Index count = 0;
  for (bool goes_on = true; goes_on && error > target && count < iteration.most;) {
    const double before = error;
    KrylovSpace<Field> space(system, residual);
    while (goes_on && space.size() < restart && count < iteration.most &&
           space.residual() > std::max(target, deepest_fall * before)) {
      Vector<Field> direction = space.newest();
      if (precondition) precondition(direction, iteration.threads);
      Vector<Field> image = system.times(direction, false, iteration.threads);
      ++count;
      if (!space.extend(std::move(direction), std::move(image))) break;
      goes_on = iteration.goes_on(space.residual() / size);
    }
    // On a singular system the last directions can make x so large that its residual is rounding.
    for (Index used = space.size(); used > 0; used /= 2) {
      Vector<Field> next = x;
      space.correct(used, next);
      Vector<Field> left = system.residual(b, next, iteration.threads);
      const double after = system.norm(left);
      const double grown = system.norm(next);
      if (after <= target || after + doubt * (grown - system.norm(x)) < before) {
        x.swap(next);
        residual.swap(left);
        error = after;
        break;
      }
    }
    if (error > stalled_share * before) break;
  }
  return {count, error / size, error <= target, error / size};
}

}  // namespace butterfly::detail
