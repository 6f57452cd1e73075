// What is measured of a call of factorize_entries, with an independent check of its error.
#pragma once

#include <fftw3.h>

#include "kernels.hpp"
#include "timing.hpp"

namespace benchmarks {

/// The error of the product with eight random vectors, on 256 rows that are summed directly.
template <class Scalar>
double error_on_rows(const Shuffled<Scalar>& entry, const butterfly::ButterflyMatrix<Scalar>& b) {
  const Matrix<Scalar> x = normal_matrix<Scalar>(b.cols(), 8);
  const Matrix<Scalar> y = b * x;
  Eigen::Matrix<Scalar, 1, Eigen::Dynamic> row(b.cols());
  double difference = 0;
  double energy = 0;
  butterfly::detail::Random random(7);
  for (int k = 0; k < 256; ++k) {
    const Index i = random.below(b.rows());
    for (Index j = 0; j < b.cols(); ++j) row(j) = entry(i, j);
    const Matrix<Scalar> sums = row.lazyProduct(x);
    difference += (y.row(i) - sums).squaredNorm();
    energy += sums.squaredNorm();
  }
  return std::sqrt(difference / energy);
}

/// The error of the whole product with a random vector, against FFTW.
inline double error_beside_fftw(const Shuffled<Complex>& entry,
                                const butterfly::ButterflyMatrix<Complex>& b) {
  const Eigen::MatrixXcd x = normal_matrix<Complex>(b.cols(), 1);
  Eigen::MatrixXcd z = x;
  auto* const data = reinterpret_cast<fftw_complex*>(z.data());
  fftw_plan plan =
      fftw_plan_dft_1d(static_cast<int>(b.cols()), data, data, FFTW_FORWARD, FFTW_ESTIMATE);
  for (Index j = 0; j < b.cols(); ++j) z(entry.cols[j]) = x(j);
  fftw_execute(plan);
  fftw_destroy_plan(plan);
  Eigen::MatrixXcd y = b * x;
  for (Index i = 0; i < b.rows(); ++i) y(i) -= z(entry.rows[i]);
  return y.norm() / z.norm();
}

template <class Scalar>
using ErrorCheck = double (*)(const Shuffled<Scalar>&, const butterfly::ButterflyMatrix<Scalar>&);

/// Times `factorize`, which returns a Factorization of `entry`.
template <class Scalar, class Factorize>
butterfly::ButterflyMatrix<Scalar> time_sampled(benchmark::State& state,
                                                const Shuffled<Scalar>& entry,
                                                const Factorize& factorize,
                                                ErrorCheck<Scalar> check = error_on_rows) {
  butterfly::Factorization<Scalar> result;
  state.counters["bytes"] = peak_bytes_of([&] {
    while (state.KeepRunning()) result = factorize();
  });
  state.counters["ok"] = result.status == butterfly::Status::ok ? 1 : 0;
  state.counters["error"] = result.relative_error;
  state.counters["true_error"] = check(entry, result.matrix);
  state.counters["entries"] = static_cast<double>(result.entries_read);
  state.counters["scalars"] = static_cast<double>(result.matrix.parameter_count());
  return result.matrix;
}

}  // namespace benchmarks
