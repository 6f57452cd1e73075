// The field's matrices that come of algebra: transforms, their products, and sums.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "butterfly/gallery/radix.hpp"

namespace butterfly::detail::field {

using Complex = std::complex<double>;
using Table = Matrix<Complex>;

/// The size of most.
inline constexpr Index n = 1024;

template <class Entry>
Table table(Index rows, Index cols, const Entry& entry) {
  Table a(rows, cols);
  for (Index j = 0; j < cols; ++j) {
    for (Index i = 0; i < rows; ++i) a(i, j) = entry(i, j);
  }
  return a;
}

inline Table normal(Index rows, Index cols, Random& random) {
  return table(rows, cols, [&](Index, Index) { return random.normal(); });
}

inline Table dft(Index size) { return gallery::mixed_radix_dft(size).matrix; }

inline Table dct(Index size) {
  return table(size, size, [&](Index i, Index j) {
    return 2 * turn(ratio(i * (2 * j + 1) % (4 * size), 4 * size)).real();
  });
}

inline double hadamard(Index i, Index j) {
  double sign = 1;
  for (Index bits = i & j; bits != 0; bits &= bits - 1) sign = -sign;
  return sign;
}

inline std::vector<double> signs(Random& random) {
  std::vector<double> values(n);
  for (double& value : values) value = random.below(2) == 0 ? 1 : -1;
  return values;
}

inline Table orthogonal(const Indices& radices, Random& random) {
  const auto a = gallery::radix_product<double>(radices, random.bits()).matrix;
  return table(a.rows(), a.cols(), a);
}

inline Table kronecker(const Table& a, const Table& b) {
  return table(a.rows() * b.rows(), a.cols() * b.cols(), [&](Index i, Index j) {
    return a(i / b.rows(), j / b.cols()) * b(i % b.rows(), j % b.cols());
  });
}

inline Table kronecker_30x33(Random& random) {
  const Table first = normal(30, 30, random);
  return kronecker(first, normal(33, 33, random));
}

template <class Entry>
Table some_rows(Index count, Random& random, const Entry& entry) {
  Indices rows = random.permutation(n);
  std::sort(rows.begin(), rows.begin() + count);
  return table(count, n, [&](Index i, Index j) { return entry(rows[i], j); });
}

inline Table sampled_hadamard(Random& random) {
  const std::vector<double> d = signs(random);
  return some_rows(256, random, [&](Index i, Index j) { return hadamard(i, j) * d[j]; });
}

/// `weight` times a product of normal factors, plus entry(i, j).
template <class Entry>
Table plus_low_rank(Index rank, double weight, Random& random, const Entry& entry) {
  const Table left = normal(rank, n, random);
  const Table right = normal(rank, n, random);
  return table(n, n, [&](Index i, Index j) {
    double sum = 0;
    for (Index k = 0; k < rank; ++k) sum += left(k, i).real() * right(k, j).real();
    return weight * sum + entry(i, j);
  });
}

/// `a` plus normal numbers of that size, in about that share of its entries.
inline Table plus_sparse(Table a, double share, double size, Random& random) {
  for (Index k = 0; k < a.size(); ++k)
    a(k) += random.uniform() < share ? size * random.normal() : 0;
  return a;
}

inline Table two_butterflies(Random& random) {
  const Table first = orthogonal(Indices(10, 2), random);
  const Table second = orthogonal(Indices(10, 2), random);
  return table(n, n, [&](Index i, Index j) { return first(i, j) + second(i, j); });
}

/// The periodic transform with four taps.
inline Table daubechies(Random& /*random*/) {
  const double root = std::sqrt(3.0);
  const std::array<double, 4> low{1 + root, 3 + root, 3 - root, 1 - root};
  Table a = table(n, n, [](Index i, Index j) { return i == j ? 1.0 : 0.0; });
  for (Index j = 0; j < n; ++j) {
    for (Index size = n; size >= 4; size /= 2) {
      const std::vector<Complex> before(&a(0, j), &a(0, j) + size);
      std::fill_n(&a(0, j), size, 0);
      for (Index k = 0; k < 2 * size; ++k) {
        const Complex tap = before[(k / 4 * 2 + k % 4) % size] / std::sqrt(32.0);
        a(k / 4, j) += low[k % 4] * tap;
        a(size / 2 + k / 4, j) += (k % 2 == 0 ? 1 : -1) * low[3 - k % 4] * tap;
      }
    }
  }
  return a;
}

/// Row i has the Hermite functions at the i-th Gauss node, by their recurrence. A node is where
/// the count of its sign changes steps.
inline Table hermite(Random& /*random*/) {
  constexpr int bisections = 60;
  constexpr double first = 1e-300;  // The values grow by 1e430 at the outer nodes.
  std::vector<double> values(n + 1);
  const auto changes_at = [&](double x) {
    Index changes = 0;
    values[0] = first;
    for (Index k = 0; k < n; ++k) {
      const double before = k > 0 ? std::sqrt(ratio(k, 2)) * values[k - 1] : 0;
      values[k + 1] = (x * values[k] - before) / std::sqrt(ratio(k + 1, 2));
      changes += (values[k + 1] < 0) != (values[k] < 0) ? 1 : 0;
    }
    return changes;
  };
  Table a(n, n);
  for (Index i = 0; i < n; ++i) {
    std::array<double, 2> ends{-std::sqrt(2.0 * n), std::sqrt(2.0 * n)};
    for (int k = 0; k < bisections; ++k) {
      const double middle = (ends[0] + ends[1]) / 2;
      ends[changes_at(middle) >= n - i ? 0 : 1] = middle;
    }
    double norm = 0;
    for (Index k = 0; k < n; ++k) norm = std::hypot(norm, values[k]);
    for (Index k = 0; k < n; ++k) a(i, k) = values[k] / norm;
  }
  return a;
}

/// Entry (i, j) is the random number with the index which(i, j), below 2 n.
inline Table by_index(Random& random, Index (*which)(Index, Index)) {
  const Table values = normal(2 * n, 1, random);
  return table(n, n, [&](Index i, Index j) { return values(which(i, j)); });
}

/// H D H, whose entry (i, j) depends on i xor j alone.
inline Table hadamard_sandwich(Random& random) {
  const std::vector<double> d = signs(random);
  std::vector<double> sums(n, 0.0);
  for (Index k = 0; k < n * n; ++k) sums[k / n] += hadamard(k / n, k % n) * d[k % n];
  return table(n, n, [&](Index i, Index j) { return sums[i ^ j]; });
}

}  // namespace butterfly::detail::field
