// What the tests of several processes share. Every process runs every test.
#pragma once

#include <butterfly/mpi.hpp>
#include <functional>

#include "support/point_kernels.hpp"

namespace testing {

inline int rank_in(MPI_Comm comm) {
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  return rank;
}

inline int size_of(MPI_Comm comm) {
  int size = 0;
  MPI_Comm_size(comm, &size);
  return size;
}

inline double over_all(MPI_Comm comm, MPI_Op operation, double own) {
  MPI_Allreduce(MPI_IN_PLACE, &own, 1, MPI_DOUBLE, operation, comm);
  return own;
}

/// Calls `test` on the first process and on the others side by side, and then on all together.
inline void on_each_team(const std::function<void(MPI_Comm)>& test) {
  MPI_Comm some = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, rank_in(MPI_COMM_WORLD) == 0 ? 0 : 1, 0, &some);
  for (MPI_Comm comm : {some, MPI_COMM_WORLD}) {
    CAPTURE(size_of(comm), rank_in(comm));
    test(comm);
  }
  MPI_Comm_free(&some);
}

template <class Scalar>
auto entries_of(const Matrix<Scalar>& a) {
  return [first = a.data(), rows = a.rows()](Index i, Index j) { return first[j * rows + i]; };
}

template <class Scalar>
Matrix<Scalar> rows_at(const Matrix<Scalar>& x, const Indices& rows) {
  Matrix<Scalar> some(length(rows), x.cols());
  for (Index k = 0; k < some.size(); ++k) some(k) = x(rows[k % some.rows()], k / some.rows());
  return some;
}

/// Of vectors whose parts the processes hold.
inline double shared_distance(MPI_Comm comm, const Dense& found, const Dense& expected) {
  const bool has_shape =
      found.value.rows() == expected.value.rows() && found.value.cols() == expected.value.cols();
  const double difference = has_shape ? (found.value - expected.value).squaredNorm() : 1e300;
  const double energy = over_all(comm, MPI_SUM, expected.value.squaredNorm());
  return std::sqrt(over_all(comm, MPI_SUM, difference) / energy);
}

/// The worse of the product and the adjoint, beside the dense ones.
template <class Scalar>
double error_of_products(MPI_Comm comm, const mpi::DistributedMatrix<Scalar>& b,
                         const Matrix<Scalar>& a, Index width) {
  const auto x = random_matrix<Scalar>(a.cols(), width, 1);
  const auto y = random_matrix<Scalar>(a.rows(), width, 2);
  Matrix<Complex> down = Matrix<Complex>::Zero(length(b.local_rows()), width);
  Matrix<Complex> up = Matrix<Complex>::Zero(length(b.local_cols()), width);
  if (down.size() > 0)
    down = product(submatrix(a, b.local_rows(), detail::first_indices(a.cols())), x);
  if (up.size() > 0)
    up = product(submatrix(a, detail::first_indices(a.rows()), b.local_cols()).adjoint(), y);
  const double forward = shared_distance(comm, b * rows_at(x, b.local_cols()), down);
  return std::max(forward, shared_distance(comm, b.adjoint() * rows_at(y, b.local_rows()), up));
}

/// A matrix with trees that suit it, and the options that have it sampled.
template <class Scalar>
struct Problem {
  Matrix<Scalar> a;
  ClusterTree row_tree;
  ClusterTree column_tree;
  Options options;

  mpi::Factorization<Scalar> shared(MPI_Comm comm) const {
    return mpi::factorize_entries<Scalar>(comm, a.rows(), a.cols(), entries_of(a), row_tree,
                                          column_tree, options);
  }
  Factorization<Scalar> serial() const {
    return factorize_entries<Scalar>(a.rows(), a.cols(), entries_of(a), row_tree, column_tree,
                                     options);
  }
};

inline Options without_room_for(Index bytes_of_whole, std::optional<double> tolerance) {
  Options options;
  options.tolerance = tolerance;
  options.sampling.max_bytes = 4 * bytes_of_whole;
  return options;
}

template <class Scalar, class Case>
Problem<Scalar> shuffled_problem(const Case& plain, std::optional<double> tolerance) {
  const auto [a, rows, cols] = gallery::shuffled(plain);
  return {a.template cast<Scalar>(), rows, cols,
          without_room_for(a.size() * Index{sizeof(Complex)} / 2, tolerance)};
}

inline Problem<Complex> wave_on_a_circle(Index n, double tolerance) {
  const Eigen::MatrixXd points = points_on_a_circle(n);
  const PointMatrix<Complex> p(points, points, wave_kernel<400>);
  return {p.a, p.row_tree, p.column_tree, p.sampling(tolerance)};
}

inline Problem<double> covariance(Index n, double tolerance) {
  const Eigen::MatrixXd points = scattered_points(n, 2);
  const PointMatrix<double> p(points, points, matern_kernel);
  return {p.a, p.row_tree, p.column_tree, p.sampling(tolerance)};
}

/// Complex, without symmetry, and too hard for block Jacobi.
inline Problem<Complex> hard_system(Index n) {
  const Eigen::MatrixXd points = points_on_a_circle(n);
  PointMatrix<Complex> p(points, points, wave_kernel<60>);
  for (Index k = 0; k < p.a.size(); ++k) p.a(k) *= Complex(2 + points(k % n, 0), points(k / n, 1));
  return {p.a, p.row_tree, p.column_tree, p.sampling(1e-6)};
}

}  // namespace testing
