// The paper's similarity between rows.
#pragma once

#include <cmath>

#include "butterfly/linalg/panels.hpp"
#include "butterfly/linalg/vectors.hpp"
#include "butterfly/structure/partition.hpp"

namespace butterfly::detail {

/// Adds |cos|^alpha to `sums`, given the squared cosines, for a whole number of packs.
/// Results near underflow count as zero, since processors are slow on subnormal numbers.
inline void add_powers(const Vector<double>& squares, double alpha, Vector<double>& sums) {
  using V = Simd<double>;
  constexpr double least_logarithm = -300;
  constexpr double largest_whole_power = 1024;
  const double exponent = alpha / 2;
  const V least = broadcast<V>(std::max(std::exp(least_logarithm / exponent), 1e-300));
  const V one = broadcast<V>(1.0);
  const auto add_all = [&](const auto& power) {
    for (Index k = 0; k < squares.size(); k += lanes_of<double>) {
      const V square = load<V>(&squares[k]);
      const V result = power(square < least ? one : (square < one ? square : one));
      store(&sums[k], load<V>(&sums[k]) + (square < least ? V{} : result));
    }
  };
  if (alpha == 1) {
    add_all([](V square) { return square_roots<double>(square); });
  } else if (exponent == std::floor(exponent) && exponent <= largest_whole_power) {
    add_all([&](V square) {
      V power = one;
      for (auto rest = static_cast<int>(exponent); rest > 1; rest /= 2, square *= square) {
        if (rest % 2 == 1) power *= square;
      }
      return power * square;
    });
  } else {
    add_all([&](V square) {
      Eigen::Array<double, lanes_of<double>, 1> lanes;
      store(lanes.data(), square);
      lanes = (lanes.log() * exponent).exp();
      return load<V>(lanes.data());
    });
  }
}

/// The rows of `a`, with their entries group by group, and each group scaled to unit length.
template <class Scalar>
Panels<Scalar> unit_rows(const Matrix<Scalar>& a, const Partition& column_groups) {
  Panels<Scalar> rows(a.rows(), a.cols());
  Index first = 0;
  for (const Indices& group : column_groups.groups()) {
    for (Index i = 0; i < a.rows(); ++i) {
      double energy = std::numeric_limits<double>::min();
      for (const Index j : group) energy += squared(a(i, j));
      const double scale = 1 / std::sqrt(energy);
      for (Index k = 0; k < length(group); ++k) rows.set(i, first + k, a(i, group[k]) * scale);
    }
    first += length(group);
  }
  return rows;
}

/// W(i, k): the sum over the column groups of |cos|^alpha between rows i and k of the group.
/// A zero row is like no other. Scalar is of double precision.
template <class Scalar>
Matrix<double> row_similarity(const Matrix<Scalar>& a, const Partition& column_groups,
                              double alpha) {
  using P = Pack<Scalar>;
  constexpr int tile = Panels<Scalar>::tile;
  const Panels<Scalar> rows = unit_rows(a, column_groups);
  const Index padded = rows.padded_count();
  Matrix<double> weights(a.rows(), a.rows());
  Vector<double> strip;
  Vector<double> sums;
  for (Index i = 0; i < a.rows(); i += tile) {
    const Index top = i / P::lanes * P::lanes;
    const Index height = padded - top;
    strip.resize(height * tile);
    sums.setZero(height * tile);
    Index first = 0;
    for (const Indices& group : column_groups.groups()) {
      for (Index j = top; j < padded; j += P::lanes) {
        const auto products = rows.inner_products(i, rows, j, first, first + length(group));
        BUTTERFLY_UNROLL
        for (int k = 0; k < tile; ++k) store(&strip[k * height + j - top], products[k].energy());
      }
      add_powers(strip, alpha, sums);
      first += length(group);
    }
    for (Index k = i; k < std::min(a.rows(), i + tile); ++k) {
      for (Index j = k; j < a.rows(); ++j) {
        weights(k, j) = weights(j, k) = sums[(k - i) * height + j - top];
      }
    }
  }
  return weights;
}

}  // namespace butterfly::detail
