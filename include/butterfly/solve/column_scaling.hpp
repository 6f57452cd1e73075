// The preconditioner for least squares whose columns differ much in size: it gives each a norm of
// one.
//
// Scaling changes which solution has the least norm. So without damping it is taken only where
// there is just one, as a solve for a known x shows. Columns of zeros keep their unknowns at zero.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/solve/least_squares.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// None for a wide system, for columns of about one size, or if that solve fails or takes over
/// `most_iterations`.
template <class Field>
std::optional<SolverPlan<Field>> column_scaling(const System<Field>& system, Index most_iterations,
                                                const Context& context) {
  constexpr double least_spread = 400;  // Of the energies, whose estimates scatter by about 100.
  constexpr double recovered = 1e-3;    // A null vector would leave about 1.
  if (system.is_wide()) return std::nullopt;
  const Team& team = system.team;
  std::vector<double> weights = system.column_energies(context.threads);
  double most_energy = 0;
  double most_weight = 0;
  for (double& weight : weights) {
    const double energy = weight + squared(system.damping);
    weight = energy >= std::numeric_limits<double>::min() ? 1 / energy : 0;
    most_energy = std::max(most_energy, energy);
    most_weight = std::max(most_weight, weight);
  }
  if (team.largest(most_energy) * team.largest(most_weight) < least_spread) return std::nullopt;
  const SolverPlan<Field> plan{"scaled columns", [weights](Vector<Field>& x, int /*threads*/) {
                                 for (Index k = 0; k < x.size(); ++k) x[k] *= weights[k];
                               }};
  Vector<Field> known = system.gaussian(length(weights), context.random);
  for (Index k = 0; k < known.size(); ++k) known[k] *= std::sqrt(weights[k]);
  Vector<Field> x = Vector<Field>::Zero(known.size());
  const auto is_off = [&] {
    double sum = 0;
    for (Index k = 0; k < x.size(); ++k)
      sum += weights[k] > 0 ? squared(x[k] - known[k]) / weights[k] : 0;
    return team.sum(sum) > squared(recovered);
  };
  const auto goes_on = [&](double /*error*/) {
    context.tracker.report();
    return is_off();
  };
  const double tolerance = system.least_singular_value();
  const Outcome outcome =
      least_squares(system, plan.precondition, system.times(known, false, context.threads), x,
                    {tolerance, most_iterations, context.threads, goes_on});
  const bool is_unique = system.damping > 0 && outcome.iterations < most_iterations;
  return is_unique || !is_off() ? std::optional(plan) : std::nullopt;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
