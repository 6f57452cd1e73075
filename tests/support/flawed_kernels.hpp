// Kernels as users have them: on uneven points, with jumps, and with a few odd places.
#pragma once

#include <butterfly/butterfly.hpp>
#include <functional>
#include <memory>

#include "point_kernels.hpp"

namespace testing {

/// The least side of a square that is not checked on every entry by default.
inline constexpr Index least_sampled_side = 2897;

enum class Layout { line, square, clusters };
enum class Formula { gauss, log, matern, jump, compact, cauchy };
enum class Flaw { none, sensors, fixed_rows, batch, band, columns, corner };

/// Points on the line rise. The clusters lie over a thin background.
inline Eigen::MatrixXd points_in(Layout layout, Index n, std::uint64_t seed) {
  Eigen::MatrixXd points = scattered_points(n, layout == Layout::line ? 1 : 2, seed);
  if (layout == Layout::line) std::sort(points.data(), points.data() + n);
  constexpr Index clusters = 5;
  Random random(seed + 1);
  for (Index k = clusters; k < n && layout == Layout::clusters; ++k) {
    if (k % 20 == 0) continue;
    const Index centre = random.below(clusters);
    for (const Index c : {0, 1}) points(k, c) = points(centre, c) + 0.02 * random.normal<double>();
  }
  return points;
}

using Entry = std::function<double(Index, Index)>;

inline Entry kernel_on(const Eigen::MatrixXd& points, Formula formula) {
  const auto kept = std::make_shared<const Matrix<double>>(points.transpose());
  return
      [kept, data = kept->data(), d = points.cols(), n = points.rows(), formula](Index i, Index j) {
        const double* const x = data + i * d;
        const double* const y = data + j * d;
        const double r = std::sqrt(detail::squared_distance(x, y, d));
        const double step = detail::ratio(1, n);
        switch (formula) {
          case Formula::gauss:
            return std::exp(-25 * r * r);
          case Formula::log:
            return std::log(r + step);
          case Formula::matern:
            return (1 + 10 * r) * std::exp(-10 * r);
          case Formula::jump:
            return std::exp(-r) * (x[0] + 0.5 * y[0] > 0.7 ? 1 : 0.5);
          case Formula::compact:
            return detail::squared(std::max(0.0, 1 - 12 * r));
          case Formula::cauchy:
            break;
        }
        return (x[0] - y[0]) / (r * r + step * step);
      };
}

inline Entry with_flaw(Entry clean, Flaw flaw, Index n, std::uint64_t seed) {
  Random random(seed + 2);
  const Index count = flaw == Flaw::batch ? n / 200 : flaw == Flaw::columns ? 5 : 3;
  std::vector<int> marks(n, -1);
  for (int k = 0; k < count; ++k) marks[random.below(n)] = k;
  const Index start = random.below(n - 40);
  return [clean = std::move(clean), flaw, n, marks, start](Index i, Index j) -> double {
    const int* const mark = marks.data();
    if (flaw == Flaw::fixed_rows && mark[i] >= 0) return i == j ? 1 : 0;
    if (flaw == Flaw::columns && mark[j] >= 0) return 5 * i / n == mark[j] ? -1 : 0;
    const bool is_odd =
        (flaw == Flaw::sensors && i == j && mark[i] >= 0) ||
        (flaw == Flaw::batch && mark[i] >= 0 && mark[j] >= 0) ||
        (flaw == Flaw::band && i >= start && i < start + 20 && std::abs(i - j) == 2) ||
        (flaw == Flaw::corner && std::abs(i - j) == n - 1);
    return clean(i, j) + (is_odd ? 2 : 0);
  };
}

/// The relative Frobenius error, from products with random vectors. They see every entry, and give
/// it within about a tenth.
template <class Scalar, class Callback>
double error_against(const Callback& entry, const ButterflyMatrix<Scalar>& b) {
  constexpr Index width = 48;
  constexpr Index batch = 256;
  const auto x = random_matrix<Scalar>(b.cols(), width, 77);
  Eigen::MatrixXcd y(b.rows(), width);
  double energy = 0;
  for (Index first = 0; first < b.rows(); first += batch) {
    Matrix<Scalar> rows(std::min(batch, b.rows() - first), b.cols());
    Scalar* next = rows.data();
    for (Index j = 0; j < rows.cols(); ++j) {
      for (Index i = 0; i < rows.rows(); ++i)
        energy += detail::squared(*next++ = static_cast<Scalar>(entry(first + i, j)));
    }
    y.middleRows(first, rows.rows()) = product(rows, x);
  }
  return distance(b * x, y) * norm_of(y) / norm_of(x) *
         std::sqrt(static_cast<double>(b.cols()) / energy);
}

/// The promise of `ok`.
template <class Result>
void check_truth(const Result& result, double true_error, double tolerance) {
  CHECK(result.status == Status::ok);
  CHECK(true_error <= 1.3 * tolerance);
  CHECK(result.relative_error >= 2.0 / 3 * true_error - 1e-14);
}

}  // namespace testing
