// The paper's Algorithm 2: one level, by alternating spectral partitioning.
//
// Level l of a matrix of size N has 2^l groups of columns and N / 2^l groups of rows, such that
// every block has rank one. Either partition is easy to find from the other, so they take turns:
//
// 1. Partition the rows, given the groups of columns (cluster/spectral_partition.hpp).
// 2. Partition the columns, given those groups of rows.
// 3. Measure what the blocks' best rank-one fits leave, and go back to 1.
//
// An iteration costs O(N^3). The paper makes all its iterations and returns the last. The error
// does not fall steadily, so here the best is returned, and a run ends early at an exact fit or at
// a partition that it has seen before.
#pragma once

#include <algorithm>
#include <limits>
#include <utility>
#include <vector>

#include "butterfly/cluster/spectral_partition.hpp"
#include "butterfly/detail/tracker.hpp"
#include "butterfly/factor/monarch.hpp"
#include "butterfly/search/outcome.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// A matrix in double precision, both ways round.
template <class Scalar>
struct AlternatingProblem {
  Matrix<Scalar> a;
  Matrix<Scalar> transposed;
  double exact;  ///< The squared error that counts as an exact fit.
};

template <class Scalar>
AlternatingProblem<Wide<Scalar>> alternating_problem(Scaled<Scalar> input) {
  // The rounding of the user's entries, and as much again for the fit's own.
  constexpr double exact_error = 2 * rounding_error<Scalar>;
  AlternatingProblem<Wide<Scalar>> problem{widened(input.view, input.scale),
                                           widened(input.view.transposed(), input.scale), 0};
  for (Index k = 0; k < problem.a.size(); ++k) problem.exact += squared(problem.a(k) * exact_error);
  return problem;
}

struct RunSettings {
  Index level;
  double alpha;
  int iterations;
  int kmeans_starts;
};

/// The best iterate of a run. The partitions are held as the group of each row and column.
struct LevelFit {
  Indices row_labels{};
  Indices column_labels{};
  double error = std::numeric_limits<double>::infinity();
  double alpha = 0;
  int iterations = 0;  ///< Of the whole run. It is 0 where there was none.
};

/// The fit as users get it, for a matrix that was multiplied by `scale`.
inline LevelOutcome outcome_of(const LevelFit& fit, Index level, double scale) {
  return {canonical_partition(fit.row_labels),
          canonical_partition(fit.column_labels),
          fit.error / scale / scale,
          level,
          fit.alpha,
          fit.iterations};
}

/// Algorithm 2, from the groups of columns that `start` labels.
template <class Scalar>
LevelFit alternate_from(const AlternatingProblem<Scalar>& problem, const Indices& start,
                        const RunSettings& run, Random& random, const Tracker& tracker) {
  const Index column_groups = power_of_two(run.level);
  const Index row_groups = problem.a.rows() / column_groups;
  Partition cols = canonical_partition(start);
  std::vector<Indices> visited;
  LevelFit best;
  best.alpha = run.alpha;
  // A return to an earlier partition is a fixed point, or a cycle that would only repeat.
  while (best.iterations < run.iterations && best.error > problem.exact &&
         std::count(visited.begin(), visited.end(), cols.labels()) == 0) {
    tracker.report();
    visited.push_back(cols.labels());
    const Partition rows =
        spectral_partition(problem.a, cols, row_groups, run.alpha, run.kmeans_starts, random);
    cols = spectral_partition(problem.transposed, rows, column_groups, run.alpha, run.kmeans_starts,
                              random);
    const double error = level_error(problem.a, rows, cols);
    if (error < best.error) {
      best.row_labels = rows.labels();
      best.column_labels = cols.labels();
      best.error = error;
    }
    ++best.iterations;
  }
  return best;
}

/// Algorithm 2, from random groups of columns.
template <class Scalar>
LevelFit alternate(const AlternatingProblem<Scalar>& problem, const RunSettings& run, Random random,
                   const Tracker& tracker) {
  Indices start = random.permutation(problem.a.cols());
  for (Index& label : start) label %= power_of_two(run.level);
  return alternate_from(problem, start, run, random, tracker);
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
