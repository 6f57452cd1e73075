// The paper's similarity between the rows of a matrix: the affinity at one scale.
#pragma once

#include "butterfly/cluster/affinity.hpp"
#include "butterfly/structure/partition.hpp"

namespace butterfly::detail {

/// W(i, k): the mean over the column groups of |cos|^alpha between rows i and k of the group. The
/// paper takes the sum, which has the same eigenvectors. Scalar is of double precision.
template <class Scalar>
Matrix<double> row_similarity(const Matrix<Scalar>& a, const Partition& column_groups,
                              double alpha) {
  constexpr Index panel = Panels<Scalar>::width;
  Scales scales{Indices(column_groups.group_count() + 1), 1, 0};
  for (Index g = 0; g < scales.groups(); ++g) {
    scales.edges[g + 1] = scales.edges[g] + length(column_groups.groups()[g]);
  }
  GroupedLines<Scalar> rows(a.rows(), scales);
  for (Index first = 0; first < a.rows(); first += panel) {
    const Index count = std::min(panel, a.rows() - first);
    Index entry = 0;
    for (const Indices& group : column_groups.groups()) {
      for (const Index j : group) {
        const Planar<Scalar> to = rows.entries.at(first, entry++);
        for (Index i = 0; i < count; ++i) to.set(i, a(first + i, j));
      }
    }
    rows.measure(first, scales);
  }
  return affinity(rows, rows, scales, AnyPower(alpha), 1, Tracker());
}

}  // namespace butterfly::detail
