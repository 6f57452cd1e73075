// Kernels whose blocks have a low rank above one, in their natural order. Any size from 1 up.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "butterfly/gallery/case.hpp"

namespace butterfly {
namespace detail {

/// The Legendre polynomials at x, from degree 0 up to the size of `values`.
inline void legendre_values(double x, Vector<double>& values) {
  values[0] = 1;
  values[1] = x;
  for (Index k = 2; k < values.size(); ++k) {
    values[k] = ratio(2 * k - 1, k) * x * values[k - 1] - ratio(k - 1, k) * values[k - 2];
  }
}

/// Row i holds the polynomials below degree n at Gauss node i, times the root of its weight.
inline Matrix<double> weighted_legendre_values(Index n) {
  constexpr int newton_steps = 6;  // The first guess has two digits, and each step doubles them.
  Matrix<double> rows(n, n);
  Vector<double> values(n + 1);
  for (Index i = 0; i < n; ++i) {
    double x = -std::cos(pi * ratio(4 * i + 3, 4 * n + 2));
    double slope = 1;
    for (int step = 0; step < newton_steps; ++step) {
      legendre_values(x, values);
      slope = static_cast<double>(n) * (values[n - 1] - x * values[n]) / (1 - x * x);
      x -= values[n] / slope;
    }
    const double weight = std::sqrt(2 / ((1 - x * x) * slope * slope));
    for (Index j = 0; j < n; ++j) rows(i, j) = values[j] * weight;
  }
  return rows;
}

}  // namespace detail

namespace gallery {

/// A Fourier integral operator with a variable wave speed.
template <class Scalar = std::complex<double>>
Case<Scalar> fourier_integral(Index n) {
  return detail::tabulate<Scalar>("gallery::fourier_integral", n, [n](Index i, Index j) {
    const double x = detail::ratio(i, n);
    const Index frequency = j - n / 2;
    const double speed = (2 + std::sin(2 * detail::pi * x)) / 8;
    return detail::turn(detail::ratio(i * frequency % n, n) +
                        speed * static_cast<double>(std::abs(frequency)));
  });
}

/// Radiation between two parallel segments, with eight points to a wavelength.
template <class Scalar = std::complex<double>>
Case<Scalar> helmholtz(Index n) {
  return detail::tabulate<Scalar>("gallery::helmholtz", n, [n](Index i, Index j) {
    const double distance = std::sqrt(1 + detail::squared(detail::ratio(i - j, n)));
    return detail::turn(detail::ratio(n, 8) * distance) / std::sqrt(distance);
  });
}

/// The Fourier transform at sorted random points.
template <class Scalar = std::complex<double>>
Case<Scalar> nonuniform_dft(Index n, std::uint64_t seed = 0) {
  detail::Random random(seed);
  std::vector<double> points(std::max<Index>(n, 0));
  for (double& point : points) point = random.uniform();
  std::sort(points.begin(), points.end());
  return detail::tabulate<Scalar>("gallery::nonuniform_dft", n, [&](Index i, Index j) {
    return detail::turn(-points[i] * static_cast<double>(j));
  });
}

/// The DCT-II: cos(pi i (j + 1/2) / n).
template <class Scalar = double>
Case<Scalar> dct(Index n) {
  return detail::tabulate<Scalar>("gallery::dct", n, [n](Index i, Index j) {
    return detail::turn(detail::ratio(i * (2 * j + 1) % (4 * n), 4 * n)).real();
  });
}

/// cos + sin of 2 pi i j / n.
template <class Scalar = double>
Case<Scalar> hartley(Index n) {
  return detail::tabulate<Scalar>("gallery::hartley", n, [n](Index i, Index j) {
    const std::complex<double> root = detail::turn(detail::ratio(i * j % n, n));
    return root.real() + root.imag();
  });
}

/// The orthogonal transform from Legendre coefficients to values at the Gauss nodes.
template <class Scalar = double>
Case<Scalar> legendre(Index n) {
  detail::require_at_least("gallery::legendre", "n", n, 1);
  const detail::Matrix<double> values = detail::weighted_legendre_values(n);
  return detail::tabulate<Scalar>("gallery::legendre", n, [&](Index i, Index j) {
    return values(i, j) * std::sqrt(static_cast<double>(j) + 0.5);
  });
}

}  // namespace gallery
}  // namespace butterfly
