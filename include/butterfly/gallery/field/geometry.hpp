// The field's matrices that come of points: integral equations, covariances, grids and imaging.
#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "butterfly/gallery/field/algebra.hpp"

namespace butterfly::detail::field {

using Point = std::array<double, 3>;
using Cloud = std::vector<Point>;

inline constexpr Index side = 32;  // Of a grid of n points.

inline double distance(const Point& x, const Point& y) {
  return std::sqrt(squared_distance(x.data(), y.data(), 3));
}

/// The points point(k), in the order of their k-d tree.
template <class Maker>
Cloud kd_sorted(const Maker& point) {
  Cloud points(n);
  Matrix<double> rows(n, 3);
  for (Index k = 0; k < n; ++k) {
    points[k] = point(k);
    for (Index d = 0; d < 3; ++d) rows(k, d) = points[k][d];
  }
  Cloud sorted;
  for (const Index k : ClusterTree::from_points(rows).order()) sorted.push_back(points[k]);
  return sorted;
}

inline Cloud grid() {
  return kd_sorted([](Index k) {
    return Point{std::floor(ratio(k, side)), ratio(k % side, 1), 0};
  });
}

inline Cloud square(Random& random) {
  return kd_sorted([&](Index) { return Point{random.uniform(), random.uniform(), 0}; });
}

/// A Fibonacci lattice.
inline Cloud sphere() {
  return kd_sorted([](Index k) {
    const double z = 1 - ratio(2 * k + 1, n);
    const Complex w = std::sqrt(1 - z * z) * turn((1 + std::sqrt(5.0)) * ratio(k, 2));
    return Point{w.real(), w.imag(), z};
  });
}

/// At equal steps along the curve, from t = 0 up to t = 1.
inline Cloud along(Complex (*curve)(double), Index count) {
  const Index steps = 50 * count;
  std::vector<double> lengths{0};
  for (Index k = 0; k < steps; ++k)
    lengths.push_back(lengths[k] + std::abs(curve(ratio(k + 1, steps)) - curve(ratio(k, steps))));
  Cloud points;
  for (Index i = 0, k = 0; i < count; ++i) {
    const double length = ratio(i, count) * lengths.back();
    while (lengths[k + 1] < length) ++k;
    const double part = (length - lengths[k]) / (lengths[k + 1] - lengths[k]);
    const Complex z = curve(ratio(k, steps) + part / static_cast<double>(steps));
    points.push_back({z.real(), z.imag(), 0});
  }
  return points;
}

inline Complex spiral(double t) { return (0.3 + t) * turn(2 * t); }

template <class OfDistance>
Table kernel(const Cloud& points, Complex diagonal, const OfDistance& of_distance) {
  return table(n, n, [&](Index i, Index j) {
    return i == j ? diagonal : Complex(of_distance(distance(points[i], points[j])));
  });
}

inline constexpr double euler_gamma = 0.5772156649015329;

/// H0 of the first kind, to ten digits: by its power series, or else its asymptotic one. Not every
/// standard library has Bessel functions.
inline Complex hankel(double x) {
  constexpr double large = 12;
  constexpr int terms = 24;  // At x = 12, the least of the asymptotic series.
  Complex sum = 0;
  Complex term = 1;
  if (x >= large) {
    for (int k = 1; k <= terms && squared(term) > 1e-28; ++k) {
      sum += term;
      term *= Complex(0, -squared(2.0 * k - 1) / (8 * k * x));
    }
    return sum * std::polar(std::sqrt(2 / (pi * x)), x - pi / 4);
  }
  double logarithm = std::log(x / 2) + euler_gamma;
  for (int k = 1; k <= 2 * terms; logarithm -= 1.0 / k++) {
    sum += term * Complex(1, 2 / pi * logarithm);
    term *= -squared(x / (2 * k));
  }
  return sum;
}

/// The field integral equation of a conducting curve, at ten points to a wavelength.
inline Table scattering(Complex (*curve)(double)) {
  constexpr double phase_step = 2 * pi / 10;
  const Cloud points = along(curve, n);
  const double wavenumber = phase_step / distance(points[0], points[1]);
  return kernel(points, {1, 2 / pi * (std::log(phase_step / 4) + euler_gamma - 1)},
                [&](double r) { return hankel(wavenumber * r); });
}

/// From the sine transform, which makes the Laplacian diagonal.
inline Table inverse_laplacian(Random& /*random*/) {
  const auto wave = [](Index mode, Index shift) {
    return turn(ratio(mode * shift, 2 * side + 2)).real();
  };
  const Table periodic = table(2 * side + 1, 2 * side + 1, [&](Index x, Index y) {
    double sum = 0;
    for (Index k = 0; k < n; ++k) {
      const Index p = k / side + 1;
      const Index q = k % side + 1;
      sum += wave(p, x) * wave(q, y) / (4 - 2 * wave(p, 1) - 2 * wave(q, 1));
    }
    return sum / product_of(side + 1, side + 1);
  });
  const Cloud points = grid();
  return table(n, n, [&](Index i, Index j) {
    const auto apart = [&](int axis, bool mirrored) {
      return static_cast<Index>(mirrored ? points[i][axis] + points[j][axis] + 2
                                         : std::abs(points[i][axis] - points[j][axis]));
    };
    return periodic(apart(0, false), apart(1, false)) - periodic(apart(0, true), apart(1, false)) -
           periodic(apart(0, false), apart(1, true)) + periodic(apart(0, true), apart(1, true));
  });
}

inline Table radial_mri(Random& /*random*/) {
  const Cloud pixels = grid();
  const Cloud spokes = kd_sorted([](Index k) {
    const Complex z = turn(ratio(k / side, 2 * side)) * (ratio(2 * (k % side) + 1, 2 * side) - 0.5);
    return Point{z.real(), z.imag(), 0};
  });
  return table(n, n, [&](Index i, Index j) {
    return turn(-spokes[i][0] * pixels[j][0] - spokes[i][1] * pixels[j][1]);
  });
}

}  // namespace butterfly::detail::field
