// The paper's spectral partitioner: groups of rows that are parallel on each group of columns.
//
// 1. Make a graph of the rows, whose weights say how nearly parallel they are (similarity.hpp).
// 2. For k groups, give each row its entries in the k lowest eigenvectors of the graph's Laplacian
//    (embedding.hpp).
// 3. Cluster those points into k groups of equal size (balanced_kmeans.hpp).
//
// For a matrix of size N, each step costs up to O(N^3). The source is Zheng et al. (2023),
// "Partitionnement des lignes".
#pragma once

#include <cstdint>

#include "butterfly/cluster/balanced_kmeans.hpp"
#include "butterfly/cluster/embedding.hpp"
#include "butterfly/cluster/similarity.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly {
namespace detail {

template <class Scalar>
Partition spectral_partition(const Matrix<Scalar>& a, const Partition& column_groups, Index groups,
                             double alpha, int kmeans_starts, Random& random) {
  const Matrix<double> embedding =
      spectral_embedding(row_similarity(a, column_groups, alpha), groups, random);
  return BalancedKMeans(view_of(embedding), groups).best_of(kmeans_starts, random);
}

template <class Scalar>
Partition checked_partition(View<Scalar> a, bool of_rows, const Partition& given, Index groups,
                            double alpha, std::uint64_t seed) {
  const char* const function = of_rows ? "partition_rows" : "partition_columns";
  const double scale = checked_scale(function, "A", a);
  const View<Scalar> lines = of_rows ? a : a.transposed();
  require_covers(function, of_rows ? "column_groups" : "row_groups", given.size(), lines.cols,
                 of_rows ? "columns" : "rows");
  require_between(function, "groups", groups, 1, lines.rows);
  require_positive(function, "alpha", alpha);
  Random random(seed);
  return spectral_partition(widened(lines, scale), given, groups, alpha, default_kmeans_starts,
                            random);
}

}  // namespace detail

/// Splits the rows of A into `groups` groups, whose sizes differ by at most one, so that the rows
/// of a group are nearly parallel on each of `column_groups`.
///
/// The similarity of two rows is the sum of |cos|^alpha over the column groups. Its Laplacian's
/// lowest eigenvectors go to balanced_kmeans. Throws std::invalid_argument unless A is finite,
/// `column_groups` covers its columns, 1 <= groups <= A.rows() and alpha is positive.
template <class Derived>
Partition partition_rows(const Eigen::DenseBase<Derived>& a, const Partition& column_groups,
                         Index groups, double alpha, std::uint64_t seed = 0) {
  const auto& storage = detail::stored(a);
  return detail::checked_partition(detail::view_of(storage), true, column_groups, groups, alpha,
                                   seed);
}

/// partition_rows, with rows and columns exchanged.
template <class Derived>
Partition partition_columns(const Eigen::DenseBase<Derived>& a, const Partition& row_groups,
                            Index groups, double alpha, std::uint64_t seed = 0) {
  const auto& storage = detail::stored(a);
  return detail::checked_partition(detail::view_of(storage), false, row_groups, groups, alpha,
                                   seed);
}

}  // namespace butterfly
BUTTERFLY_END_CONTROL_CODE
