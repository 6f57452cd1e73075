// Standard test matrices with their true trees, shuffling, and noise.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "butterfly/gallery/exact.hpp"
#include "butterfly/gallery/radix.hpp"
#include "butterfly/gallery/smooth.hpp"

namespace butterfly::gallery {

/// The families that have rank one between their trees. Their sizes are powers of two.
inline std::vector<std::string> exact_families() {
  return {"orthogonal", "unitary", "gaussian",  "dft",    "hadamard",
          "identity",   "dft2",    "kronecker", "wavelet"};
}

/// The families of low rank above one, in the order that a specialist would choose. Any size.
inline std::vector<std::string> smooth_families() {
  return {"fourier_integral", "helmholtz", "nonuniform_dft", "dct", "hartley", "legendre"};
}

/// Whether the family needs a complex scalar type.
inline bool is_complex_family(const std::string& family) {
  const std::vector<std::string> complex{"unitary",          "dft",       "dft2",
                                         "fourier_integral", "helmholtz", "nonuniform_dft"};
  return std::find(complex.begin(), complex.end(), family) != complex.end();
}

/// Q^T A P + noise * (|A| / |N|) * N for random permutations and a Gaussian N, as in the paper's
/// section 5. The trees follow the rows and columns.
template <class Scalar>
Case<Scalar> shuffled(const Case<Scalar>& original, double noise = 0, std::uint64_t seed = 0) {
  using Wide = detail::Wide<Scalar>;
  const char* const function = "gallery::shuffled";
  const auto& a = original.matrix;
  const double scale = detail::checked_scale(function, "matrix", detail::view_of(a));
  detail::require_not_negative(function, "noise", noise);
  detail::require_covers(function, "row_tree", original.row_tree.size(), a.rows(), "rows");
  detail::require_covers(function, "column_tree", original.column_tree.size(), a.cols(), "columns");
  // Its own stream, so that it is independent of a matrix drawn from the same seed.
  detail::Random random = detail::Random(seed).fork(0);
  const detail::Indices rows = random.permutation(a.rows());
  const detail::Indices cols = random.permutation(a.cols());

  detail::Matrix<Scalar> result = detail::Matrix<Scalar>::Zero(a.rows(), a.cols());
  double energy = 0;
  double drawn = 0;
  for (Index k = 0; noise > 0 && k < a.size(); ++k) {
    result(k) = random.normal<Scalar>();
    drawn += detail::squared(Wide(result(k)));
    energy += detail::squared(Wide(a(k % a.rows(), k / a.rows())) * scale);
  }
  const double amplitude = noise > 0 ? noise * std::sqrt(energy / drawn) / scale : 0;
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) {
      result(i, j) = a(rows[i], cols[j]) + static_cast<Scalar>(Wide(result(i, j)) * amplitude);
    }
  }
  const auto follow = [](const ClusterTree& tree, const detail::Indices& sources) {
    const detail::Indices places = detail::inverse_order(sources);
    detail::Indices order = tree.order();
    for (Index& leaf : order) leaf = places[leaf];
    const auto& sizes = detail::Carried::sizes(tree);
    return sizes ? ClusterTree::from_levels(std::move(order), *sizes)
                 : ClusterTree::from_order(std::move(order));
  };
  return {std::move(result), follow(original.row_tree, rows), follow(original.column_tree, cols)};
}

/// A family by its name, unshuffled. Throws std::invalid_argument for an unknown name, or a
/// complex family with a real Scalar.
template <class Scalar>
Case<Scalar> by_name(const std::string& family, Index n, std::uint64_t seed = 0) {
  if (family == "orthogonal") return orthogonal<Scalar>(n, seed);
  if (family == "gaussian") return gaussian<Scalar>(n, seed);
  if (family == "hadamard") return hadamard<Scalar>(n);
  if (family == "identity") return identity<Scalar>(n);
  if (family == "kronecker") return kronecker<Scalar>(n, seed);
  if (family == "wavelet") return wavelet<Scalar>(n);
  if (family == "dct") return dct<Scalar>(n);
  if (family == "hartley") return hartley<Scalar>(n);
  if (family == "legendre") return legendre<Scalar>(n);
  if constexpr (detail::is_complex<Scalar>) {
    if (family == "unitary") return unitary<Scalar>(n, seed);
    if (family == "dft") return dft<Scalar>(n);
    if (family == "dft2") return dft2<Scalar>(n);
    if (family == "fourier_integral") return fourier_integral<Scalar>(n);
    if (family == "helmholtz") return helmholtz<Scalar>(n);
    if (family == "nonuniform_dft") return nonuniform_dft<Scalar>(n, seed);
  }
  detail::reject("gallery::by_name", "family is \"", family, "\"; ",
                 is_complex_family(family)
                     ? "it is complex, so Scalar must be too"
                     : "it must be one of exact_families() or smooth_families()");
}

/// A family by its name, shuffled and noisy.
template <class Scalar>
Case<Scalar> instance(const std::string& family, Index n, double noise = 0,
                      std::uint64_t seed = 0) {
  return shuffled(by_name<Scalar>(family, n, seed), noise, seed);
}

}  // namespace butterfly::gallery
