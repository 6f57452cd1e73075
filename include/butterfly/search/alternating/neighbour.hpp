// A start for one level, made from the partitions of a solved level next to it. Not in the paper.
//
// From one level to the next, the groups of one side split in two, and those of the other side
// merge in pairs. One right pair is enough to show all the splits, since the right halves have
// rank one on it. So:
//
// 1. Pick one group on the side that merges, and try each of the others as its sibling.
// 2. For each try, split every group of the other side in two, looking only at that pair.
// 3. Keep the splits that fit best. Algorithm 2 goes on from them, and finds the other pairs.
//
// That is under N splits, of at most N / 2 rows or columns each. It relies only on the nesting of
// the levels, which every butterfly has.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "butterfly/search/alternating/halves.hpp"
#include "butterfly/search/alternating/level.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The labels of the rows at the level that has twice the row groups, and half the column groups.
template <class Scalar>
Indices finer_row_labels(const Matrix<Scalar>& a, const Indices& row_labels,
                         const Indices& column_labels, int kmeans_starts, Random& random) {
  // The squared cosine is the share of a row's energy that another explains, which is what the
  // error measures. It is also the cheapest power.
  const std::vector<double> alphas{2};
  const Partition rows = canonical_partition(row_labels);
  const Partition cols = canonical_partition(column_labels);
  const Index size = cols.size() / cols.group_count();
  const Partition whole_pair = canonical_partition(Indices(2 * size));
  const Index chosen = random.below(cols.group_count());
  Indices pair(2 * size);
  std::copy_n(cols.groups()[chosen].begin(), size, pair.begin());
  Indices labels(a.rows());
  Indices best(a.rows());
  double least = std::numeric_limits<double>::infinity();
  for (Index sibling = 0; sibling < cols.group_count(); ++sibling) {
    if (sibling == chosen) continue;
    std::copy_n(cols.groups()[sibling].begin(), size, pair.begin() + size);
    double error = 0;
    for (Index g = 0; g < rows.group_count() && error < least; ++g) {
      const Indices& group = rows.groups()[g];
      const RowHalves halves =
          split_rows(a, group, pair, whole_pair, alphas, kmeans_starts, random);
      for (Index k = 0; k < length(group); ++k) labels[group[k]] = 2 * g + halves.labels[k];
      error += halves.error;
    }
    if (error < least) {
      least = error;
      best.swap(labels);
    }
  }
  return best;
}

/// The labels of the columns from which to start `run`, whose level is next to that of `solved`.
template <class Scalar>
Indices start_from_neighbour(const AlternatingProblem<Scalar>& problem, const LevelFit& solved,
                             Index solved_level, const RunSettings& run, Random& random) {
  if (solved_level < run.level) {
    return finer_row_labels(problem.transposed, solved.column_labels, solved.row_labels,
                            run.kmeans_starts, random);
  }
  const Partition rows = canonical_partition(finer_row_labels(
      problem.a, solved.row_labels, solved.column_labels, run.kmeans_starts, random));
  return spectral_partition(problem.transposed, rows, power_of_two(run.level), run.alpha,
                            run.kmeans_starts, random)
      .labels();
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
