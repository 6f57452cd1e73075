// Matrices that have rank one between trees of any radices.
#pragma once

#include <cstdint>
#include <limits>
#include <vector>

#include "butterfly/gallery/case.hpp"
#include "butterfly/structure/tiling.hpp"

namespace butterfly {
namespace detail {

/// Splits the indices by their remainder modulo the first radix, then modulo the first two, and so
/// on.
inline ClusterTree tree_of_remainders(const Indices& radices) {
  Indices order{0};
  for (const Index radix : radices) {
    Indices finer;
    for (const Index remainder : order) {
      for (Index digit = 0; digit < radix; ++digit)
        finer.push_back(remainder + digit * length(order));
    }
    order = std::move(finer);
  }
  LevelSizes sizes;
  for (Index d = 0, nodes = 1; d < length(radices); ++d) {
    nodes *= radices[d];
    sizes.emplace_back(nodes, length(order) / nodes);
  }
  return ClusterTree::from_levels(std::move(order), std::move(sizes));
}

/// Gram-Schmidt on normal entries.
template <class Field>
Matrix<Field> random_unitary(Index n, Random& random) {
  Matrix<Field> q(n, n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) q(i, j) = random.normal<Field>();
    for (Index k = 0; k <= j; ++k) {
      Field along = 0;
      for (Index i = 0; i < n; ++i) along += conjugate(q(i, k)) * q(i, j);
      for (Index i = 0; i < n; ++i)
        q(i, j) = k < j ? q(i, j) - along * q(i, k) : q(i, j) / std::sqrt(along);
    }
  }
  return q;
}

}  // namespace detail

namespace gallery {

/// The DFT of any size, with the trees of its prime factors.
template <class Scalar = std::complex<double>>
Case<Scalar> mixed_radix_dft(Index n) {
  auto result = detail::tabulate<Scalar>("gallery::mixed_radix_dft", n, [&](Index i, Index j) {
    return detail::turn(-detail::ratio(static_cast<Index>(std::int64_t{i} * j % n), n));
  });
  const detail::Indices primes = detail::prime_factors(n);
  result.row_tree = detail::tree_of_remainders(primes);
  result.column_tree = detail::tree_of_remainders({primes.rbegin(), primes.rend()});
  return result;
}

/// One factor of random orthogonal or unitary r x r blocks for each radix r, from the rightmost on.
/// Two radices make a Monarch matrix.
template <class Scalar = double>
Case<Scalar> radix_product(const std::vector<Index>& radices, std::uint64_t seed = 0) {
  using Field = detail::Wide<Scalar>;
  const char* const function = "gallery::radix_product";
  Index n = 1;
  for (const Index radix : radices) {
    detail::require_between(function, "a radix", radix, 1, std::numeric_limits<int>::max() / n);
    n *= radix;
  }
  detail::Random random(seed);
  std::vector<std::vector<detail::Matrix<Field>>> blocks(radices.size());
  for (Index l = 0; l < detail::length(radices); ++l) {
    for (Index k = 0; k < n / radices[l]; ++k)
      blocks[l].push_back(detail::random_unitary<Field>(radices[l], random));
  }
  // Level l has a block for each value of the row's lower digits and the column's higher ones.
  auto result = detail::tabulate<Scalar>(function, n, [&](Index i, Index j) {
    Field entry = 1;
    for (Index l = 0, low = 1; l < detail::length(radices); low *= radices[l++]) {
      const Index r = radices[l];
      entry *= blocks[l][j / (low * r) * low + i % low](i / low % r, j / low % r);
    }
    return entry;
  });
  result.row_tree = detail::tree_of_remainders(radices);
  result.column_tree = ClusterTree::from_levels(
      detail::first_indices(n),
      detail::tree_of_remainders({radices.rbegin(), radices.rend()}).level_sizes());
  return result;
}

}  // namespace gallery
}  // namespace butterfly
