// Dense systems as operators of each stored form.
#pragma once

#include <butterfly/solver.hpp>

#include "support/operators.hpp"

namespace testing {

/// `a` in the trees' orders, as one dense block that writes from `first_row` on.
template <class Scalar>
detail::BlockFactor<Scalar> one_block(const Eigen::MatrixXcd& a, const detail::Orders& trees,
                                      Index first_row) {
  detail::BlockFactor<Scalar> factor(a.cols(), false);
  factor.append_block({first_row, a.rows(), 1}, a.cols());
  std::iota(factor.indices.begin(), factor.indices.end(), 0U);
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) {
      const Complex value = a(trees.rows[i], trees.cols[j]);
      factor.values[i + j * a.rows()] = detail::from_parts<Scalar>(value.real(), value.imag());
    }
  }
  return factor;
}

template <class Scalar>
ButterflyMatrix<Scalar> as_chain(const Dense& a) {
  const detail::Orders trees{Random(1).permutation(a.value.rows()),
                             Random(2).permutation(a.value.cols())};
  return ButterflyMatrix<Scalar>(
      detail::BlockChain<Scalar>{trees.cols, trees.rows, {one_block<Scalar>(a.value, trees, 0)}});
}

template <class Scalar>
ButterflyMatrix<Scalar> as_program(const Dense& a, const detail::Orders& trees) {
  detail::BlockFactor<Scalar> factor = one_block<Scalar>(a.value, trees, a.value.cols());
  factor.cols = factor.rows;
  return ButterflyMatrix<Scalar>(
      detail::BlockProgram<Scalar>{trees.cols, trees.rows, factor.rows, {{factor, false}}});
}

template <class Scalar>
ButterflyMatrix<Scalar> as_program(const Dense& a) {
  return as_program<Scalar>(a, detail::given_order(a.value.rows(), a.value.cols()));
}

template <class Entry>
Eigen::MatrixXcd tabulated(Index rows, Index cols, const Entry& entry) {
  Eigen::MatrixXcd a(rows, cols);
  for (Index j = 0; j < cols; ++j) {
    for (Index i = 0; i < rows; ++i)
      a(i, j) = entry(static_cast<double>(i), static_cast<double>(j));
  }
  return a;
}

/// An ill-conditioned covariance on a line, which for a complex scalar is not symmetric.
template <class Scalar>
Eigen::MatrixXcd covariance_on_a_line(Index n, double nugget) {
  return tabulated(n, n, [&](double i, double j) {
    const double r = 20 * std::abs(i - j) / static_cast<double>(n);
    return std::polar((1 + r) * std::exp(-r) + (i == j ? nugget : 0),
                      is_complex<Scalar> ? 0.01 * (i - 2 * j) : 0);
  });
}

/// A standing wave on a grid, with many reflections: indefinite, and with a small diagonal.
inline Eigen::MatrixXcd wave_among_scatterers(Index n) {
  return tabulated(n, n, [](double i, double j) {
    constexpr double side = 23;
    const double r = std::hypot(std::fmod(i, side) - std::fmod(j, side),
                                std::floor(i / side) - std::floor(j / side));
    return i == j ? std::cos(i * i) : std::cos(0.7 * r) / std::sqrt(r);
  });
}

/// On one thread.
inline SolverOptions solving_to(std::optional<double> tolerance = {}) {
  SolverOptions options;
  options.tolerance = tolerance;
  options.threads = 1;
  return options;
}

}  // namespace testing
