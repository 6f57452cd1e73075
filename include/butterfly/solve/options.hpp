// What a user can ask of a Solver.
#pragma once

#include <functional>
#include <optional>

#include "butterfly/options.hpp"

namespace butterfly {

struct SolverOptions {
  /// The |B x - b| / |b| to reach, or for least squares the backward error. Unset, it is 1e-8, or
  /// 1e-4 in single precision, and lower where x would else be off by over 1e-3.
  std::optional<double> tolerance;
  /// For each right-hand side.
  Index max_iterations = 1000;
  /// Minimizes |B x - b| for a square B too. A rectangular B or a damping implies it.
  bool least_squares = false;
  /// The lambda in |B x - b|^2 + lambda^2 |x|^2.
  double damping = 0;
  /// 0 means OpenMP's default. The result is the same on any number.
  int threads = 0;
  /// Called from the caller's thread, by the constructor and by each solve, from 0 to 1 in each.
  /// Returning false cancels that call, with the best preconditioner or the best x so far.
  std::function<bool(const Progress&)> progress;
};

}  // namespace butterfly
