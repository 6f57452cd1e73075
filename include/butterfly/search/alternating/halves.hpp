// Splits the rows of one block of a matrix in two, with the spectral partitioner.
#pragma once

#include <limits>
#include <vector>

#include "butterfly/cluster/spectral_partition.hpp"
#include "butterfly/factor/monarch.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

struct RowHalves {
  Indices labels;  ///< 0 or 1, for each of the block's rows.
  double error;    ///< Of rank-one fits to each half on each group of columns.
};

/// The best split of a(rows, cols) that any of the exponents gives. `column_groups` partitions the
/// places in `cols`.
template <class Scalar>
RowHalves split_rows(const Matrix<Scalar>& a, const Indices& rows, const Indices& cols,
                     const Partition& column_groups, const std::vector<double>& alphas,
                     int kmeans_starts, Random& random) {
  Matrix<Scalar> block(length(rows), length(cols));
  for (Index j = 0; j < length(cols); ++j) {
    for (Index i = 0; i < length(rows); ++i) block(i, j) = a(rows[i], cols[j]);
  }
  RowHalves best{{}, std::numeric_limits<double>::infinity()};
  for (const double alpha : alphas) {
    const Partition halves =
        spectral_partition(block, column_groups, 2, alpha, kmeans_starts, random);
    const double error = level_error(block, halves, column_groups);
    if (error < best.error) {
      best.labels = halves.labels();
      best.error = error;
    }
  }
  return best;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
