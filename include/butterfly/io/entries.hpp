// The numbers of a text file, before it is known whether the matrix is real or complex.
#pragma once

#include <cstdint>
#include <vector>

#include "butterfly/detail/scalar.hpp"
#include "butterfly/io/number.hpp"

namespace butterfly::detail {

struct Entries {
  Index rows = 0;
  Index cols = 0;
  bool is_complex = false;
  bool sparse = false;
  std::vector<double> real;       ///< Row by row, unless they are sparse.
  std::vector<double> imaginary;  ///< Those past its end are zero.
  Indices places;                 ///< Of sparse ones, in column-major order. Repeats add up.

  void add(const Number& number) {
    real.push_back(number.real);
    if (!number.is_complex) return;
    is_complex = true;
    imaginary.resize(real.size());
    imaginary.back() = number.imaginary;
  }

  template <class Scalar>
  Matrix<Scalar> matrix(const Source& source) const {
    Matrix<Scalar> a(rows, cols);
    if (sparse) std::fill_n(a.data(), a.size(), Scalar{0});
    for (Index k = 0; k < length(real); ++k) {
      const auto value = from_parts<Scalar>(real[k], k < length(imaginary) ? imaginary[k] : 0);
      Scalar& entry = sparse ? a(places[k]) : a(k / cols, k % cols);
      const bool adds = sparse && entry != Scalar{0};
      if (adds && is_finite(entry) && is_finite(value) && !is_finite(entry + value)) {
        source.fail("the repeated entries in row ", places[k] % rows + 1, ", column ",
                    places[k] / rows + 1, " add up to more than the scalar type holds");
      }
      entry = adds ? entry + value : value;
    }
    return a;
  }
};

}  // namespace butterfly::detail
