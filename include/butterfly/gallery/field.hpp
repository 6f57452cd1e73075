// 33 matrices of about 1000 x 1000 from the fields that need fast operators.
//
// <butterfly/butterfly.hpp> leaves this header out, since few programs need it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "butterfly/gallery.hpp"
#include "butterfly/gallery/field/geometry.hpp"

namespace butterfly {
namespace gallery {

struct FieldMatrix {
  std::string name;
  bool is_complex;
  double tolerance;  ///< The usual one in its field.
  /// Of the fast form that a specialist would write, where there is one.
  std::optional<Index> known_scalars;
};

}  // namespace gallery

namespace detail::field {

struct Row {
  gallery::FieldMatrix about;
  Table (*make)(Random&);
};

inline std::vector<Row> rows() {
  using R = Random&;
  return {
      // Every block has rank one, but the trees are not binary or not balanced.
      {{"dft_1000", true, 1e-6, 21 * 1000}, [](R) { return dft(1000); }},
      {{"dft_768", true, 1e-6, 19 * 768}, [](R) { return dft(768); }},
      {{"dft_729", true, 1e-6, 18 * 729}, [](R) { return dft(729); }},
      {{"dft_400", true, 1e-6, 18 * 400}, [](R) { return dft(400); }},
      {{"kronecker_30x33", false, 1e-6, 63 * 990}, kronecker_30x33},
      {{"monarch_32", false, 1e-6, 64 * n},
       [](R r) {
         return orthogonal({32, 32}, r);
       }},
      {{"radix_4", false, 1e-6, 20 * n}, [](R r) { return orthogonal(Indices(5, 4), r); }},
      {{"radix_8_8_12", false, 1e-6, 28 * 768},
       [](R r) {
         return orthogonal({8, 8, 12}, r);
       }},
      {{"sampled_hadamard", false, 1e-6, 20 * n}, sampled_hadamard},
      {{"sampled_dft", true, 1e-6, 20 * n}, [](R r) { return some_rows(300, r, dft(n)); }},
      {{"half_dft", true, 1e-6, 20 * n}, [](R) { return table(n / 2 + 1, n, dft(n)); }},
      // Sparse, of low rank, or one of those plus a butterfly.
      {{"random_sparse", false, 1e-6, 26 * n / 5},
       [](R r) { return plus_sparse(zero_matrix<Complex>(n, n), 0.005, 1, r); }},
      {{"laplacian", false, 1e-6, 5 * n},
       [](R) { return kernel(grid(), 4, [](double r) { return r == 1 ? -1.0 : 0.0; }); }},
      {{"rank_20", false, 1e-6, 40 * n},
       [](R r) { return plus_low_rank(20, 1, r, [](Index, Index) { return 0.0; }); }},
      {{"identity_plus_dft", true, 1e-6, 21 * n},
       [](R) {
         return table(n, n, [f = dft(n)](Index i, Index j) {
           return f(i, j) / 32.0 + (i == j ? 1.0 : 0.0);
         });
       }},
      {{"dft_with_outliers", true, 1e-6, 21 * n},
       [](R r) { return plus_sparse(dft(n), 0.001, 10, r); }},
      {{"hadamard_plus_rank_5", false, 1e-6, 30 * n},
       [](R r) { return plus_low_rank(5, 0.5, r, hadamard); }},
      {{"two_butterflies", false, 1e-6, 40 * n}, two_butterflies},
      // Sharp at the diagonal, or between points in more than one dimension.
      {{"circle", true, 1e-4, {}}, [](R) { return scattering(turn); }},
      {{"spiral", true, 1e-4, {}}, [](R) { return scattering(spiral); }},
      {{"sphere", true, 1e-3, {}},
       [](R) { return kernel(sphere(), 30, [](double r) { return std::polar(1 / r, 6 * r); }); }},
      {{"logarithm", false, 1e-4, {}},
       [](R r) { return kernel(square(r), -5, [](double d) { return std::log(d); }); }},
      {{"matern", false, 1e-4, {}},
       [](R r) {
         return kernel(square(r), 1.01, [](double d) { return (1 + 10 * d) * std::exp(-10 * d); });
       }},
      {{"cauchy", false, 1e-6, {}},
       [](R) { return table(n, n, [](Index i, Index j) { return ratio(2, 2 * (i - j) + 1); }); }},
      {{"inverse_laplacian", false, 1e-4, {}}, inverse_laplacian},
      {{"radial_mri", true, 1e-3, {}}, radial_mri},
      // Other transforms.
      {{"dct", false, 1e-6, 40 * n}, [](R) { return dct(n); }},
      {{"dct_32x32", false, 1e-6, 40 * n}, [](R) { return kronecker(dct(side), dct(side)); }},
      {{"daubechies", false, 1e-6, 8 * n}, daubechies},
      {{"hermite", false, 1e-6, {}}, hermite},
      // A product of two butterflies is no butterfly, in any order.
      {{"circulant", false, 1e-6, 40 * n},
       [](R r) { return by_index(r, [](Index i, Index j) { return (i - j + n) % n; }); }},
      {{"toeplitz", false, 1e-6, 88 * n},
       [](R r) { return by_index(r, [](Index i, Index j) { return i - j + n; }); }},
      {{"hadamard_sandwich", false, 1e-6, 40 * n}, hadamard_sandwich},
  };
}

}  // namespace detail::field

namespace gallery {

inline std::vector<FieldMatrix> field_matrices() {
  std::vector<FieldMatrix> all;
  for (const detail::field::Row& row : detail::field::rows()) all.push_back(row.about);
  return all;
}

/// One of them, in the order that a specialist would choose, with the natural trees of that order.
/// Throws std::invalid_argument for an unknown name, or a complex matrix with a real Scalar.
template <class Scalar>
Case<Scalar> field_matrix(const std::string& name, std::uint64_t seed = 0) {
  for (const detail::field::Row& row : detail::field::rows()) {
    if (row.about.name != name) continue;
    if (row.about.is_complex && !detail::is_complex<Scalar>) {
      detail::reject("gallery::field_matrix", "name is \"", name,
                     "\"; it is complex, so Scalar must be too");
    }
    detail::Random random(seed);
    const detail::field::Table a = row.make(random);
    detail::Matrix<Scalar> b(a.rows(), a.cols());
    for (Index k = 0; k < a.size(); ++k)
      b(k) = detail::from_parts<Scalar>(a(k).real(), a(k).imag());
    return {std::move(b), ClusterTree::natural(a.rows()), ClusterTree::natural(a.cols())};
  }
  detail::reject("gallery::field_matrix", "name is \"", name,
                 "\"; it must be one of field_matrices()");
}

}  // namespace gallery
}  // namespace butterfly
