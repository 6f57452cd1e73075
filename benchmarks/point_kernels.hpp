// Kernels between points in space: integral equations, covariances and imaging.
#pragma once

#include <butterfly/gallery/field.hpp>
#include <cmath>

#include "kernels.hpp"

namespace benchmarks {

/// One point in each row of `rows` and `cols`.
template <class Scalar>
struct PointKernel {
  Eigen::MatrixXd rows;
  Eigen::MatrixXd cols;
  Kernel<Scalar> entry;
};

inline constexpr double pi = 3.141592653589793;

template <class Scalar, class OfDistance>
PointKernel<Scalar> radial_kernel(const Eigen::MatrixXd& points, OfDistance of_distance,
                                  Scalar diagonal) {
  return {points, points, [=, columns = Eigen::MatrixXd(points.transpose())](auto i, auto j) {
            return i == j ? diagonal : of_distance((columns.col(i) - columns.col(j)).norm());
          }};
}

inline std::complex<double> hankel(double x) { return {j0(x), y0(x)}; }

inline std::complex<double> circle(double t) { return std::polar(1.0, 2 * pi * t); }
inline std::complex<double> half_circle(double t) { return circle(t / 2); }
using butterfly::detail::field::spiral;

inline Eigen::MatrixXd points_along(std::complex<double> (*curve)(double), Eigen::Index n) {
  const butterfly::detail::field::Cloud points = butterfly::detail::field::along(curve, n);
  return Eigen::MatrixXd::NullaryExpr(
      n, 2, [&](Eigen::Index k, Eigen::Index axis) { return points[k][axis]; });
}

inline Eigen::MatrixXd points_in_a_square(Eigen::Index n) {
  butterfly::detail::Random random(0);
  return Eigen::MatrixXd::NullaryExpr(n, 2, [&] { return random.uniform(); });
}

/// An equation of the second kind on a circle, at ten points to a wavelength.
inline PointKernel<std::complex<double>> ring(Eigen::Index n) {
  const double wavenumber = static_cast<double>(n) / 10;
  return radial_kernel<std::complex<double>>(
      points_along(circle, n),
      [=](double r) { return std::complex<double>(0, pi / 20) * hankel(wavenumber * r); }, 1);
}

/// The field integral equation of a conducting curve, at ten points to a wavelength.
template <std::complex<double> (*Curve)(double)>
PointKernel<std::complex<double>> scattering(Eigen::Index n) {
  constexpr double phase_step = 2 * pi / 10;
  const Eigen::MatrixXd points = points_along(Curve, n);
  const double wavenumber = phase_step / (points.row(1) - points.row(0)).norm();
  return radial_kernel<std::complex<double>>(points,
                                             [=](double r) { return hankel(wavenumber * r); },
                                             {1, 2 / pi * (std::log(1.781 * phase_step / 4) - 1)});
}

inline PointKernel<double> logarithm(Eigen::Index n) {
  return radial_kernel(
      points_in_a_square(n), [](double r) { return std::log(r); }, -7.0);
}

inline PointKernel<double> matern(Eigen::Index n) {
  return radial_kernel(
      points_in_a_square(n), [](double r) { return (1 + 10 * r) * std::exp(-10 * r); }, 1.01);
}

/// It is zero, in double precision, beyond about a quarter of the square's side.
inline PointKernel<double> narrow_gaussian(Eigen::Index n) {
  return radial_kernel(
      points_in_a_square(n), [](double r) { return std::exp(-1e4 * r * r); }, 1.0);
}

/// On a Fibonacci lattice.
inline PointKernel<double> coulomb_sphere(Eigen::Index n) {
  Eigen::MatrixXd points(n, 3);
  for (Eigen::Index k = 0; k < n; ++k) {
    const double z = 1 - butterfly::detail::ratio(2 * k + 1, n);
    const std::complex<double> w =
        std::polar(std::sqrt(1 - z * z), pi * (1 + std::sqrt(5.0)) * static_cast<double>(k));
    points.row(k) << w.real(), w.imag(), z;
  }
  return radial_kernel(
      points, [](double r) { return 1 / r; }, 200.0);
}

/// From the n pixels of a square image to n frequencies on spokes.
inline PointKernel<std::complex<double>> radial_mri(Eigen::Index n) {
  using butterfly::detail::ratio;
  const auto side = static_cast<Eigen::Index>(std::sqrt(n));
  Eigen::MatrixXd spokes(n, 2);
  Eigen::MatrixXd pixels(n, 2);
  for (Eigen::Index k = 0; k < n; ++k) {
    const Eigen::Index line = k / side;
    const std::complex<double> z =
        half_circle(ratio(line, side)) * (ratio(2 * (k % side) + 1, 2 * side) - 0.5);
    spokes.row(k) << z.real(), z.imag();
    pixels.row(k) << static_cast<double>(line), static_cast<double>(k % side);
  }
  return {spokes, pixels,
          [=](auto i, auto j) { return circle(-spokes.row(i).dot(pixels.row(j))); }};
}

}  // namespace benchmarks
