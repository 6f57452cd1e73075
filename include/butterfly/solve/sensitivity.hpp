// How much an error in the operator, or a residual, changes a solution.
//
// If B x = b stands for A x* = b, then x - x* = B^-1 (A - B) x*. What a fit leaves out has no
// favoured direction, so its effect follows from |B^-1| in the Frobenius norm. A solve for a
// Gaussian vector estimates that (Kenney, Laub and Reese, 1998). Two such probes do, unless they
// show that a few singular values carry the norm, since one probe may then miss those by chance.
//
// For least squares, B^-1 is the damped pseudo-inverse, and a residual r adds
// (B^H B + damping^2)^-1 (A - B)^H r (Wedin, 1973). The same probes give that norm too.
//
// A fit may also drop small singular values altogether. x* then has a part in directions that B
// takes for its null space, and x has none.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "butterfly/solve/least_squares.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// Whatever limit the user sets on their own solves.
inline constexpr Index most_probe_iterations = 1000;

/// Of the scaled system.
struct Sensitivity {
  double gain = 0;  ///< |B^-1 g| / |g| for a random g.
  bool has_few_small_values = false;
  /// The operator's error moves x by the first times |x|, and the second times |r|.
  double per_solution = 0;
  double per_residual = 0;
};

/// Means over the probes so far.
template <class Field>
class Probes {
 public:
  explicit Probes(const System<Field>& system) : system_(system) {}

  /// y solves for g, and leaves that share of it.
  void add(const Vector<Field>& g, Vector<Field> y, double left, int threads) {
    const double size = squared(system_.norm(g)) / static_cast<double>(system_.rows);
    y *= 1 / std::sqrt(size);
    for (const Vector<Field>& other : solutions_) crossed_ += squared(system_.dot(other, y));
    energies_.push_back(squared(system_.norm(y)));
    rank_ += std::real(system_.dot(g, system_.times(y, false, threads))) / std::sqrt(size);
    left_ += squared(left);
    solutions_.push_back(std::move(y));
  }

  Index count() const { return length(solutions_); }
  /// |B^-1|^2 and |B^-1 B^-H|^2, in the Frobenius norm.
  double energy() const { return mean(std::accumulate(energies_.begin(), energies_.end(), 0.0)); }
  double gram_energy() const { return 2 * crossed_ / product_of(count(), count() - 1); }
  /// The number of singular values that the solves resolve.
  double rank() const { return std::max(1.0, mean(rank_)); }
  double unsolved_share() const { return std::sqrt(mean(left_)); }

  bool disagree() const {
    const auto [least, most] = std::minmax_element(energies_.begin(), energies_.end());
    return *most > 1.5 * *least || gram_energy() > 0.05 * squared(energy());
  }

 private:
  double mean(double sum) const { return sum / static_cast<double>(count()); }

  const System<Field>& system_;
  std::vector<Vector<Field>> solutions_;
  std::vector<double> energies_;
  double crossed_ = 0;
  double rank_ = 0;
  double left_ = 0;
};

/// The norm of the preconditioner's answer to g. An iteration refuses an answer so large that its
/// residual is rounding, which must not make the inverse look small.
template <class Field>
double first_step(const System<Field>& system, bool is_least_squares,
                  const Preconditioner<Field>& precondition, Vector<Field> g, int threads) {
  if (!precondition) return 0;
  if (!is_least_squares) {
    precondition(g, threads);
    return system.norm(g);
  }
  Descent<Field> at{std::move(g)};
  at.follow(system, precondition, Vector<Field>::Zero(system.matrix.cols()), threads);
  return system.norm(at.step);
}

/// The number of directions that solving for B z does not give back.
template <class Field>
double lost_directions(const System<Field>& system, int threads,
                       FunctionRef<Outcome(const Vector<Field>&, Vector<Field>&, double)> solve) {
  constexpr Index probes = 2;
  double lost = 0;
  for (Index k = 0; k < probes; ++k) {
    const Vector<Field> z = system.gaussian(system.matrix.cols(), Random(4).fork(k));
    Vector<Field> y = Vector<Field>::Zero(system.matrix.cols());
    solve(system.times(z, false, threads), y, system.least_singular_value());
    y -= z;
    lost += squared(system.norm(y)) / probes;
  }
  return lost;
}

/// solve(g, y, tolerance) improves y.
template <class Field>
Sensitivity sensitivity_of(
    const System<Field>& system, bool is_least_squares, const SolverPlan<Field>& plan, int threads,
    FunctionRef<Outcome(const Vector<Field>&, Vector<Field>&, double)> solve) {
  constexpr Index most_probes = 6;
  constexpr double margin = 1.5;  // For the scatter of the probes, and of the true error.
  // A solve that stalls within both has met a null space, and no ever smaller singular values.
  constexpr double plain_gap = 1e8;
  constexpr Index plain_iterations = 200;
  const auto m = static_cast<double>(system.rows);
  const auto n = static_cast<double>(system.cols);
  // One singular vector holds 1 / sqrt(m) of a probe, and must not hide in its residual.
  const double tolerance = is_least_squares ? system.least_singular_value() : 0.1 / std::sqrt(m);
  Probes<Field> probes(system);
  bool is_unsolved = false;
  double unguarded = 0;
  Index longest = 0;
  while (probes.count() < 2 ||
         (probes.count() < most_probes && probes.disagree() && longest < most_probe_iterations)) {
    const Vector<Field> g = system.gaussian(system.matrix.rows(), Random(3).fork(probes.count()));
    Vector<Field> y = Vector<Field>::Zero(system.matrix.cols());
    const Outcome outcome = solve(g, y, tolerance);
    if (!(outcome.reached <= 0.1 / std::sqrt(m))) {
      is_unsolved = true;
      unguarded =
          std::max(unguarded, first_step(system, is_least_squares, plan.precondition, g, threads));
    }
    longest = std::max(longest, outcome.iterations);
    probes.add(g, std::move(y), outcome.relative_residual, threads);
  }
  const double inverse_norm = std::max(unguarded, std::sqrt(probes.energy()));
  const double error = system.matrix.relative_error().value_or(0);
  const std::vector<double> energies =
      error > 0 ? system.column_energies(threads) : std::vector<double>();
  const double energy = system.team.sum(std::accumulate(energies.begin(), energies.end(), 0.0));
  const double entry_error = margin * error * std::sqrt(energy / (m * n));
  Sensitivity found{inverse_norm / std::sqrt(std::min(m, n)), probes.disagree(),
                    entry_error * inverse_norm};
  const bool is_exact = error <= 8 * system.rounding;
  if (!is_least_squares) {
    // What a probe cannot solve for, x may lack. If the matrix is plainly singular, any x will do.
    const bool is_singular = is_exact && longest <= plain_iterations && found.gain < plain_gap;
    if (is_unsolved && !is_singular) found.per_solution += probes.unsolved_share();
    return found;
  }
  const double rank = probes.rank();
  const double scatter = 3 * std::sqrt(2 * rank);
  const double nullity = std::max(n - m, n - rank > scatter ? n - rank : 0);
  double gram_norm = std::max(std::sqrt(probes.gram_energy()), probes.energy() / std::sqrt(rank));
  // The probes' rank is too noisy to show a few. Those of a wide system show in their residuals.
  const double lost = is_exact           ? 0
                      : system.is_wide() ? m * squared(probes.unsolved_share())
                                         : lost_directions(system, threads, solve);
  if (system.damping == 0) {
    found.per_solution *= std::sqrt(1 + nullity / rank);  // The null space turns too.
    if (lost > 0) found.per_solution += std::sqrt(lost / std::max(1.0, std::min(m, n) - lost));
  } else {
    gram_norm +=
        std::sqrt(std::max(nullity, lost)) / std::max(squared(system.damping), epsilon<double>);
  }
  found.per_solution += plan.dropped * inverse_norm;
  found.per_residual = entry_error * gram_norm;
  return found;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
