// Kernels between points, as dense matrices, and factoring them from samples alone.
#pragma once

#include <butterfly/butterfly.hpp>

#include "testing.hpp"

namespace testing {

/// One point in each row, uniform in the unit cube.
inline Eigen::MatrixXd scattered_points(Index n, Index dimension, std::uint64_t seed = 0) {
  Random random(seed);
  Eigen::MatrixXd points(n, dimension);
  for (Index k = 0; k < points.size(); ++k) points(k) = random.uniform();
  return points;
}

/// Evenly around the unit circle, in no useful order.
inline Eigen::MatrixXd points_on_a_circle(Index n, std::uint64_t seed = 0) {
  const Indices order = Random(seed).permutation(n);
  Eigen::MatrixXd points(n, 2);
  for (Index k = 0; k < n; ++k) {
    const Complex z = std::polar(1.0, 2 * std::acos(-1.0) * detail::ratio(order[k], n));
    points(k, 0) = z.real();
    points(k, 1) = z.imag();
  }
  return points;
}

inline Eigen::MatrixXd in_another_order(const Eigen::MatrixXd& points) {
  const Indices order = Random(11).permutation(points.rows());
  Eigen::MatrixXd result(points.rows(), points.cols());
  for (Index k = 0; k < points.size(); ++k)
    result(k) = points(order[k % points.rows()], k / points.rows());
  return result;
}

using OfDistance = Complex (*)(double);

inline Complex log_kernel(double r) { return r == 0 ? -7 : std::log(r); }
inline Complex matern_kernel(double r) { return r == 0 ? 1.01 : (1 + 10 * r) * std::exp(-10 * r); }
inline Complex coulomb_kernel(double r) { return r == 0 ? 0 : 1 / r; }
inline Complex narrow_kernel(double r) { return std::exp(-1e4 * r * r); }
inline Complex tent_kernel(double r) { return std::max(0.0, 1 - 12 * r); }
template <int Wavenumber>
Complex wave_kernel(double r) {
  return r == 0 ? 1 : std::polar(1 / std::sqrt(1 + Wavenumber * r), Wavenumber * r);
}

template <class Scalar>
struct PointMatrix {
  Matrix<Scalar> a;
  ClusterTree row_tree;
  ClusterTree column_tree;

  PointMatrix(const Eigen::MatrixXd& rows, const Eigen::MatrixXd& cols, OfDistance kernel)
      : a(rows.rows(), cols.rows()),
        row_tree(ClusterTree::from_points(rows)),
        column_tree(ClusterTree::from_points(cols)) {
    const Matrix<double> x = rows.transpose();
    const Matrix<double> y = cols.transpose();
    Scalar* next = a.data();
    for (Index j = 0; j < y.cols(); ++j) {
      for (Index i = 0; i < x.cols(); ++i) {
        const Complex value = kernel(std::sqrt(
            detail::squared_distance(x.data() + i * x.rows(), y.data() + j * x.rows(), x.rows())));
        *next++ = detail::from_parts<Scalar>(value.real(), value.imag());
      }
    }
  }

  /// With no room to read the matrix whole.
  Options sampling(double tolerance) const {
    Options options;
    options.tolerance = tolerance;
    options.sampling.max_bytes = 4 * a.size() * Index{sizeof(Scalar)};
    return options;
  }

  template <class... Rest>
  Factorization<Scalar> from_entries(const Rest&... rest) const {
    const auto entry = [first = a.data(), rows = a.rows()](Index i, Index j) {
      return first[j * rows + i];
    };
    return factorize_entries<Scalar>(a.rows(), a.cols(), entry, rest...);
  }
  Factorization<Scalar> with_points(const Options& options) const {
    return from_entries(row_tree, column_tree, options);
  }

  /// The relative Frobenius error, to a few percent, from products with random vectors.
  double error_of(const ButterflyMatrix<Scalar>& b) const {
    constexpr Index width = 12;
    const auto x = random_matrix<Scalar>(a.cols(), width);
    const Dense whole(a);
    const Eigen::MatrixXcd y = product(whole, x);
    return distance(b * x, y) * norm_of(y) / norm_of(whole) * std::sqrt(a.cols()) / norm_of(x);
  }

  /// The result is of this form, within the tolerance in truth, and its estimate is fair.
  void check_hierarchical(const Factorization<Scalar>& result) const {
    CHECK(result.status == Status::ok);
    CHECK(result.structure == Structure::hierarchical);
    const double error = error_of(result.matrix);
    CHECK(error <= *result.tolerance);
    const double slack = *result.tolerance / 4;  // For an error that sits in a few entries.
    CHECK(error <= 2 * result.relative_error + slack);
    CHECK(result.relative_error <= 2 * error + slack);
  }

  double share_of(Index count) const { return detail::ratio(count, a.size()); }

  /// What the fit has read, beside the one check of every entry that so small a matrix gets.
  double sampled_share(const Factorization<Scalar>& result) const {
    return share_of(result.entries_read) - 1;
  }
};

}  // namespace testing
