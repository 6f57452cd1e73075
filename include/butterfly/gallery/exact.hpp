// Matrices that have rank one between their trees. Each throws unless n is a power of two.
#pragma once

#include <cstdint>
#include <vector>

#include "butterfly/gallery/case.hpp"

namespace butterfly {
namespace detail {

template <class Field>
using TwoByTwo = Eigen::Matrix<Field, 2, 2, Eigen::ColMajor>;

/// X1 ... XL, where block(stride, k) gives the k-th 2 x 2 block of the factor with that stride.
template <class Scalar, class Blocks>
gallery::Case<Scalar> product_of_blocks(const char* function, Index n, const Blocks& block) {
  using Field = typename decltype(block(1, 0))::Scalar;
  require_power_of_two(function, "n", n);
  std::vector<TwoByTwo<Field>> blocks;
  for (Index stride = 1; stride < n; stride *= 2) {
    for (Index k = 0; k < n / 2; ++k) blocks.push_back(block(stride, k));
  }
  // One path leads from a column to each row, so a column doubles in length at each factor.
  Matrix<Scalar> a(n, n);
  Vector<Field> column(n);
  for (Index j = 0; j < n; ++j) {
    column[0] = 1;
    for (Index t = 0, stride = 1; stride < n; ++t, stride *= 2) {
      const TwoByTwo<Field>* const first = &blocks[t * n / 2 + j / (2 * stride) * stride];
      const Index side = j / stride % 2;
      for (Index k = 0; k < stride; ++k) {
        column[stride + k] = first[k](1, side) * column[k];
        column[k] *= first[k](0, side);
      }
    }
    a.col(j) = column.template cast<Scalar>();
  }
  return {std::move(a), ClusterTree::bit_reversed(n), ClusterTree::natural(n)};
}

template <class Field>
TwoByTwo<Field> normal_block(Random& random) {
  TwoByTwo<Field> block;
  for (Index k = 0; k < 4; ++k) block(k) = random.normal<Field>();
  return block;
}

/// Uniform among the orthogonal or unitary blocks.
template <class Field>
TwoByTwo<Field> haar_block(Random& random) {
  TwoByTwo<Field> block = normal_block<Field>(random);
  block.col(0) /= block.col(0).norm();
  const Field phase = block(0, 1) / std::abs(block(0, 1));
  block.col(1) << -phase * conjugate(block(1, 0)), phase * conjugate(block(0, 0));
  return block;
}

inline TwoByTwo<double> block_of(double a, double b, double c, double d) {
  TwoByTwo<double> block;
  block(0, 0) = a;
  block(0, 1) = b;
  block(1, 0) = c;
  block(1, 1) = d;
  return block;
}

inline TwoByTwo<double> sum_and_difference(double scale) {
  return block_of(scale, scale, scale, -scale);
}
inline TwoByTwo<double> identity_block() { return block_of(1, 0, 0, 1); }

/// The Kronecker product of the DFTs of sizes n / inner and inner.
template <class Scalar>
gallery::Case<Scalar> product_of_dfts(const char* function, Index n, Index inner) {
  require_power_of_two(function, "n", n);
  const Index outer = n / inner;
  std::vector<std::complex<double>> roots(n);
  for (Index k = 0; k < n; ++k) roots[k] = turn(-ratio(k, n));
  auto result = tabulate<Scalar>(function, n, [&](Index i, Index j) {
    return roots[((i / inner) * (j / inner) * inner + (i % inner) * (j % inner) * outer) % n];
  });
  Indices cols;
  for (const Index high : bit_reversal(outer)) {
    for (const Index low : bit_reversal(inner)) cols.push_back(high * inner + low);
  }
  result.row_tree = ClusterTree::bit_reversed(n);
  result.column_tree = ClusterTree::from_order(std::move(cols));
  return result;
}

}  // namespace detail

namespace gallery {

/// A product of random orthogonal blocks: the paper's first test matrix.
template <class Scalar = double>
Case<Scalar> orthogonal(Index n, std::uint64_t seed = 0) {
  detail::Random random(seed);
  return detail::product_of_blocks<Scalar>(
      "gallery::orthogonal", n, [&](Index, Index) { return detail::haar_block<double>(random); });
}

/// A product of random unitary blocks.
template <class Scalar = std::complex<double>>
Case<Scalar> unitary(Index n, std::uint64_t seed = 0) {
  static_assert(detail::is_complex<Scalar>, "this family is complex, so Scalar must be too");
  detail::Random random(seed);
  return detail::product_of_blocks<Scalar>("gallery::unitary", n, [&](Index, Index) {
    return detail::haar_block<std::complex<double>>(random);
  });
}

/// A product of blocks of real Gaussian numbers. Its entries span many orders of magnitude.
template <class Scalar = double>
Case<Scalar> gaussian(Index n, std::uint64_t seed = 0) {
  detail::Random random(seed);
  return detail::product_of_blocks<Scalar>(
      "gallery::gaussian", n, [&](Index, Index) { return detail::normal_block<double>(random); });
}

/// exp(-2 pi i j k / n).
template <class Scalar = std::complex<double>>
Case<Scalar> dft(Index n) {
  return detail::product_of_dfts<Scalar>("gallery::dft", n, n);
}

/// The two-dimensional DFT of n points on a grid that is as square as it can be.
template <class Scalar = std::complex<double>>
Case<Scalar> dft2(Index n) {
  return detail::product_of_dfts<Scalar>("gallery::dft2", n,
                                         detail::power_of_two((detail::ceil_log2(n) + 1) / 2));
}

/// Sylvester's matrix of ones and minus ones.
template <class Scalar = double>
Case<Scalar> hadamard(Index n) {
  return detail::product_of_blocks<Scalar>(
      "gallery::hadamard", n, [](Index, Index) { return detail::sum_and_difference(1); });
}

template <class Scalar = double>
Case<Scalar> identity(Index n) {
  return detail::product_of_blocks<Scalar>("gallery::identity", n,
                                           [](Index, Index) { return detail::identity_block(); });
}

/// A Kronecker product of random orthogonal 2 x 2 matrices.
template <class Scalar = double>
Case<Scalar> kronecker(Index n, std::uint64_t seed = 0) {
  detail::Random random(seed);
  detail::TwoByTwo<double> block = detail::identity_block();
  return detail::product_of_blocks<Scalar>("gallery::kronecker", n, [&](Index, Index k) {
    if (k == 0) block = detail::haar_block<double>(random);
    return block;
  });
}

/// The Haar transform, in place: every block is a reflection or the identity.
template <class Scalar = double>
Case<Scalar> wavelet(Index n) {
  return detail::product_of_blocks<Scalar>("gallery::wavelet", n, [](Index stride, Index k) {
    return k % stride == 0 ? detail::sum_and_difference(std::sqrt(0.5)) : detail::identity_block();
  });
}

}  // namespace gallery
}  // namespace butterfly
