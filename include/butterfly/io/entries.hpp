// The numbers of a text file, before it is known whether the matrix is real or complex.
#pragma once

#include <complex>
#include <vector>

#include "butterfly/detail/scalar.hpp"
#include "butterfly/io/number.hpp"

namespace butterfly::detail {

struct Entries {
  Index rows = 0;
  Index cols = 0;
  bool is_complex = false;
  bool sparse = false;
  bool by_columns = false;  ///< The order of dense ones, and that in which `places` count.
  std::vector<double> real;
  std::vector<double> imaginary;  ///< Those past its end are zero.
  Indices places;                 ///< Of sparse ones. Repeats add up.

  /// The zero matrix, for add_at.
  static Entries zeros(Index rows, Index cols) {
    Entries entries;
    entries.rows = rows;
    entries.cols = cols;
    entries.sparse = true;
    return entries;
  }

  Index count() const { return length(real); }

  /// The k-th that was added.
  std::complex<double> value(Index k) const {
    return {real[k], k < length(imaginary) ? imaginary[k] : 0};
  }

  Number number(Index k) const { return {real[k], value(k).imag(), is_complex}; }

  /// The first rows and columns of dense ones that are listed by rows.
  Entries corner(Index height, Index width) const {
    Entries part;
    part.rows = height;
    part.cols = width;
    for (Index k = 0; k < height * width; ++k) part.add(number(k / width * cols + k % width));
    return part;
  }

  void add(const Number& number) {
    real.push_back(number.real);
    if (!number.is_complex) return;
    is_complex = true;
    imaginary.resize(real.size());
    imaginary.back() = number.imaginary;
  }

  void add_at(Index i, Index j, const Number& number) {
    add(number);
    places.push_back(i * cols + j);
  }

  /// Gives them the shape that the options ask for, if they ask for one.
  void fold(const Source& source, const ReadOptions& options) {
    if (!source.folds(rows, cols, options)) return;
    rows = options.shape->rows;
    cols = options.shape->cols;
    by_columns = options.by_columns;
  }

  template <class Scalar>
  UserMatrix<Scalar> matrix(const Source& source) const {
    UserMatrix<Scalar> a(rows, cols);
    if (sparse) std::fill_n(a.data(), a.size(), Scalar{0});
    for (Index k = 0; k < count(); ++k) {
      const Index place = sparse ? places[k] : k;
      const Index i = by_columns ? place % rows : place / cols;
      const Index j = by_columns ? place / rows : place % cols;
      const auto term = from_parts<Scalar>(real[k], value(k).imag());
      Scalar& entry = a(i, j);
      const bool adds = sparse && entry != Scalar{0};
      if (adds && is_finite(entry) && is_finite(term) && !is_finite(entry + term)) {
        source.fail("the repeated entries in row ", i + 1, ", column ", j + 1,
                    " add up to more than the scalar type holds");
      }
      entry = adds ? entry + term : term;
    }
    return a;
  }
};

}  // namespace butterfly::detail
