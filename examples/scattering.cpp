// A plane wave meets a circle on which the field must vanish. Solves the boundary integral
// equation, and checks the scattered field against its series of Bessel functions.
//
//   scattering [WAVELENGTHS [PICTURE.png]]
#include <butterfly/butterfly.hpp>
#include <butterfly/io.hpp>
#include <cmath>
#include <iostream>
#include <string>

#include "command/picture.hpp"

namespace scattering {

using Complex = std::complex<double>;
using Eigen::Index;
using Eigen::VectorXcd;  // A point of the plane is a complex number, in wavelengths.

constexpr double pi = 3.141592653589793;
constexpr double wavenumber = 2 * pi;
constexpr double spacing = 0.1;

Complex hankel(int order, double x) { return {jn(order, x), yn(order, x)}; }
Complex incoming(Complex z) { return std::polar(1.0, wavenumber * z.real()); }

/// The field at a distance from a point source. At the source itself, it has the value that makes
/// the trapezoidal rule of third order despite the logarithm.
Complex green(double distance) {
  constexpr double euler_gamma = 0.5772156649015329;
  if (distance > 0) return {j0(wavenumber * distance), y0(wavenumber * distance)};
  return {1, 2 / pi * (std::log(wavenumber * spacing / (4 * pi)) + euler_gamma)};
}

/// From the strengths of the sources to their field at the targets.
butterfly::Factorization<Complex> radiation(const VectorXcd& targets, const VectorXcd& sources,
                                            double tolerance) {
  butterfly::Options options;
  options.tolerance = tolerance;
  options.concurrent_entries = true;
  // With no cap on the work, it meets the tolerance or throws.
  return butterfly::factorize_entries<Complex>(
      targets.size(), sources.size(),
      [&](Index i, Index j) { return green(std::abs(targets[i] - sources[j])); },
      butterfly::ClusterTree::from_points(targets), butterfly::ClusterTree::from_points(sources),
      options);
}

VectorXcd circle(double radius, Index n) {
  return VectorXcd::NullaryExpr(n, [&](Index k) {
    return std::polar(radius, 2 * pi * static_cast<double>(k) / static_cast<double>(n));
  });
}

Complex scattered_by_series(double radius, Complex z) {
  const double size = wavenumber * radius;
  const int last = static_cast<int>(size + 8 * std::cbrt(size)) + 4;  // Later terms are negligible.
  Complex sum = 0;
  for (int m = 0; m <= last; ++m) {
    sum -= std::polar(m == 0 ? 1.0 : 2.0, m * pi / 2) * std::cos(m * std::arg(z)) * jn(m, size) /
           hankel(m, size) * hankel(m, wavenumber * std::abs(z));
  }
  return sum;
}

/// The real part of the whole field around the top of the circle, where the shadow begins.
std::string picture_of(double radius, const VectorXcd& sources, const VectorXcd& strengths) {
  constexpr Index width = 900;
  constexpr Index height = 300;
  const double pixel = 1.9 * radius / width;
  const VectorXcd targets = VectorXcd::NullaryExpr(width * height, [&](Index k) {
    const Index row = k / width;
    return radius * Complex(-1.05, 1.25) +
           pixel * Complex(static_cast<double>(k % width), -static_cast<double>(row));
  });
  const VectorXcd field = radiation(targets, sources, 1e-3).matrix * strengths;
  command::Picture picture(height, width);
  for (Index k = 0; k < targets.size(); ++k) {
    const bool is_on_circle = std::abs(std::abs(targets[k]) - radius) < pixel;
    picture.set(k / width, k % width,
                is_on_circle ? -1 : (field[k] + incoming(targets[k])).real() / 2);
  }
  return picture.png();
}

}  // namespace scattering

int main(int argc, char** argv) try {
  using namespace scattering;  // NOLINT(google-build-using-namespace)
  const int wavelengths = argc > 1 ? std::stoi(argv[1]) : 400;
  if (wavelengths < 1) throw std::invalid_argument("WAVELENGTHS must be at least 1");
  const double radius = wavelengths / (2 * pi);
  const VectorXcd sources = circle(radius, std::lround(wavelengths / spacing));

  const auto system = radiation(sources, sources, 1e-7);
  std::cout << system.summary();

  // The sources must cancel the incoming wave on the circle.
  butterfly::SolverOptions options;
  options.tolerance = 1e-6;
  const butterfly::Solver<Complex> solver(system.matrix, options);
  const auto solution = solver.solve(-sources.unaryExpr(&incoming));
  std::cout << "solver:          " << solver.method() << ", " << solution.iterations
            << " iterations, residual " << solution.relative_residual << '\n';

  const VectorXcd probes = circle(1.5 * radius, 101);
  const VectorXcd found = radiation(probes, sources, 1e-7).matrix * solution.x;
  const VectorXcd exact =
      probes.unaryExpr([&](Complex z) { return scattered_by_series(radius, z); });
  const double error = (found - exact).norm() / exact.norm();
  std::cout << "scattered field: " << error << " from the series, at 1.5 radii\n";

  if (argc > 2) butterfly::write_file(argv[2], picture_of(radius, sources, solution.x));
  return solution.converged && error < 2e-3 ? 0 : 1;  // The quadrature's error is the largest.
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
