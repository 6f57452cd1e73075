// Forecasts from a few iterations how many a preconditioner needs.
//
// The first iterations take what is easy, so the rate of the whole trial promises too much. Its
// later half may lie on a plateau that GMRES is about to leave, and promise too little. The
// forecast is the geometric mean of the two. It is for a residual of 1e-6, whatever the user's.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "butterfly/detail/context.hpp"
#include "butterfly/solve/gmres.hpp"
#include "butterfly/solve/least_squares.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

inline constexpr double trial_tolerance = 1e-6;

struct Convergence {
  static constexpr double slow = 150;  ///< A trial cannot tell larger counts apart.

  double iterations = slow;
  double rate = 1;  ///< The share of the error that an iteration has left, on average.

  bool is_slow() const { return iterations >= slow; }
  bool operator<(const Convergence& other) const {
    return iterations != other.iterations ? iterations < other.iterations : rate < other.rate;
  }
};

/// `errors` has 1, and then the error after each iteration.
inline Convergence forecast_from(const std::vector<double>& errors) {
  const Index count = length(errors) - 1;
  const double left = std::max(0.0, std::log(errors[count] / trial_tolerance));
  const auto at_rate_since = [&](Index first) {
    const double fall = std::log(errors[first] / errors[count]);
    if (!(fall > 0)) return std::numeric_limits<double>::infinity();
    return static_cast<double>(count) + left / fall * static_cast<double>(count - first);
  };
  return {std::min(Convergence::slow, std::sqrt(at_rate_since(0) * at_rate_since(count / 2))),
          std::pow(errors[count], 1 / static_cast<double>(count + 1))};
}

/// It ends early once it looks slow, or is halfway and expects at most `quick` iterations.
template <class Field>
Convergence trial(const System<Field>& system, bool is_least_squares,
                  const Preconditioner<Field>& precondition, const Vector<Field>& b, double quick,
                  const Context& context) {
  constexpr Index shortest = 8;
  constexpr Index longest = 30;
  std::vector<double> errors{1};
  const auto goes_on = [&](double error) {
    errors.push_back(error);
    context.tracker.report(static_cast<double>(errors.size()) / (longest + 1));
    if (length(errors) <= shortest) return true;
    // The normal equations slow down late, when only small singular values are left.
    const bool is_halfway = !is_least_squares && squared(error) <= trial_tolerance;
    const Convergence forecast = forecast_from(errors);
    return !forecast.is_slow() && !(is_halfway && forecast.iterations <= quick);
  };
  Vector<Field> x = Vector<Field>::Zero(system.matrix.cols());
  const Iteration iteration{trial_tolerance, longest, context.threads, goes_on};
  const Outcome outcome = is_least_squares ? least_squares(system, precondition, b, x, iteration)
                                           : gmres(system, precondition, b, x, iteration);
  if (outcome.reached <= trial_tolerance) return {static_cast<double>(outcome.iterations), 0};
  // The recurrence's residual can fall where the true one does not.
  if (!is_least_squares) errors.back() = outcome.relative_residual;
  return forecast_from(errors);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
